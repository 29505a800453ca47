import { sql } from 'kysely'
import type { Read, Sql } from '../api/sql.js'
import type { Value } from '../api/values.js'
import { parameter } from '../database/parameter.js'
import type { Criteria } from '../plan/criteria.js'
import type { Plan } from '../plan/plan.js'
import { orderSql, type TermSql } from './keyset.js'
import type { RowSource } from './row-source.js'
import type { Output, RowLayout, SelectList } from './select-list.js'
import type { SqlWriter } from './sql-writer.js'

/** Tells which parent a record belongs to. */
export interface OwnerOutput extends Output<Value> {
  /** Whether the value is the place of the parent's key among the keys, from 1. */
  readonly isNumber?: boolean
}

export interface RowsQuery {
  readonly query: Sql
  readonly layout: RowLayout
  /** Missing for a root field, and where there is one parent. */
  readonly owner: OwnerOutput | undefined
  /** For cursors: the record's value for each order term. */
  readonly position: readonly Output<Value | null>[]
  readonly sortValue: Output<Value | null> | undefined
  /** Where each record carries the number of rows on all pages, which saves a statement. */
  readonly countLabel?: number
  /** Set where the records come in no order, and are to be sorted by these whole numbers. */
  readonly lateOrder?: readonly { readonly label: number; readonly isDescending: boolean }[]
  /** The statement stops at this many records, which is more than a response may have. */
  readonly overflow: number
  readonly columnCount: number
  /** For an aggregate without groups: the record for a parent that has no rows. */
  readonly emptyRecord?: readonly unknown[]
}

/** The most rows of a response, and of a page. */
export interface Ceilings {
  readonly maxRows: number
  readonly maxLimit: number
}

/** A statement whose select list is written, and that has yet to find its rows. */
export interface Draft {
  readonly writer: SqlWriter
  readonly plan: Plan
  readonly criteria: Criteria
  readonly source: RowSource
  readonly terms: readonly TermSql[]
  readonly list: SelectList
  readonly ceilings: Ceilings | undefined
  /** The LIMIT of the whole statement. */
  readonly ceiling: Sql
}

export type Written = Pick<RowsQuery, 'query' | 'owner' | 'countLabel' | 'lateOrder'>

/** Numbers each parent's rows, and keeps those after the offset. `size` includes the criteria's `reach`. */
export function rankedSql(
  draft: Draft,
  select: Sql,
  rows: Sql,
  parent: Sql,
  size: number | undefined,
): Sql {
  draft.writer.needs.hasDerivedTables = true
  const place = sql`row_number() over (partition by ${parent}${orderBySql(draft)}) as place`
  const { offset, reach } = draft.criteria
  const isWanted =
    offset === undefined
      ? sql`place <= ${sql.lit(size)}`
      : placesSql(
          ({ values }) => values[offset] as number,
          () => (size ?? Infinity) - reach,
        )
  return sql`select ranked.* from (${select} ${sql.join(draft.list.columns)}, ${place} ${rows}) as ranked where ${isWanted} order by place${draft.ceiling}`
}

export function placesSql(start: Read<number>, size: Read<number>): Sql<boolean> {
  const end = parameter((bindings) =>
    Math.min(start(bindings) + size(bindings), Number.MAX_SAFE_INTEGER),
  )
  return sql`place > ${parameter(start)} and place <= ${end}`
}

/** Cuts a page that was read from the first row on down to the rows after the offset. Its LIMIT keeps its order. */
export function pastOffset(
  { writer, criteria: { offset, reach } }: Draft,
  query: Sql,
  { size }: { size: number },
): Sql {
  if (offset === undefined) return query
  writer.needs.hasDerivedTables = true
  return sql`select * from (${query}) as skipping limit ${sql.lit(size - reach)} offset ${parameter(({ values }) => values[offset])}`
}

export function orderBySql(
  { writer, criteria: { page }, terms: own }: Draft,
  terms: readonly TermSql[] = own,
): Sql {
  return terms.length > 0
    ? sql` order by ${orderSql(writer.dialect, terms, page?.isBackward ?? false)}`
    : sql``
}
