import { sql } from 'kysely'
import type { Column, Table } from '../api/catalog.js'
import type { SqlDialect } from '../api/sql-dialect.js'
import type { Sql } from '../api/sql.js'

/** A stored row, with the row whose values it shows. */
export interface OverlaidRow {
  readonly original: string
  readonly shown: string
  /** The columns that it shows its own values in. */
  readonly keeps: readonly string[]
}

/** A row of a statement: its table's alias, or two of them. */
export type RowAlias = string | OverlaidRow

export function originalOf(alias: RowAlias): string {
  return typeof alias === 'string' ? alias : alias.original
}

export function shownOf(alias: RowAlias): string {
  return typeof alias === 'string' ? alias : alias.shown
}

/** The alias under which a row has its value for a column. */
export function holderOf(alias: RowAlias, name: string): string {
  return typeof alias !== 'string' && alias.keeps.includes(name) ? alias.original : shownOf(alias)
}

export function tableSql({ schema, name, reference, needsSchema }: Table): Sql {
  return reference === name && !needsSchema ? sql.id(name) : sql.id(schema, name)
}

export function columnSql(alias: RowAlias, { name }: Pick<Column, 'name'>): Sql {
  return sql.id(holderOf(alias, name), name)
}

export function allOf(conditions: readonly Sql<boolean>[]): Sql<boolean> {
  if (conditions.length <= 1) return conditions[0] ?? sql`true`
  return sql`(${sql.join(conditions, sql` and `)})`
}

export function anyOf(conditions: readonly Sql<boolean>[]): Sql<boolean> {
  if (conditions.length <= 1) return conditions[0] ?? sql`false`
  return sql`(${sql.join(conditions, sql` or `)})`
}

/** Under a collation the tenants `muller` and `müller` are one, so text is tested exactly too. The plain operand is for the index. */
export function exactOperands(
  dialect: SqlDialect,
  operand: Sql,
  { kind }: Pick<Column, 'kind'>,
): Sql[] {
  const exact = kind === 'text' && dialect.asExactText?.(operand)
  return exact ? [operand, exact] : [operand]
}
