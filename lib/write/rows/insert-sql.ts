import { isExpression, sql } from 'kysely'
import type { Column, MappedTable } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Row, StoredValue } from '../../api/values.js'
import type { Dialect } from '../../database/dialect.js'
import { joinedSql } from '../../database/parameter.js'
import { tableSql } from '../../sql/pieces.js'

/** Below this many rows, VALUES is as quick as the dialect's `selectValues`. */
const MANY_ROWS = 20

/** The result names each `returned` column by its index in that list. */
export function insertSql(
  dialect: Dialect,
  table: MappedTable,
  rows: readonly Readonly<Row>[],
  returned: readonly Column[],
): Sql {
  const all = [...table.columns.values()]
  const given = all.filter(({ name }) => rows.some((row) => Object.hasOwn(row, name)))
  // A row without values must still name a column, and DEFAULT is an error for one that has none.
  const columns = given.length > 0 ? given : [all.find((column) => !isRequired(column)) ?? all[0]!]

  const overrides = columns.some(
    ({ isGenerated, defaultSql }) => isGenerated && defaultSql && table.routesInserts,
  )
  const list = returnedSql(dialect, returned)
  const returning = list.length > 0 ? sql` returning ${sql.join(list)}` : sql``
  return sql`insert into ${tableSql(table)} (${sql.join(columns.map(({ name }) => sql.id(name)))})${sql.raw(overrides ? ' overriding system value' : '')} ${selectSql(dialect, table, columns, rows) ?? valuesSql(dialect, columns, rows)}${returning}`
}

export function returnedSql(dialect: Dialect, returned: readonly Column[]): Sql[] {
  return returned.map(
    (column, label) =>
      sql`${dialect.read(sql.id(column.name), column)} as ${sql.id(String(label))}`,
  )
}

export function isRequired({ isNullable, hasDefault, isGenerated }: Column): boolean {
  return !isNullable && !hasDefault && !isGenerated
}

/** The rows as a SELECT. Undefined if a row needs DEFAULT, which only VALUES allows, or has an expression. */
function selectSql(
  { selectValues }: Dialect,
  table: MappedTable,
  columns: readonly Column[],
  rows: readonly Readonly<Row>[],
): Sql | undefined {
  if (!selectValues || rows.length < MANY_ROWS) return undefined
  const valueOf = (row: Readonly<Row>, { name, hasDefault, isGenerated }: Column): unknown =>
    Object.hasOwn(row, name)
      ? row[name]
      : hasDefault || isGenerated || table.isView
        ? undefined
        : null
  const values = rows.map((row) => columns.map((column) => valueOf(row, column)))
  const arePlain = values.every((row) =>
    row.every((value) => value !== undefined && !isExpression(value)),
  )
  return arePlain ? selectValues(columns, values as StoredValue[][]) : undefined
}

function valuesSql(
  dialect: Dialect,
  columns: readonly Column[],
  rows: readonly Readonly<Row>[],
): Sql {
  // One Kysely node for all values: compiling a node takes longer than the database takes to insert a row.
  const texts = ['']
  const values: unknown[] = []
  for (const [index, row] of rows.entries()) {
    for (const [place, column] of columns.entries()) {
      texts[texts.length - 1] += place > 0 ? ', ' : index > 0 ? '), (' : ''
      const value = Object.hasOwn(row, column.name) ? row[column.name] : undefined
      if (value === undefined) {
        texts[texts.length - 1] += 'default'
        continue
      }
      const [before, parameter, after] = isExpression(value)
        ? ['', value, '']
        : dialect.spellValue(column, value as StoredValue)
      texts[texts.length - 1] += before
      values.push(parameter)
      texts.push(after)
    }
  }
  return sql`values (${joinedSql(texts, values)})`
}
