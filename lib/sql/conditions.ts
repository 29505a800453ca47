import { sql } from 'kysely'
import type { Read, Sql } from '../api/sql.js'
import type { Value } from '../api/values.js'
import type { ColumnCondition, Condition, TextSearch } from '../plan/condition.js'
import { indexedSearchIn } from '../plan/index-path.js'
import { allOf, anyOf, columnSql, exactOperands, type RowAlias } from './pieces.js'
import { relatedRows } from './relations.js'
import type { SqlWriter } from './sql-writer.js'
import { operandOf, zeroIsNull } from './views.js'
import { searchSql } from './search.js'

const PATTERNS: Record<TextSearch, (text: string) => string> = {
  contains: (text) => `%${text}%`,
  startsWith: (text) => `${text}%`,
  endsWith: (text) => `%${text}`,
}

/** Finds the values that a condition refers to. */
export type Values = Read<readonly unknown[]>

const ARGUMENTS: Values = ({ values }) => values

/** The SQL for a condition on the row `alias`. */
export function conditionSql(
  writer: SqlWriter,
  condition: Condition,
  alias: RowAlias,
  values = ARGUMENTS,
): Sql<boolean> {
  switch (condition.kind) {
    case 'and':
    case 'or': {
      const parts = condition.conditions.map((part) => conditionSql(writer, part, alias, values))
      return condition.kind === 'and' ? allOf(parts) : anyOf(parts)
    }
    case 'not': {
      const inner = conditionSql(writer, condition.condition, alias, values)
      // A comparison with NULL is unknown, and plain NOT would drop such rows from both sides.
      const isKnown = ['related', 'isNull'].includes(condition.condition.kind)
      return isKnown ? sql`not (${inner})` : sql`(${inner}) is not true`
    }
    case 'related': {
      const isSearched =
        indexedSearchIn(condition.relation.target.table, condition.condition) !== undefined
      const related = relatedRows(writer, condition.relation, alias, { isSearched })
      const inner = conditionSql(writer, condition.condition, related.alias, values)
      return sql`exists (select 1 from ${related.from} where ${allOf([...related.conditions, inner])})`
    }
    case 'search':
      return searchSql(writer, condition, alias, values)
    default:
      return columnConditionSql(writer, condition, alias, values)
  }
}

function columnConditionSql(
  writer: SqlWriter,
  condition: ColumnCondition,
  alias: RowAlias,
  values: Values,
): Sql<boolean> {
  const column = columnSql(alias, condition.view.column)
  if (condition.view.as === 'members') return memberConditionSql(writer, condition, column, values)
  if (!condition.view.column.isArray) return test(writer, condition, column, values)
  if (condition.kind === 'isNull') return sql`${column} is null`
  // An array matches if one of its elements does, and passes `notIn` if none is in the list.
  const isNegated = condition.kind === 'notIn'
  const element = sql.id(writer.newAlias())
  const inner = test(writer, isNegated ? { ...condition, kind: 'in' } : condition, element, values)
  const exists = sql<boolean>`exists (select 1 from unnest(${column}) as ${element} where ${inner})`
  return isNegated ? sql`(${column} is not null and not ${exists})` : exists
}

/** As for an array: a set matches if one of its members does. */
function memberConditionSql(
  writer: SqlWriter,
  condition: ColumnCondition,
  set: Sql,
  values: Values,
): Sql<boolean> {
  if (condition.kind === 'isNull') return sql`${set} is null`
  const { column } = condition.view
  const hasAny = (read: Read<readonly Value[]>): Sql<boolean> =>
    writer.dialect.setHasAny!(set, column, read)
  if (condition.kind === 'in' || condition.kind === 'notIn') {
    const isListed = hasAny((bindings) => values(bindings)[condition.value] as Value[])
    return condition.kind === 'in'
      ? isListed
      : sql`(${set} is not null and (${isListed}) is not true)`
  }
  return anyOf(
    column.setMembers!.map((member) =>
      allOf([hasAny(() => [member]), test(writer, condition, sql.val(member), values)]),
    ),
  )
}

function test(
  { dialect }: SqlWriter,
  condition: ColumnCondition,
  column: Sql,
  values: Values,
): Sql<boolean> {
  const { view } = condition
  const hasZero = zeroIsNull(view)
  if (condition.kind === 'isNull') {
    return hasZero ? sql`(${column} is null or ${column} = 0)` : sql`${column} is null`
  }

  const { operand, type } = operandOf(dialect, column, view)
  const read: Read<unknown> = (bindings) => values(bindings)[condition.value]
  const operands = condition.isExact ? exactOperands(dialect, operand, type) : [operand]

  const isIn = (): Sql<boolean> =>
    allOf(operands.map((left) => dialect.isIn(left, type, read as Read<Value[]>)))

  let result: Sql<boolean>
  if (condition.kind === 'compare') {
    const given = dialect.value(type, read as Read<Value | undefined>)
    const value = (condition.isHidden && !type.isTypeHidden && dialect.hidden?.(given)) || given
    result = allOf(operands.map((left) => sql`${left} ${sql.raw(condition.operator)} ${value}`))
  } else if (condition.kind === 'in') {
    result = isIn()
  } else if (condition.kind === 'notIn') {
    result = sql`(${column} is not null and (${isIn()}) is not true)`
  } else {
    const toPattern = PATTERNS[condition.kind]
    result = dialect.isLike(
      dialect.searchedText?.(column, view.column) ?? dialect.asText(column),
      (bindings) => {
        const text = read(bindings) as string | undefined
        return text === undefined ? undefined : toPattern(text.replace(/[!%_]/g, '!$&'))
      },
    )
  }
  return hasZero ? allOf([result, sql`${column} <> 0`]) : result
}
