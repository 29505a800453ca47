import { isDeepStrictEqual } from 'node:util'
import { isExpression, sql, type QueryResult, type RawBuilder } from 'kysely'
import type { Subject } from '../access/rules.js'
import { readableColumns, type Column, type MappedTable } from '../api/catalog.js'
import type { Axis } from '../api/config.js'
import { RepositoryError } from '../api/errors.js'
import type { AnyKysely, Sql } from '../api/sql.js'
import type { ColumnFilter, SelectOptions, TableStore } from '../api/store.js'
import type { TreeShape } from '../api/tree.js'
import type { Row, StoredValue } from '../api/values.js'
import { heldBack, invalid } from '../api/write-error.js'
import { STORES_VALUES, type Dialect, type StatementNeeds } from '../database/dialect.js'
import { NO_INPUTS, bind } from '../database/parameter.js'
import { confirmModel } from '../migrations/recovery.js'
import { noSuchColumn } from '../model/tables.js'
import { forHostCode, joiningTransactions } from '../run/host-db.js'
import { run, throughRunner } from '../run/run.js'
import { currentUnit, noteStatement } from '../run/transaction.js'
import { allOf, anyOf, columnSql, tableSql } from '../sql/pieces.js'
import { treeLinks } from '../sql/tree-links.js'
import { chunksOf, toArray } from '../util/collections.js'
import { referenceDecoder } from '../values/decode.js'
import { storedDecoder } from '../values/stored.js'
import { encodeStored, isMisfit } from '../values/encode.js'
import { toStored } from '../values/store.js'
import { ROWS_PER_STATEMENT, anyRowOf } from '../write/rows/find-rows.js'
import { insertRows } from '../write/rows/insert-rows.js'
import { asUpdate } from '../write/rows/write-rules.js'
import type { Session, Store } from '../write/session.js'

const TURN_WAIT_SECONDS = 1

/** A table as one repository's session sees it. */
export class SessionStore implements Store {
  readonly table: MappedTable
  readonly subject: Subject
  readonly #session: Session
  /** The columns for which `matching` has left out a value, since the model says that they cannot hold it. */
  readonly #doubted = new Set<Column>()

  constructor(session: Session, subject: Subject) {
    this.#session = session
    this.subject = subject
    this.table = subject.table
  }

  get isUnderPolicies(): boolean {
    const { database } = this.#session.runtime
    if (!this.table.hasRowSecurity) return false
    return currentUnit(database)?.caller.settings !== undefined
  }

  get isForRequest(): boolean {
    return this.#session.isForRequest
  }

  get db(): AnyKysely {
    const { db, scope } = this.#session
    return db.isTransaction
      ? forHostCode(db, scope)
      : joiningTransactions(throughRunner(db, scope), scope)
  }

  get dialect(): Dialect {
    return this.#session.runtime.database.dialect
  }

  of(tableName: string): TableStore {
    const table = this.#session.runtime.model.tables.find(tableName)
    if (!table) throw new RepositoryError(`The database has no table "${tableName}"`)
    return this.#session.storeOf({ table })
  }

  column(name: string): Column {
    const column = this.table.columns.get(name)
    if (!column) throw new RepositoryError(noSuchColumn(this.table, name))
    return column
  }

  toStored(name: string, value: unknown): unknown {
    return toStored(this.column(name), value)
  }

