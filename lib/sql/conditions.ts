import { sql } from 'kysely'
import type { Read, Sql } from '../api/sql.js'
import type { Value } from '../api/values.js'
import type { ColumnCondition, Condition, TextSearch } from '../plan/condition.js'
import { indexedSearchIn } from '../plan/index-path.js'
import type { ColumnView } from '../values/column-view.js'
import { allOf, anyOf, columnSql, exactOperands, type RowAlias } from './pieces.js'
import { someRelated } from './relations.js'
import type { SqlWriter } from './sql-writer.js'
import { forAnyText, isNotNullSql, isNullSql, operandOf, zeroIsNull } from './views.js'
import { searchSql } from './search.js'

const PATTERNS: Record<TextSearch, (text: string) => string> = {
  contains: (text) => `%${text}%`,
  startsWith: (text) => `${text}%`,
  endsWith: (text) => `%${text}`,
}

/** Finds the values that a condition refers to. */
export type Values = Read<readonly unknown[]>

const ARGUMENTS: Values = ({ values }) => values

/** The SQL for a condition on the row `alias`. Inside `someElement`, it is a condition on that `element`. */
export function conditionSql(
  writer: SqlWriter,
  condition: Condition,
  alias: RowAlias,
  values = ARGUMENTS,
  element?: Sql,
): Sql<boolean> {
  switch (condition.kind) {
    case 'and':
    case 'or': {
      const { kind, conditions, elementOf } = condition
      const join = (tested?: Sql): Sql<boolean> =>
        (kind === 'and' ? allOf : anyOf)(
          conditions.map((part) => conditionSql(writer, part, alias, values, tested)),
        )
      return elementOf ? someElement(writer, elementOf, alias, join) : join(element)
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
      const passes = (related: RowAlias): Sql<boolean> =>
        conditionSql(writer, condition.condition, related, values)
      return someRelated(writer, condition.relation, alias, passes, isSearched)
    }
    case 'search':
      return searchSql(writer, condition, alias, values)
    default:
      return element
        ? test(writer, condition, element, values)
        : columnConditionSql(writer, condition, alias, values)
  }
}

/** Whether an array has an element, or a set a member, that passes. */
export function someElement(
  writer: SqlWriter,
  { column }: ColumnView,
  alias: RowAlias,
  passes: (element: Sql) => Sql<boolean>,
): Sql<boolean> {
  const whole = columnSql(alias, column)
  if (column.setMembers)
    return anyOf(
      column.setMembers.map((member) =>
        allOf([writer.dialect.setHasAny!(whole, column, () => [member]), passes(sql.val(member))]),
      ),
    )
  // In FROM, `unnest` would spread a composite over several columns.
  const elements = writer.newAlias()
  return sql`exists (select 1 from (select unnest(${whole}) as element) as ${sql.id(elements)} where ${passes(sql.id(elements, 'element'))})`
}

function columnConditionSql(
  writer: SqlWriter,
  condition: ColumnCondition,
  alias: RowAlias,
  values: Values,
): Sql<boolean> {
  const { view } = condition
  const column = columnSql(alias, view.column)
  if (view.as !== 'members' && !view.column.isArray) return test(writer, condition, column, values)
  if (condition.kind === 'isNull') return sql`${column} is null`
  // An array or a set passes `notIn` if none of its elements is in the list.
  if (condition.kind === 'notIn') {
    const isListed = columnConditionSql(writer, { ...condition, kind: 'in' }, alias, values)
    return sql`(${column} is not null and (${isListed}) is not true)`
  }
  if (condition.kind === 'in' && view.as === 'members') {
    const read: Read<Value[]> = (bindings) => values(bindings)[condition.value] as Value[]
    return writer.dialect.setHasAny!(column, view.column, read)
  }
  return someElement(writer, view, alias, (element) => test(writer, condition, element, values))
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
    return hasZero ? sql`(${column} is null or ${column} = 0)` : isNullSql(column, view.column)
  }

  const compared = condition.isExact ? { ...view, column: forAnyText(view.column) } : view
  const { operand, type } = operandOf(dialect, column, compared)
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
    result = sql`(${isNotNullSql(column, view.column)} and (${isIn()}) is not true)`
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
