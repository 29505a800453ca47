import { sql } from 'kysely'
import type { IndexStep } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Dialect } from '../../database/dialect.js'
import type { Bound, Page } from '../../plan/criteria.js'
import { betweenSql, type TermSql } from '../keyset.js'
import { zeroIsNull } from '../views.js'

/** An order term with the step of the index that follows it. */
export interface ServedTerm extends TermSql {
  readonly step: IndexStep
  /** Whether the index is read from its end to give this term's order. */
  readonly isAgainstIndex: boolean
}

/** Rows that stand together both in the order and in the index. */
export interface Stretch {
  /** Besides those of the source. The cursors are among them. */
  readonly conditions: readonly Sql<boolean>[]
  /** The term that is NULL throughout, if there is one. */
  readonly empty?: ServedTerm
  /** The terms that the index follows, which are never NULL here, and those after them. */
  readonly served: readonly ServedTerm[]
  readonly rest: readonly TermSql[]
}

type Cursors = Pick<Page, 'after' | 'before'>

/** NULLs come last in either direction, which no index can give. So they are read apart from the values. */
export function stretchesOf(
  dialect: Dialect,
  served: readonly ServedTerm[],
  rest: readonly TermSql[],
  hasNulls: boolean,
  { after, before }: Cursors,
): Stretch[] {
  const all = [...served, ...rest]
  if (!hasNulls) return [{ conditions: betweenSql(dialect, all, { after, before }), served, rest }]

  const first = served[0]!
  const { operand, term } = first
  const emptiness: [isEmpty: Sql<boolean>, isSet: Sql<boolean>][] = []
  if (term.column.isNullable) emptiness.push([sql`${operand} is null`, sql`${operand} is not null`])
  if (zeroIsNull(term)) emptiness.push([sql`${operand} = 0`, sql`${operand} <> 0`])
  const isAmongNulls = (bound: Bound | undefined): boolean => bound?.[0] === null

  const stretches: Stretch[] = []
  if (!isAmongNulls(after)) {
    const between = betweenSql(dialect, all, {
      after,
      before: isAmongNulls(before) ? undefined : before,
    })
    stretches.push({
      conditions: [...emptiness.map(([, isSet]) => isSet), ...between],
      served,
      rest,
    })
  }
  if (!before || isAmongNulls(before)) {
    const between = betweenSql(dialect, all.slice(1), {
      after: isAmongNulls(after) ? after!.slice(1) : undefined,
      before: before?.slice(1),
    })
    for (const [isEmpty] of emptiness)
      stretches.push({
        conditions: [isEmpty, ...between],
        empty: first,
        served: served.slice(1),
        rest,
      })
  }
  return stretches
}

/** Whether so few rows share a value that they may all be read and sorted. */
export function rarelyTies({ term: { column, as } }: TermSql): boolean {
  return as === 'unixTime' || column.kind === 'timestamp' || column.kind === 'instant'
}

/** The way in which the index is read for a term, or with `isReversed` the other way. */
export function indexOrderSql(
  dialect: Dialect,
  operand: Sql,
  step: IndexStep,
  isReversed: boolean,
): Sql {
  const nulls = step.nulls && ((step.nulls === 'first') !== isReversed ? 'first' : 'last')
  return dialect.orderBy(operand, step.isDescending !== isReversed, nulls)
}

/** A term's value in the row at which a page of `size` ends, or in the last row if there are fewer. */
export function boundarySql(
  { operand }: ServedTerm,
  size: number,
  select: (operand: Sql, isReversed: boolean) => Sql,
): Sql {
  return sql`coalesce((${select(operand, false)} limit 1 offset ${sql.lit(size - 1)}), (${select(operand, true)} limit 1))`
}

/** Whether a row comes before the boundary. */
export function precedesSql(
  { operand, step, isAgainstIndex }: ServedTerm,
  boundary: Sql,
  orEqual = false,
): Sql<boolean> {
  const operator = `${step.isDescending === isAgainstIndex ? '<' : '>'}${orEqual ? '=' : ''}`
  return sql`${operand} ${sql.raw(operator)} ${boundary}`
}
