import { sql } from 'kysely'
import { isComparedAsText, isTemporal, type Column, type Index } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import type { Hop } from '../../../model/model.js'
import { conjunctsOf } from '../../../plan/condition.js'
import type { Page } from '../../../plan/criteria.js'
import {
  hasIndexOn,
  indexSortedBy,
  isSelective,
  searchedBy,
  startsAnIndex,
} from '../../../plan/index-path.js'
import type { Order } from '../../../plan/order.js'
import type { Draft } from '../../draft.js'
import { termSql, termSqlOf, type TermSql } from '../../keyset.js'
import { columnSql } from '../../pieces.js'
import { RelatedValues } from '../../related-values.js'
import { isJoinable, isSet, matches } from '../../relations.js'
import { tableRows } from '../../table-rows.js'
import { isNotNullSql, zeroIsNull } from '../../views.js'
import { isSortedAsStored } from '../indexed-page.js'

/** An order that starts with a field of a related row, where indexes lead from that field to the listed rows. */
export interface RelatedOrder {
  readonly draft: Draft
  readonly page: Page
  /** The first relation on the way to the field. */
  readonly hop: Hop
  /** The listed table's column that refers to the related row. */
  readonly reference: Column
  /** Whether an index starts with it, and not with columns that row conditions fix. */
  readonly leadsIndex: boolean
  /** The terms after the first, and the joins that they need beside the listed table. */
  readonly later: { readonly terms: readonly TermSql[]; readonly joins: Sql[] }
  readonly related: RelatedTable
}

/** The table that the first relation leads to, joined to those on the way from there to the field. */
export interface RelatedTable {
  readonly from: Sql
  /** What the reference equals. */
  readonly key: Sql
  /** The field's bare column. */
  readonly value: TermSql
  /** What a row must pass to give the listed rows a value. For any other, they sort as NULL. */
  readonly givesValue: readonly Sql<boolean>[]
  /** Whether only a NULL in the field's own column can keep it from that. */
  readonly isAlwaysVisible: boolean
}

/** The relations to the field that an order starts with. Undefined unless joins by a key serve all its terms. */
export function joinedHops({ terms }: Order): readonly Hop[] | undefined {
  const isJoined = ({ relation }: Hop): boolean =>
    isJoinable(relation) && relation.reference.columns.length === 1
  const areJoined = terms.every(
    ({ origin }) => !origin || (origin.kind === 'field' && origin.hops.every(isJoined)),
  )
  const origin = terms[0]?.origin
  return areJoined && origin?.kind === 'field' ? origin.hops : undefined
}

/** Undefined where an index is missing, or where another one may find the rows sooner. */
export function relatedOrder(draft: Draft, page: Page): RelatedOrder | undefined {
  const { writer, criteria, source } = draft
  const { dialect, conditionColumns } = writer
  const hops = joinedHops(criteria.order)
  // Two aliases mean a row overlaid with its translation, and no index has those combined values.
  if (!hops || typeof source.alias !== 'string' || !isFoundByKey(draft)) return undefined
  const [hop, first] = [hops[0]!, criteria.order.terms[0]!]
  const [index, ...further] = hops.map(({ owner, relation }) =>
    indexSortedBy(owner.table, relation.reference.columns[0]!, conditionColumns),
  )
  const byValue = indexSortedBy(hops.at(-1)!.relation.target.table, first.column, conditionColumns)
  const reference = hop.relation.reference.columns[0]!
  if (!index || !byValue || further.includes(undefined) || hasRival(draft, index, reference))
    return undefined
  const related = relatedTable(draft, hops)
  if (!related) return undefined

  const joins: Sql[] = []
  const values = new RelatedValues(writer, source.alias, joins)
  const terms = criteria.order.terms.slice(1).map((term) => {
    const { origin, column } = term
    return origin?.kind === 'field'
      ? termSqlOf(dialect, term, values.valueOf(origin, column))
      : termSql(dialect, term, source.alias)
  })
  // The draft may have further terms, which keep MySQL from misordering ties.
  terms.push(...draft.terms.slice(criteria.order.terms.length))
  const leadsIndex = index.columns[0] === reference.name
  return { draft, page, hop, reference, leadsIndex, later: { terms, joins }, related }
}

/** Whether a list of keys can stand for the rows. */
function isFoundByKey({ writer, plan }: Draft): boolean {
  const { table } = plan.collection.entity
  const isPlain = (column: Column): boolean =>
    !column.isNullable && !isComparedAsText(column) && !!writer.dialect.paging.keyTable(column)
  return table.key.length > 0 && table.key.every(isPlain) && hasIndexOn(table, table.key)
}

/** Whether filters or rules may leave so few rows that it is quicker to sort them all. */
function hasRival({ writer, plan, criteria }: Draft, index: Index, reference: Column): boolean {
  const { table } = plan.collection.entity
  if (conjunctsOf(criteria.condition).some(isSelective)) return true
  const filtered = searchedBy(criteria.condition)
  // MariaDB and MySQL do not know how many rows pass a comparison on a column without an index.
  if (filtered.length > 0 && writer.dialect.paging.by === 'bounding') return true
  // A flag or a time, such as `deleted` or `deleted_at`, mostly hides few rows.
  const ruled = [...writer.conditionColumns, ...writer.followedColumns].filter(
    (column) =>
      table.columns.get(column.name) === column &&
      !(column.isFlag || column.kind === 'boolean' || column.kind === 'enum' || isTemporal(column)),
  )
  const leading = index.columns.slice(0, index.columns.indexOf(reference.name))
  return [...filtered, ...ruled].some(
    (column) => startsAnIndex(table, column) && !leading.includes(column.name),
  )
}

function relatedTable({ writer, criteria }: Draft, hops: readonly Hop[]): RelatedTable | undefined {
  const { dialect } = writer
  const [{ owner, fieldName, relation }, term] = [hops[0]!, criteria.order.terms[0]!]
  const { storage, target } = relation
  const field = owner.collections.get(fieldName)!.name
  const rows = tableRows(writer, { entity: target, relation }, writer.newAlias(), { field })
  const joins: Sql[] = []
  const holder = new RelatedValues(writer, rows.alias, joins).rowAt(hops.slice(1))
  if (typeof rows.alias !== 'string' || typeof holder !== 'string') return undefined
  const value = termSql(dialect, { ...term, isNullable: false, origin: undefined }, holder)
  if (!isSortedAsStored(dialect, value)) return undefined

  const key = storage.targetColumns[0]!
  const visible = [
    ...rows.conditions,
    ...matches(dialect, rows.alias, 'match' in storage ? storage.match : []),
    ...isSet([rows.alias, key], storage.zeroIsKey),
  ]
  const { stored } = termSql(dialect, term, holder)
  return {
    from: sql.join([rows.from, ...joins], sql` `),
    key: dialect.operand(columnSql(rows.alias, key), key),
    value,
    givesValue: [...visible, isNotNullSql(stored, term.column)],
    isAlwaysVisible: visible.length === 0 && joins.length === 0 && !zeroIsNull(term),
  }
}
