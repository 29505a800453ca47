// A page in the order of a related row's field, such as posts by `author.name`. Subqueries follow the index on
// that field, and collect the keys of a few pages' worth of rows that are sure to include the page. The
// statement then joins, sorts and cuts those rows as it would all rows.

import { sql } from 'kysely'
import type { Sql } from '../../../api/sql.js'
import type { Value } from '../../../api/values.js'
import type { Bound, Page } from '../../../plan/criteria.js'
import { unseenLimit, type Draft } from '../../draft.js'
import { orderSql } from '../../keyset.js'
import { allOf, columnSql } from '../../pieces.js'
import type { RowSource } from '../../row-source.js'
import { keyLabels, keyList, referenceSql, referringRows } from './referring-rows.js'
import { relatedOrder, type RelatedOrder } from './related-order.js'
import { rowsWithoutValue } from './rows-without-value.js'

const NEAREST = sql.id('typograph_nearest')

/** A root field's rows, narrowed to those around the page. Undefined where no indexes serve its order. */
export function aroundPage(draft: Draft, page: Page): RowSource | undefined {
  const order = relatedOrder(draft, page)
  if (!order) return undefined
  const { writer, plan, source } = draft
  const { dialect } = writer
  writer.needs.hasDerivedTables = true
  const around = writer.newAlias()
  const isListed = plan.collection.entity.table.key.map(
    (column, label) =>
      sql<boolean>`${columnSql(source.alias, column)} = ${sql.id(around, String(label))}`,
  )
  const join = dialect.paging.by === 'bounding' ? dialect.paging.inOrder : sql`join`
  // If PostgreSQL expected many keys, it would scan a table of middling size for them.
  const limit = unseenLimit(dialect)
  const from = sql`(${keysAround(order)}${limit}) as ${sql.id(around)} ${join} ${source.from} on ${allOf(isListed)}`
  return { ...source, from }
}

/** Only the cursor that the page is read from counts here. The other one can only shorten the page. */
function keysAround(order: RelatedOrder): Sql {
  const { page, draft } = order
  const cursor = page.isBackward ? page.before : page.after
  const [index, start] = [cursor?.[0] ?? null, cursor?.slice(1)]
  const startsInNulls = index === null && (!!cursor || page.isBackward)
  const withoutValue = (): Sql[] =>
    rowsWithoutValue(order, startsInNulls ? { start, maySample: true } : { maySample: false })
  if (startsInNulls && !page.isBackward) {
    const parts = withoutValue()
    return parts.length > 0
      ? distinctKeys(parts)
      : sql`select ${sql.join(keyList(order).columns)} from ${draft.source.from} where false`
  }

  const value =
    index === null
      ? undefined
      : draft.writer.dialect.value(order.related.value.type, ({ values }) => values[index] as Value)
  const parts = [
    ...(value ? [rowsWithValue(order, value, start)] : []),
    sql`select ${keyLabels(order)} from ${NEAREST}`,
    // `nearest` may end among rows with equal values, and has any of them, not the first.
    rowsWithValue(order, lastValue(order)),
  ]
  if (startsInNulls) parts.push(...withoutValue())
  else if (!page.isBackward) {
    const isShort = sql`(select count(*) from ${NEAREST}) < ${sql.lit(page.size)}`
    parts.push(
      ...withoutValue().map((part) => sql`select * from (${part}) as beyond where ${isShort}`),
    )
  }
  return sql`with ${NEAREST} as (${nearest(order, value)}) ${distinctKeys(parts)}`
}

function distinctKeys(parts: readonly Sql[]): Sql {
  const all = sql.join(
    parts.map((part) => sql`(${part})`),
    sql` union all `,
  )
  return sql`select distinct * from (${all}) as parts`
}

/** A page of the rows beyond the cursor's value, in the order of the first term alone. */
function nearest(order: RelatedOrder, beyond: Sql | undefined): Sql {
  const { draft, page, related, leadsIndex } = order
  const { dialect } = draft.writer
  const { paging } = dialect
  const { operand, term } = related.value
  const conditions = [...related.givesValue]
  const operator = term.isDescending === page.isBackward ? '>' : '<'
  if (beyond) conditions.push(sql`${operand} ${sql.raw(operator)} ${beyond}`)
  // The database chooses which table to start from, since it knows their sizes. MariaDB and MySQL would guess that
  // few rows pass a condition such as `deleted = 0`, and sort them all. `is true` hides it from them.
  const own = allOf(draft.source.conditions)
  conditions.push(paging.by === 'bounding' && leadsIndex ? sql`(${own}) is true` : own)
  const value = (paging.by === 'bounding' && paging.boundaryOf?.(operand, term.column)) || operand
  return sql`select ${sql.join(keyList(order).columns)}, ${value} as sort_value from ${related.from} join ${draft.source.from} on ${referenceSql(order)} = ${related.key} where ${allOf(conditions)} order by ${orderSql(dialect, [related.value], page.isBackward)} limit ${sql.lit(page.size)}`
}

function lastValue({ draft, page, related }: RelatedOrder): Sql {
  const term = { ...related.value, operand: sql`sort_value` }
  return sql`(select sort_value from ${NEAREST} order by ${orderSql(draft.writer.dialect, [term], !page.isBackward)} limit 1)`
}

function rowsWithValue(order: RelatedOrder, value: Sql, start?: Bound): Sql {
  const { from, key, value: own, givesValue } = order.related
  const conditions = [sql<boolean>`${own.operand} = ${value}`, ...givesValue]
  const keys = sql`select ${key} as ${sql.id('key')} from ${from} where ${allOf(conditions)}`
  return referringRows(order, keys, start)
}
