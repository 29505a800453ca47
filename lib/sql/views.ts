import { sql } from 'kysely'
import { isNumeric, type Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import type { Dialect } from '../database/dialect.js'
import { AMOUNT, FLAG, LABEL, TRUE_WORDS, type ColumnView } from '../values/column-view.js'

/** A column as its GraphQL type sees it, and the column that values for it must fit. */
export function operandOf(
  dialect: Dialect,
  expression: Sql,
  { column, as }: ColumnView,
): { operand: Sql; type: Column } {
  if (as === 'amount') return { operand: sql`cast(${expression} as numeric)`, type: AMOUNT }
  if (as === 'label' || as === 'members')
    return { operand: dialect.asText(expression), type: LABEL }
  if (as !== 'flag') return { operand: dialect.operand(expression, column), type: column }
  const words = sql.join(TRUE_WORDS.map((word) => sql.lit(word)))
  const operand = isNumeric(column)
    ? sql`(${expression} <> 0)`
    : sql`(lower(${dialect.asText(expression)}) in (${words}))`
  return { operand, type: FLAG }
}

/** Whether clients see a stored 0 as null: Unix seconds, and MySQL's `0000-00-00`. */
export function zeroIsNull({ column, as }: ColumnView): boolean {
  return as === 'unixTime' || column.specialValues?.test('0000-00-00') === true
}

/** The column with NULL for a 0 that clients see as null. */
export function withoutZero(expression: Sql, view: ColumnView): Sql {
  if (!zeroIsNull(view)) return expression
  // On MySQL, NULLIF would turn a time into text, which compares with a cursor's time letter by letter.
  // A date is right as text, and MySQL 9 takes a CASE for NULL if it gives one such as `2024-01-00`.
  return view.as === 'unixTime' || view.column.kind === 'date'
    ? sql`nullif(${expression}, 0)`
    : sql`case when ${expression} <> 0 then ${expression} end`
}

/** Whether a server's sort may look at less of a value than its comparisons do. */
export function isLongText({ kind, size = Infinity }: Column): boolean {
  return kind === 'binary' || (kind === 'text' && size > 255)
}

/** For a composite, IS NULL asks whether all its fields are, and IS NOT NULL whether none is. */
export function isNullSql(value: Sql, { isComposite }: Column): Sql<boolean> {
  return isComposite ? sql`${value} is not distinct from null` : sql`${value} is null`
}

export function isNotNullSql(value: Sql, { isComposite }: Column): Sql<boolean> {
  return isComposite ? sql`${value} is distinct from null` : sql`${value} is not null`
}

/**
 * The column as it is compared with a claim, or with a reference of another type. If only the database can tell
 * a malformed value, one such would fail the statement for all rows. So those types are compared as their text.
 */
export function forAnyText(column: Column): Column {
  const { hasOwnOrder, comparedForm, span, moneyScale } = column
  // The text of an interval, a time or an amount depends too much on its spelling.
  const keepsType = !hasOwnOrder || comparedForm || span || moneyScale !== undefined
  return keepsType ? column : { ...column, hasOwnOrder: false }
}
