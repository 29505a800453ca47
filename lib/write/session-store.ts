import { sql, type QueryResult, type RawBuilder } from 'kysely'
import type { Column, MappedTable } from '../api/catalog.js'
import type { Axis } from '../api/config.js'
import { RepositoryError } from '../api/errors.js'
import type { AnyKysely, Sql } from '../api/sql.js'
import type { ColumnFilter, SelectOptions, TableStore } from '../api/store.js'
import type { TreeShape } from '../api/tree.js'
import type { Row, StoredValue } from '../api/values.js'
import { invalid } from '../api/write-error.js'
import type { Dialect } from '../database/dialect.js'
import { NO_INPUTS, bind } from '../database/parameter.js'
import { noSuchColumn } from '../model/tables.js'
import { boundRowCondition } from '../sql/row-condition.js'
import { SqlWriter, allOf, anyOf, columnSql, tableSql } from '../sql/sql-writer.js'
import { treeLinks } from '../sql/tree-links.js'
import { toArray } from '../util/collections.js'
import { referenceDecoder, storedDecoder } from '../values/decode.js'
import { encodeStored } from '../values/encode.js'
import { toStored } from '../values/store.js'
import type { Session } from './session.js'
import { currentUnit, noteFailure } from './transaction.js'

const ROWS_PER_STATEMENT = 5000

/** A table as one repository's session sees it. */
export class SessionStore implements TableStore {
  readonly table: MappedTable
  readonly #session: Session

  constructor(session: Session, table: MappedTable) {
    this.#session = session
    this.table = table
  }

  get db(): AnyKysely {
    return this.#session.db
  }

  get dialect(): Dialect {
    return this.#session.runtime.database.dialect
  }

