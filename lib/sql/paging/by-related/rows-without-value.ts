// Rows sort as NULL if their reference is NULL, or if the related row is missing, hidden or has no value. No
// index on the related table leads to all of those, so each cause is looked for in its own way.

import { sql } from 'kysely'
import { pairsColumns } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import type { Bound } from '../../../plan/criteria.js'
import { accessOf, findIndexPath } from '../../../plan/index-path.js'
import { betweenSql, orderSql } from '../../keyset.js'
import { allOf } from '../../pieces.js'
import { isNullSql } from '../../views.js'
import { fromSql } from '../indexed-page.js'
import { keyLabels, keyList, referenceSql, referringRows, startingAt } from './referring-rows.js'
import type { RelatedOrder } from './related-order.js'

/** How many pages of rows are sampled. If that finds a page, the related table need not be searched. */
const SAMPLED_PAGES = 10

const SAMPLE = sql.id('typograph_sample')

/**
 * Queries that together give the keys of at least the first page of such rows, from `start` on. It pays to
 * sample only if the page starts among them.
 */
export function rowsWithoutValue(
  order: RelatedOrder,
  { start, maySample }: { start?: Bound; maySample: boolean },
): Sql[] {
  const parts = order.reference.isNullable ? [withoutReference(order, start)] : []
  const keys = keysWithoutValue(order)
  if (!keys) return parts
  if (!maySample || !isInLaterOrder(order)) return [...parts, referringRows(order, keys, start)]

  const isShort = sql`(select count(*) from ${SAMPLE} where is_empty) < ${sql.lit(order.page.size)}`
  const searched = referringRows(
    order,
    sql`select * from (${keys}) as sought where ${isShort}`,
    start,
  )
  return [
    ...parts,
    sql`select * from (with ${SAMPLE} as (${sample(order, start)}) select ${keyLabels(order)} from ${SAMPLE} where is_empty union all (${searched})) as sampled`,
  ]
}

function withoutReference(order: RelatedOrder, start: Bound | undefined): Sql {
  const { dialect } = order.draft.writer
  const reference = referenceSql(order)
  // Unlike `=`, IS NULL does not tell PostgreSQL that an index on the reference is in the later terms' order.
  const isDescending = order.later.terms[0]!.term.isDescending !== order.page.isBackward
  const leading =
    dialect.paging.by === 'walking' ? [dialect.orderBy(reference, isDescending, undefined)] : []
  return firstRows(order, keyList(order).columns, {
    start,
    size: order.page.size,
    conditions: [isNullSql(reference, order.reference)],
    leading,
  })
}

/** The next rows in the order of the later terms, each with whether it sorts as NULL. */
function sample(order: RelatedOrder, start: Bound | undefined): Sql {
  const isEmpty = sql`not ${hasValue(order, referenceSql(order))} as is_empty`
  const size = SAMPLED_PAGES * order.page.size
  return firstRows(order, [...keyList(order).columns, isEmpty], { start, size })
}

function firstRows(
  { draft: { writer, source }, page, later }: RelatedOrder,
  columns: readonly Sql[],
  wanted: { start: Bound | undefined; size: number; conditions?: Sql<boolean>[]; leading?: Sql[] },
): Sql {
  const { start, size, conditions = [], leading = [] } = wanted
  const between = betweenSql(writer.dialect, later.terms, startingAt(page, start))
  const terms = [...leading, orderSql(writer.dialect, later.terms, page.isBackward)]
  return sql`select ${sql.join(columns)} ${fromSql(source, later)} where ${allOf([...conditions, ...source.conditions, ...between])} order by ${sql.join(terms)} limit ${sql.lit(size)}`
}

function hasValue({ related }: RelatedOrder, reference: Sql): Sql<boolean> {
  return sql`exists (select 1 from ${related.from} where ${allOf([sql`${related.key} = ${reference}`, ...related.givesValue])})`
}

/** A query for the references that give no value, as `key`. Undefined if there can be none. */
function keysWithoutValue(order: RelatedOrder): Sql | undefined {
  const { related, leadsIndex, draft } = order
  const key = sql.id('key')
  if (!hasNoOrphans(order)) {
    // Without conditions, the database can skip from one value in the index to the next.
    const conditions = leadsIndex ? [] : draft.source.conditions
    const used = sql`select distinct ${referenceSql(order)} as ${key} from ${draft.source.from} where ${allOf(conditions)}`
    return sql`select ${key} from (${used}) as used where not ${hasValue(order, sql`used.${key}`)}`
  }
  const { operand, term } = related.value
  if (related.isAlwaysVisible && !term.column.isNullable) return undefined
  const lacksValue = related.isAlwaysVisible
    ? isNullSql(operand, term.column)
    : sql`(${allOf(related.givesValue)}) is not true`
  return sql`select ${related.key} as ${key} from ${related.from} where ${lacksValue}`
}

/** Whether a foreign key guarantees that the statement can find the row that each reference names. */
function hasNoOrphans({ draft, hop: { owner, relation } }: RelatedOrder): boolean {
  const target = { table: relation.target.table, columns: relation.storage.targetColumns }
  // A trigger may route rows to child tables, which do not inherit the foreign key.
  if (
    draft.writer.dialect.mayHaveOrphans ||
    target.table.hasRowSecurity ||
    owner.table.routesInserts
  )
    return false
  return owner.table.foreignKeys.some(
    (key) =>
      !(key.isDeferred || key.isUnenforced || key.isUnvalidated) &&
      pairsColumns(key, relation.reference.columns, target),
  )
}

/** Whether an index has the listed rows in the order of the later terms. */
function isInLaterOrder({ draft: { writer, plan, criteria } }: RelatedOrder): boolean {
  const terms = criteria.order.terms.slice(1)
  const asked = { ...criteria, order: { ...criteria.order, terms } }
  const path = findIndexPath(accessOf(plan.collection, asked, writer.conditionColumns))
  return path?.steps.length === terms.length && !terms.some(({ isNullable }) => isNullable)
}
