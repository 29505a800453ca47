import { isExpression, sql } from 'kysely'
import type { Subject } from '../access/rules.js'
import type { Lookup, RowSql, TableBehavior } from '../api/behavior.js'
import type { Column, MappedTable, Table } from '../api/catalog.js'
import type { Read, Sql } from '../api/sql.js'
import type { Dialect } from '../database/dialect.js'
import { parameter } from '../database/parameter.js'
import { findColumn, noSuchColumn } from '../model/tables.js'
import { toArray } from '../util/collections.js'
import { encodeStored } from '../values/encode.js'

export type BehaviorsOf = (table: MappedTable, skip?: readonly string[]) => readonly TableBehavior[]

/** What a role's rules ask of the row `alias`. */
export type RuleConditions = (subject: Subject, alias: string) => Sql<boolean>[]

/** The state of one statement while it is written. */
export class SqlWriter {
  readonly dialect: Dialect
  /** What must be looked up before each run. The results are the bindings' `lookups`. */
  readonly lookups: Lookup[] = []
  /** The columns that row conditions have asked for. */
  readonly conditionColumns = new Set<Column>()
  /** Those of them that are known to have one value. */
  readonly equalColumns = new Set<Column>()
  readonly #behaviorsOf: BehaviorsOf
  #options: { readonly skip?: readonly string[]; readonly rules?: RuleConditions }
  #aliasCount = 0

  constructor(
    dialect: Dialect,
    behaviorsOf: BehaviorsOf,
    options: { skip?: readonly string[]; rules?: RuleConditions } = {},
  ) {
    this.dialect = dialect
    this.#behaviorsOf = behaviorsOf
    this.#options = options
  }

  /** Short, so that no name in a query can run into the database's limit on identifiers. */
  newAlias(): string {
    return `t${this.#aliasCount++}`
  }

  hasAfterFind(table: MappedTable): boolean {
    return this.#behaviorsOf(table, this.#options.skip).some(({ afterFind }) => afterFind)
  }

  /** What behaviors and access rules ask of rows. Every mention of a table goes through here. */
  rowConditions(subject: Subject, alias: string, field?: string): Sql<boolean>[] {
    return [
      ...this.behaviorConditions(subject.table, alias, field),
      ...(this.#options.rules?.(subject, alias) ?? []),
    ]
  }

  /** The related rows that a rule looks at pass all their behaviors, and `rules` in place of the role's. */
  insideRule<T>(write: () => T, rules?: RuleConditions): T {
    const options = this.#options
    this.#options = { rules }
    const result = write()
    this.#options = options
    return result
  }

  behaviorConditions(table: MappedTable, alias: string, field?: string): Sql<boolean>[] {
    return this.#behaviorsOf(table, this.#options.skip).flatMap(({ rowCondition }) => {
      if (!rowCondition) return []
      const condition: unknown = rowCondition({ ...this.#rowSql(table, alias), field })
      if (!isExpression(condition)) throw new Error('rowCondition must return a Kysely expression')
      return [sql<boolean>`(${condition})`]
    })
  }

  #rowSql(table: MappedTable, alias: string): Omit<RowSql, 'field'> {
    const { dialect } = this
    const find = (name: string): Column => {
      const column = findColumn(table, name)
      if (!column) throw new Error(noSuchColumn(table, name))
      this.conditionColumns.add(column)
      return column
    }
    // Under a collation the tenants `muller` and `müller` are one. The first test is for the index.
    const exactly = (column: Column, test: (operand: Sql) => Sql<boolean>): Sql<boolean> => {
      const operand = dialect.operand(columnSql(alias, column), column)
      const exact = column.kind === 'text' && dialect.asExactText?.(operand)
      return allOf(exact ? [test(operand), test(exact)] : [test(operand)])
    }

    const value: RowSql['value'] = (lookup, name) => {
      const read = this.#reader(lookup)
      if (name === undefined) return parameter(read)
      const column = find(name)
      return (dialect.typedValue ?? dialect.value)(column, (bindings) =>
        encodeStored(column, read(bindings)),
      )
    }

    return {
      column: (name) => columnSql(alias, find(name)),
      value,
      equals: (name, lookup) =>
        exactly(find(name), (operand) => sql`${operand} = ${value(lookup, name)}`),
      isIn: (name, lookup) => {
        const [column, read] = [find(name), this.#reader(lookup)]
        return exactly(column, (operand) =>
          dialect.isIn(operand, column, (bindings) =>
            toArray(read(bindings)).flatMap((value) => encodeStored(column, value) ?? []),
          ),
        )
      },
      listHasAny: (name, lookup) => {
        const [column, read] = [find(name), this.#reader(lookup)]
        return dialect.listHasAny(columnSql(alias, column), column, (bindings) =>
          toArray(read(bindings) ?? undefined)
            .map(String)
            .filter((entry) => /^[^,\0]+$/.test(entry)),
        )
      },
    }
  }

  #reader(lookup: Lookup): Read<unknown> {
    if (typeof lookup !== 'function') {
      throw new Error('A row condition takes its values as functions of the request context')
    }
    if (!this.lookups.includes(lookup)) this.lookups.push(lookup)
    const index = this.lookups.indexOf(lookup)
    return ({ lookups }) => lookups[index]
  }
}

export function tableSql({ schema, name, reference }: Table): Sql {
  return reference === name ? sql.id(name) : sql.id(schema, name)
}

export function columnSql(alias: string, { name }: Pick<Column, 'name'>): Sql {
  return sql.id(alias, name)
}

export function allOf(conditions: readonly Sql<boolean>[]): Sql<boolean> {
  if (conditions.length <= 1) return conditions[0] ?? sql`true`
  return sql`(${sql.join(conditions, sql` and `)})`
}

export function anyOf(conditions: readonly Sql<boolean>[]): Sql<boolean> {
  if (conditions.length <= 1) return conditions[0] ?? sql`false`
  return sql`(${sql.join(conditions, sql` or `)})`
}

/** The columns by which a behavior hides rows. Throws if its condition cannot be written. */
export function hidingColumns(
  dialect: Dialect,
  table: MappedTable,
  behavior: TableBehavior,
): Column[] {
  const writer = new SqlWriter(dialect, () => [behavior])
  writer.rowConditions({ table }, 'trial')
  return [...writer.conditionColumns]
}
