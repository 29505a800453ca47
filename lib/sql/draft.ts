import { sql } from 'kysely'
import type { Sql } from '../api/sql.js'
import type { Criteria } from '../plan/criteria.js'
import type { Plan } from '../plan/plan.js'
import { orderSql, type TermSql } from './keyset.js'
import type { RowSource } from './row-source.js'
import type { SelectList } from './select-list.js'
import type { Ceilings, RowsQuery } from './select.js'
import type { SqlWriter } from './sql-writer.js'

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

/** Numbers each parent's rows, and keeps the first `size`. */
export function rankedSql(draft: Draft, select: Sql, rows: Sql, parent: Sql, size: number): Sql {
  const place = sql`row_number() over (partition by ${parent}${orderBySql(draft)}) as place`
  return sql`select ranked.* from (${select} ${sql.join(draft.list.columns)}, ${place} ${rows}) as ranked where place <= ${sql.lit(size)} order by place${draft.ceiling}`
}

export function orderBySql(
  { writer, criteria: { page }, terms: own }: Draft,
  terms: readonly TermSql[] = own,
): Sql {
  return terms.length > 0
    ? sql` order by ${orderSql(writer.dialect, terms, page?.isBackward ?? false)}`
    : sql``
}