  lock(name = ''): Promise<void> {
    const { dialect, table } = this
    const whole = `typograph ${table.reference} ${name}`
    const hasParts = name === '' && this.#hasParts
    return this.#take(whole, () =>
      hasParts ? dialect.lockPart(whole, table.schema) : dialect.lock(whole, table.schema),
    )
  }

  takeTurns(name: string): Promise<void> {
    if (!currentUnit(this.#session.runtime.database)?.outer) return this.lock(name)
    const whole = `typograph ${this.table.reference} ${name}`
    const statement = (): Sql => this.dialect.lock(whole, this.table.schema, TURN_WAIT_SECONDS)
    return this.#take(whole, statement, { isOptional: true })
  }

  async lockPart(part: string): Promise<void> {
    if (!this.#hasParts) return this.lock()
    const whole = `typograph ${this.table.reference} `
    if (!currentUnit(this.#session.runtime.database)?.locks.has(whole))
      await this.#take(`${whole}#${part}`, () =>
        this.dialect.lockPart(whole, this.table.schema, part),
      )
  }

  get #hasParts(): boolean {
    return this.#session.runtime.behaviors.of(this.table).some(({ locksParts }) => locksParts)
  }

  async #take(name: string, statement: () => Sql, { isOptional = false } = {}): Promise<void> {
    const unit = currentUnit(this.#session.runtime.database)
    if (!unit) throw new RepositoryError('A lock needs a transaction')
    if (unit.locks.has(name)) return
    unit.connection.hasLocked = true
    const { rows } = await this.execute(statement())
    unit.deadline?.assertNotPassed()
    if (Number(rows[0]?.locked) !== 1 && !isOptional)
      throw new RepositoryError('Another write has held its lock for too long')
    unit.locks.add(name)
  }

  async select(filter: ColumnFilter, options: SelectOptions & { lock?: Sql } = {}): Promise<Row[]> {
    const columns = options.columns?.map((name) => this.column(name)) ?? readableColumns(this.table)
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
      options.forUpdate ? sql`for update` : options.lock,
    ]
    const query = sql.join(clauses.filter(Boolean), sql` `)
    const { rows } = await this.execute(query, { readsRows: true })
    const decoders = columns.map(
      (column, index) => [column.name, `c${index}`, referenceDecoder(column)] as const,
    )
    const decoded = rows.map((record) => {
      const row: Row = {}
      for (const [name, label, decode] of decoders)
        row[name] = record[label] === null ? null : decode(record[label])
      return row
    })
    for (const column of columns.filter(({ name }) => options.ifReadable?.includes(name)))
      this.#session.caller.visitor?.fields.withholdColumn(this.subject, column, decoded)
    return decoded
  }

  async keysAlong(tree: TreeShape, axis: Axis, from: unknown): Promise<unknown[]> {
    const { dialect } = this
    const { key } = tree
    const needs = {}
    const isStart = (column: Sql): Sql<boolean> =>
      sql`${column} = ${dialect.value(key, () => encodeStored(key, from))}`
    const links = treeLinks({ dialect, needs }, tree, axis, isStart)
    const { rows } = await this.execute(
      sql`select ${dialect.read(sql`link.node`, key)} as node from ${links} as link order by link.position`,
      needs,
    )
    return rows.map(({ node }) => storedDecoder(key)(node))
  }

  async insert(values: Readonly<Row>): Promise<Row> {
    const { key } = this.table
    const [row] = await insertRows(this, [this.#toWritten(values)], key)
    if (!row) throw heldBack('insert', [])
    return Object.fromEntries(key.map(({ name }) => [name, row[name]]))
  }

  async insertMany(rows: readonly Readonly<Row>[]): Promise<void> {
    const written = rows.map((row) => this.#toWritten(row))
    await insertRows(this, written, [])
  }

  async update(
    filter: ColumnFilter,
    values: Readonly<Row>,
    where: RawBuilder<unknown> = sql`true`,
  ): Promise<number> {
    const written = (column: Column, value: unknown): Sql =>
      this.dialect.write(column, stored(column, value), sql.id('t', column.name))
    const assignments = Object.entries(values).map(
      ([name, value]) =>
        sql`${sql.id(name)} = ${isExpression(value) ? value : written(this.column(name), value)}`,
    )
    const updateWhere = async (condition: Sql): Promise<number> => {
      const update = sql`update ${tableSql(this.table)} as t set ${sql.join(assignments)} where ${condition}`
      return Number((await this.execute(update, STORES_VALUES)).numAffectedRows)
    }
    try {
      return await updateWhere(sql`${this.matching(filter)} and ${where}`)
    } catch (error) {
      const { key } = this.table
      if (this.dialect.failureOf(error) !== 'readsItsTarget' || key.length === 0) throw error
      // MySQL refuses an update whose condition reads the same table. Find the rows first, then update by key.
      const columns = key.map(({ name }) => name)
      const rows = await this.select(filter, { columns, where, withHidden: true, forUpdate: true })
      let count = 0
      for (const chunk of chunksOf(rows, ROWS_PER_STATEMENT))
        count += await this.reaching(chunk, updateWhere(anyRowOf(this, key, chunk)))
      return count
    }
  }

  async updateMany(columnNames: readonly string[], rows: readonly Readonly<Row>[]): Promise<void> {
    const [key, ...columns] = [this.table.key[0]!, ...columnNames.map((name) => this.column(name))]
    for (const chunk of chunksOf(rows, ROWS_PER_STATEMENT)) {
      const values = chunk.map((row) =>
        [key, ...columns].map((column) => stored(column, row[column.name])),
      )
      const update = this.dialect.updateRows(tableSql(this.table), key, columns, values)
      await this.execute(update, STORES_VALUES)
    }
  }

  delete(filter: ColumnFilter): Promise<number> {
    return this.deleteWhere((alias) => this.matching(filter, alias))
  }

  async deleteWhere(condition: (alias: string) => Sql<boolean>): Promise<number> {
    const query = sql`delete from ${tableSql(this.table)} where ${condition(this.table.name)}`
    return Number((await this.execute(query)).numAffectedRows)
  }

  matching(filter: ColumnFilter, alias = 't'): Sql<boolean> {
    return allOf(
      Object.entries(filter).map(([name, value]) => {
        if (value === undefined) throw invalid('Must be set', [name])
        const column = this.column(name)
        const values = toArray<unknown>(value)
        const fitting = values.flatMap((item) => encodeStored(column, item) ?? [])
        if (fitting.length < values.length && values.some((item) => isMisfit(column, item)))
          this.#doubted.add(column)
        const operand = this.dialect.operand(columnSql(alias, column), column)
        const isIn = this.dialect.isInBatch(operand, column, () => fitting)
        return anyOf([
          ...(fitting.length > 0 ? [isIn] : []),
          ...(values.includes(null) ? [sql<boolean>`${columnSql(alias, column)} is null`] : []),
        ])
      }),
    )
  }

  isVisible(alias = 't'): Promise<Sql<boolean>> {
    return this.#session.condition((writer) => allOf(writer.rowConditions(this.subject, alias)))
  }

  async mayRead(name: string): Promise<boolean> {
    const visitor = await this.#session.visitor()
    return visitor?.fields.mayReadColumn(this.subject, this.column(name)) ?? true
  }

  asUpdate<T>(
    rows: readonly Readonly<Row>[],
    columns: readonly string[],
    work: () => Promise<T>,
  ): Promise<T> {
    return asUpdate(this.#session, this, { rows, columns }, work)
  }

  async reaching(rows: readonly unknown[], writing: Promise<number>): Promise<number> {
    const count = await writing
    if (count > rows.length) await confirmModel(this.#session.scope)
    return count
  }

  async execute(query: RawBuilder<unknown>, needs: StatementNeeds = {}): Promise<QueryResult<Row>> {
    const { caller } = this.#session
    const identifying = caller.identify()
    if (identifying) await identifying
    if (this.#doubted.size > 0) await this.#confirmDoubted()
    const { runtime, primary, budget, log, request, graphql } = this.#session.scope
    const compiled = query.compile(primary)
    noteStatement(runtime.database, compiled.sql)
    const bindings = { ...NO_INPUTS, lookups: [] }
    const parameters = compiled.parameters.map((value) => bind(value, bindings))
    // Only a mutation's transaction has a deadline. The host's own writes have no time limit.
    const deadline = currentUnit(runtime.database)?.deadline
    const sender = { runtime, caller, primary, budget, log, request, graphql, deadline }
    return run({ compiled, needs, isRead: false }, parameters, sender)
  }

  /** Nothing repeats a call that the host makes on a store, so a change to other columns must not fail it. */
  async #confirmDoubted(): Promise<void> {
    const { runtime, scope } = this.#session
    const doubted = [...this.#doubted]
    this.#doubted.clear()
    await confirmModel(scope).catch((error: unknown) => {
      const { latest } = runtime.follower
      const now = latest !== runtime && latest.model.tables.find(this.table.reference)
      const isSame = (column: Column): boolean =>
        !!now && isDeepStrictEqual(now.columns.get(column.name), column)
      if (!doubted.every(isSame)) throw error
    })
  }

  #toWritten(row: Readonly<Row>): Row {
    const written = (name: string, value: unknown): unknown =>
      isExpression(value) ? value : stored(this.column(name), value)
    const given = Object.entries(row).filter(([, value]) => value !== undefined)
    return Object.fromEntries(given.map(([name, value]) => [name, written(name, value)]))
  }
}

function stored(column: Column, value: unknown): StoredValue {
  const result = toStored(column, value)
  if (result instanceof Error) throw invalid(result.message, [column.name])
  return result
}
