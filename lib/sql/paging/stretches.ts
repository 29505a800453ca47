import { sql } from 'kysely'
import type { IndexStep } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Dialect } from '../../database/dialect.js'
import type { Page } from '../../plan/criteria.js'
import { betweenSql, type TermSql } from '../keyset.js'
import { zeroIsNull } from '../views.js'

/** An order term that the index is sorted by. `step` is its column in the index. */
export interface ServedTerm extends TermSql {
  readonly step: IndexStep
  /** Whether the index is read from its end to give this term's order. */
  readonly isAgainstIndex: boolean
  /** Whether the term can be NULL, which only the first may. `term` itself always claims that it cannot. */
  readonly hasNulls: boolean
}

/** A run of rows that are adjacent both in the requested order and in the index: one index range. */
export interface Stretch {
  /** What selects the run, cursors included. The row source's own conditions are not repeated here. */
  readonly conditions: readonly Sql<boolean>[]
  /** The term that is NULL throughout, if there is one. */
  readonly empty?: ServedTerm
  /** The terms that the index follows, never NULL in this run. `rest` are the terms after them. */
  readonly served: readonly ServedTerm[]
  readonly rest: readonly TermSql[]
}

/** NULLs sort last in both directions, which no index gives. So they are a stretch apart from the values. */
export function stretchesOf(
  dialect: Dialect,
  served: readonly ServedTerm[],
  rest: readonly TermSql[],
  { after, before }: Pick<Page, 'after' | 'before'>,
): Stretch[] {
  const all = [...served, ...rest]
  const [first, ...later] = served
  if (!first?.hasNulls)
    return [{ conditions: betweenSql(dialect, all, { after, before }), served, rest }]

  const { operand, term } = first
  const emptiness: [isEmpty: Sql<boolean>, isSet: Sql<boolean>][] = []
  if (term.column.isNullable) emptiness.push([sql`${operand} is null`, sql`${operand} is not null`])
  if (zeroIsNull(term)) emptiness.push([sql`${operand} = 0`, sql`${operand} <> 0`])
  const startsInNulls = after?.[0] === null
  const endsInNulls = before?.[0] === null

  const stretches: Stretch[] = []
  if (!startsInNulls) {
    const between = betweenSql(dialect, all, { after, before: endsInNulls ? undefined : before })
    const conditions = [...emptiness.map(([, isSet]) => isSet), ...between]
    stretches.push({ conditions, served, rest })
  }
  if (!before || endsInNulls) {
    const between = betweenSql(dialect, all.slice(1), {
      after: startsInNulls ? after.slice(1) : undefined,
      before: before?.slice(1),
    })
    for (const [isEmpty] of emptiness)
      stretches.push({ conditions: [isEmpty, ...between], empty: first, served: later, rest })
  }
  return stretches
}

/** Whether so few rows share a value that they may all be read and sorted. */
export function rarelyTies({ term: { column, as } }: TermSql): boolean {
  return as === 'unixTime' || column.kind === 'timestamp' || column.kind === 'instant'
}

/** An ORDER BY term that matches an index column as it is stored, or with `isReversed` its exact opposite. */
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
