import { sql } from 'kysely'
import type { Read, Sql } from '../api/sql.js'
import type { Value } from '../api/values.js'
import type { Dialect } from '../database/dialect.js'
import { parameter } from '../database/parameter.js'
import type { Criteria } from '../plan/criteria.js'
import type { Plan } from '../plan/plan.js'
import { orderSql, type TermSql } from './keyset.js'
import type { RowSource } from './row-source.js'
import type { Output, RowLayout, SelectList } from './select-list.js'
import type { SqlWriter } from './sql-writer.js'

/** Tells which parent a record belongs to. */
export interface OwnerOutput extends Output<Value> {
  /** Whether the value is not the parent's key itself, but its position among the keys, from 1. */
  readonly isNumber?: boolean
}

export interface RowsQuery {
  readonly query: Sql
  readonly layout: RowLayout
  /** Missing for a root field, and where there is one parent. */
  readonly owner: OwnerOutput | undefined
  /** For cursors: the record's value for each order term. */
  readonly position: readonly Output<Value | null>[]
  /** Where links are numbered: the column that says how many links are at the record's position. */
  readonly linkCountLabel?: number
  /** The field that `sortBy` names, by which the records are sorted in the process. */
  readonly sortValue: Output<Value | null> | undefined
  /** The column with the total count, if each record carries it. That saves a separate statement. */
  readonly countLabel?: number
  /** Set if the statement has no ORDER BY, and the process must sort by these integer columns. */
  readonly lateOrder?: readonly { readonly label: number; readonly isDescending: boolean }[]
  /** The statement's LIMIT. A result with this many records exceeds `maxRows`, and is refused. */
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

/** A statement in the making: its select list is done, but not yet its FROM, WHERE and paging. */
export interface Draft {
  readonly writer: SqlWriter
  readonly plan: Plan
  readonly criteria: Criteria
  readonly source: RowSource
  readonly terms: readonly TermSql[]
  readonly list: SelectList
  readonly ceilings: Ceilings | undefined
  /** The LIMIT clause for `overflow`. Empty for the host's own reads, which have no ceilings. */
  readonly ceiling: Sql
}

export type Written = Pick<RowsQuery, 'query' | 'owner' | 'countLabel' | 'lateOrder'>

/** Pages each parent's rows with `row_number()`. `size` includes `reach`, the offset rounded up. */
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

export function orderBySql(draft: Draft, terms = draft.terms): Sql {
  const isBackward = draft.criteria.page?.isBackward ?? false
  return terms.length > 0
    ? sql` order by ${orderSql(draft.writer.dialect, terms, isBackward)}`
    : sql``
}

/**
 * A LIMIT that limits nothing, but whose value the planner cannot see. PostgreSQL then counts a tenth of the
 * query's rows and of its cost. Empty for other databases.
 */
export function unseenLimit({ hidden }: Dialect): Sql {
  return hidden ? sql` limit ${hidden(sql`null::bigint`)}` : sql``
}
