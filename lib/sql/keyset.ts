import { sql } from 'kysely'
import type { Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import type { Value } from '../api/values.js'
import type { Dialect } from '../database/dialect.js'
import type { OrderTerm } from '../model/model.js'
import type { Bound, Page } from '../plan/criteria.js'
import { allOf, anyOf, columnSql, type RowAlias } from './pieces.js'
import { isNotNullSql, isNullSql, operandOf, withoutZero } from './views.js'

/** An order term as one statement sees it. */
export interface TermSql {
  readonly term: OrderTerm
  /** The stored value, with NULL for whatever is ordered as NULL. */
  readonly stored: Sql
  /** Whether `stored` is the bare column, with no expression around it. */
  readonly isPlain: boolean
  /** What ORDER BY and cursors compare. */
  readonly operand: Sql
  /** The type that a cursor's value is bound as. */
  readonly type: Column
}

export function termSql(dialect: Dialect, term: OrderTerm, alias: RowAlias): TermSql {
  return termSqlOf(dialect, term, columnSql(alias, term.column))
}

export function termSqlOf(dialect: Dialect, term: OrderTerm, whole: Sql): TermSql {
  const column = dialect.sortedPart?.(whole, term.column) ?? whole
  const stored = term.isNullable ? withoutZero(column, term) : column
  const isPlain = stored === whole && !term.origin
  const { operand, type } = operandOf(dialect, stored, term)
  return { term, stored, isPlain, type, operand: dialect.sortedAs?.(operand, type) ?? operand }
}

/** NULLs come last in either direction, and so first when a page is read from the end. */
export function orderSql(dialect: Dialect, terms: readonly TermSql[], isReversed: boolean): Sql {
  const nulls = isReversed ? 'first' : 'last'
  const parts = terms.map(({ term: { isDescending, isNullable }, operand }) =>
    dialect.orderBy(operand, isDescending !== isReversed, isNullable ? nulls : undefined),
  )
  return sql.join(parts)
}

/** The rows between a page's cursors. */
export function betweenSql(
  dialect: Dialect,
  terms: readonly TermSql[],
  cursors: Pick<Page, 'after' | 'before'>,
): Sql<boolean>[] {
  return (['after', 'before'] as const).flatMap((side) =>
    cursors[side] ? [beyondSql(dialect, terms, cursors[side], side)] : [],
  )
}

/** The rows on one side of a cursor. */
function beyondSql(
  dialect: Dialect,
  terms: readonly TermSql[],
  bound: Bound,
  side: 'after' | 'before',
): Sql<boolean> {
  const steps = terms.slice(0, bound.length).map(({ term, operand, type }, position) => {
    const index = bound[position] ?? null
    return {
      operand,
      type,
      isNullable: term.isNullable,
      operator: term.isDescending === (side === 'after') ? '<' : '>',
      value: index === null ? null : dialect.value(type, ({ values }) => values[index] as Value),
    }
  })
  const first = steps[0]!

  const isUniform = steps.every((step) => !step.isNullable && step.operator === first.operator)
  if (isUniform && (dialect.comparesRows || steps.length === 1)) {
    const operands = sql.join(steps.map(({ operand }) => operand))
    const values = sql.join(steps.map(({ value }) => value))
    return sql`(${operands}) ${sql.raw(first.operator)} (${values})`
  }

  // A row is beyond the cursor in one term, or ties with it there and is beyond it in the later terms.
  function beyondFrom(step: typeof first, [next, ...later]: typeof steps): Sql<boolean> {
    const { operand, type, operator, value } = step
    const isNull = isNullSql(operand, type)
    const ways: Sql<boolean>[] = []
    if (value) ways.push(sql`${operand} ${sql.raw(operator)} ${value}`)
    if (value && step.isNullable && side === 'after') ways.push(isNull)
    if (!value && side === 'before') ways.push(isNotNullSql(operand, type))
    const isTied = value ? sql<boolean>`${operand} = ${value}` : isNull
    if (next) ways.push(allOf([isTied, beyondFrom(next, later)]))
    return anyOf(ways)
  }
  const beyond = beyondFrom(first, steps.slice(1))
  if (first.isNullable) return beyond
  // The first condition is implied by `beyond`, but lets the index scan start at the cursor.
  return allOf([sql`${first.operand} ${sql.raw(first.operator)}= ${first.value}`, beyond])
}