  of(tableName: string): TableStore {
    const table = this.#session.runtime.model.tables.find(tableName)
    if (!table) throw new RepositoryError(`The database has no table "${tableName}"`)
    return new SessionStore(this.#session, table)
  }

  column(name: string): Column {
    const column = this.table.columns.get(name)
    if (!column) throw new RepositoryError(noSuchColumn(this.table, name))
    return column
  }

  toStored(name: string, value: unknown): unknown {
    return toStored(this.column(name), value)
  }

  async lock(name = ''): Promise<void> {
    const unit = currentUnit(this.#session.runtime.database)
    if (!unit) throw new RepositoryError('A lock needs a transaction')
    unit.locks.add(name)
    const { rows } = await this.execute(
      this.dialect.lock(`typograph ${this.table.reference} ${name}`, this.table.schema),
    )
    if (Number(rows[0]?.locked) !== 1)
      throw new RepositoryError('Another write has held its lock for too long')
  }

  async select(filter: ColumnFilter, options: SelectOptions = {}): Promise<Row[]> {
    const columns = options.columns?.map((name) => this.column(name)) ?? [
      ...this.table.columns.values(),
    ]
    const list = columns.map(
      (column, index) =>
        sql`${this.dialect.read(columnSql('t', column), column)} as ${sql.id(`c${index}`)}`,
    )
    const conditions = [
      this.matching(filter),
      ...toArray(options.where),
      ...(options.withHidden ? [] : [await this.isVisible()]),
    ]
    const clauses = [
      sql`select ${sql.join(list)} from ${tableSql(this.table)} as t where ${sql.join(conditions, sql` and `)}`,
      options.orderBy && sql`order by ${options.orderBy}`,
      options.limit !== undefined && sql`limit ${sql.lit(options.limit)}`,
      options.forUpdate && sql`for update`,
    ]
    const { rows } = await this.execute(sql.join(clauses.filter(Boolean), sql` `))
    const decoders = columns.map(
      (column, index) => [column.name, `c${index}`, referenceDecoder(column)] as const,
    )
    return rows.map((record) => {
      const row: Row = {}
      for (const [name, label, decode] of decoders)
        row[name] = record[label] === null ? null : decode(record[label])
      return row
    })
  }

  async keysAlong(tree: TreeShape, axis: Axis, from: unknown): Promise<unknown[]> {
    const { dialect } = this
    const { key } = tree
    const links = treeLinks(
      dialect,
      tree,
      axis,
      (column) => sql`${column} = ${dialect.value(key, () => encodeStored(key, from))}`,
    )
    const { rows } = await this.execute(
      sql`select ${dialect.read(sql`link.node`, key)} as node from ${links} as link order by link.position`,
    )
    return rows.map(({ node }) => storedDecoder(key)(node))
  }

  async insert(given: Readonly<Row>): Promise<Row> {
    const { key } = this.table
    const values = { ...given, ...(await this.#keyDefaults(given)) }
    // A counted key is also counted up for 0.
    const isOpen = ({ name, isCounted }: Column): boolean =>
      values[name] === undefined ||
      (isCounted === true && key.length === 1 && [0, '0'].includes(values[name] as number))
    const open = key.filter(isOpen)
    const returned = open.length === 1 && open[0]!.isCounted ? [] : open
    const list = returned.map(
      (column) => sql`${this.dialect.read(sql.id(column.name), column)} as ${sql.id(column.name)}`,
    )
    const statement = this.#insertSql([values])
    const { rows, insertId } = await this.execute(
      list.length > 0 ? sql`${statement} returning ${sql.join(list)}` : statement,
    )

    const written = (column: Column): unknown =>
      referenceDecoder(column)(returned.length > 0 ? rows[0]![column.name] : String(insertId ?? 0))
    return Object.fromEntries(
      key.map((column) => [column.name, isOpen(column) ? written(column) : values[column.name]]),
    )
  }

  /** Where an insert cannot return a key that a default has made, that is made first. */
  async #keyDefaults(values: Readonly<Row>): Promise<Row> {
    const made: Row = {}
    for (const column of this.table.key) {
      const { name, defaultSql, isCounted } = column
      if (values[name] !== undefined || isCounted || defaultSql === undefined) continue
      const { rows } = await this.execute(
        sql`select ${this.dialect.read(sql.raw(`(${defaultSql})`), column)} as made`,
      )
      if (rows[0]!.made === null) throw invalid('Is required', [name])
      made[name] = referenceDecoder(column)(rows[0]!.made)
    }
    return made
  }

  async insertMany(rows: readonly Readonly<Row>[]): Promise<void> {
    const size = Math.min(1000, Math.floor(60_000 / this.table.columns.size))
    for (let start = 0; start < rows.length; start += size)
      await this.execute(this.#insertSql(rows.slice(start, start + size)))
  }

  async update(
    filter: ColumnFilter,
    values: Readonly<Row>,
    where: RawBuilder<unknown> = sql`true`,
  ): Promise<number> {
    const assignments = Object.entries(values).map(
      ([name, value]) => sql`${sql.id(name)} = ${this.#written(name, value)}`,
    )
    const { numAffectedRows } = await this.execute(
      sql`update ${tableSql(this.table)} as t set ${sql.join(assignments)} where ${this.matching(filter)} and ${where}`,
    )
    return Number(numAffectedRows)
  }

  async updateMany(columnNames: readonly string[], rows: readonly Readonly<Row>[]): Promise<void> {
    const [key, ...columns] = [this.table.key[0]!, ...columnNames.map((name) => this.column(name))]
    for (let start = 0; start < rows.length; start += ROWS_PER_STATEMENT) {
      const values = rows
        .slice(start, start + ROWS_PER_STATEMENT)
        .map((row) => [key, ...columns].map((column) => stored(column, row[column.name])))
      await this.execute(this.dialect.updateRows(tableSql(this.table), key, columns, values))
    }
  }

  async delete(filter: ColumnFilter): Promise<number> {
    const { numAffectedRows } = await this.execute(
      sql`delete from ${tableSql(this.table)} where ${this.matching(filter, this.table.name)}`,
    )
    return Number(numAffectedRows)
  }

  matching(filter: ColumnFilter, alias = 't'): Sql<boolean> {
    return allOf(
      Object.entries(filter).map(([name, value]) => {
        if (value === undefined) throw invalid('Must be set', [name])
        const column = this.column(name)
        const values = toArray<unknown>(value)
        const fitting = values.flatMap((item) => encodeStored(column, item) ?? [])
        const isIn = this.dialect.isInBatch(
          this.dialect.operand(columnSql(alias, column), column),
          column,
          () => fitting,
        )
        return anyOf([
          ...(fitting.length > 0 ? [isIn] : []),
          ...(values.includes(null) ? [sql<boolean>`${columnSql(alias, column)} is null`] : []),
        ])
      }),
    )
  }

  async isVisible(alias = 't'): Promise<Sql<boolean>> {
    const writer = new SqlWriter(this.dialect, (table) => this.#session.behaviorsOf(table))
    return sql`${await boundRowCondition(writer, this.table, alias, this.#session.scope.context)}`
  }

  async execute(query: RawBuilder<unknown>): Promise<QueryResult<Row>> {
    const compiled = query.compile(this.db)
    const parameters = compiled.parameters.map((value) =>
      bind(value, { ...NO_INPUTS, lookups: [] }),
    )
    const start = performance.now()
    const result = await this.db
      .getExecutor()
      .executeQuery<Row>({
        ...compiled,
        sql: this.dialect.withSettings?.(compiled.sql)() ?? compiled.sql,
        parameters,
      })
      .catch((error: unknown) => {
        noteFailure(this.#session.runtime.database, error)
        throw error
      })
    this.#session.scope.log.debug(
      { sql: compiled.sql, durationMs: performance.now() - start },
      'Ran a statement',
    )
    return result
  }

  #insertSql(rows: readonly Readonly<Row>[]): Sql {
    const given = new Set(rows.flatMap((row) => Object.keys(row)))
    const names = given.size > 0 ? [...given] : [...this.table.columns.keys()].slice(0, 1)
    const byDefault = sql`default`
    const tuples = rows.map(
      (row) =>
        sql`(${sql.join(names.map((name) => (row[name] === undefined ? byDefault : this.#written(name, row[name]))))})`,
    )
    return sql`insert into ${tableSql(this.table)} (${sql.join(names.map((name) => sql.id(name)))}) values ${sql.join(tuples)}`
  }

  #written(name: string, value: unknown): Sql {
    if (typeof (value as Sql | null)?.toOperationNode === 'function') return value as Sql
    const column = this.column(name)
    return this.dialect.write(column, stored(column, value))
  }
}

function stored(column: Column, value: unknown): StoredValue {
  const result = toStored(column, value)
  if (result instanceof Error) throw invalid(result.message, [column.name])
  return result
}
