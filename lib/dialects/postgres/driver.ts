import type { DatabaseConnection, Driver, QueryResult } from 'kysely'
import type pg from 'pg'
import { codeOf, messageOf } from '../../api/errors.js'
import { NoConnectionError } from '../../database/database-error.js'
import { deadlineOf, type PreparedQuery } from '../../database/prepared-query.js'
import { isObject } from '../../util/type-guards.js'
import {
  OwnPostgresAdapter,
  PostgresBaseConnection,
  PostgresBaseDialect,
  PostgresBaseDriver,
  TEXT_TYPE_IDS,
  toQueryResult,
} from './base-driver.js'
import { cancelStatement } from './cancel.js'
import { queryTextRows } from './pg-internals.js'
import { putFirstOnPath } from './search-path.js'
import { poolSettingsOf } from './url.js'

/** A connection that has prepared this many statements is replaced, which frees them. */
const MAX_PREPARED_STATEMENTS = 200

/** The statement is unknown, or known already: a pooler swapped the server connection. */
const POOLER_ERRORS = new Set(['26000', '42P05'])

/** The classes in which a statement fails once a type, column or schema has been replaced under it. */
const STALE_STATEMENT = /^(0A|3F|42|XX)/

/** With `extra_float_digits` below 1, the server would send floats rounded. */
const EXACT_FLOATS = `select set_config('extra_float_digits', '1', false) where current_setting('extra_float_digits')::int < 1`

/** Settings for the `pg` pool. The most common are named here; all others are passed on too. */
export interface PreparedPostgresConfig {
  connectionString?: string
  max?: number
  connectionTimeoutMillis?: number
  /** Told of each parameter of `connectionString` that has no effect. Default: a process warning. */
  onWarning?: (message: string) => void
  [setting: string]: unknown
}

/** Tells a Kysely instance with this dialect from others. */
export class PipeliningAdapter extends OwnPostgresAdapter {}

/** A Kysely dialect for PostgreSQL that prepares the plugin's statements. It owns its pool. */
export class PreparedPostgresDialect extends PostgresBaseDialect {
  readonly #config: PreparedPostgresConfig
  readonly #schema: UrlSchema | undefined

  constructor({
    onWarning = (message) => process.emitWarning(message),
    ...config
  }: PreparedPostgresConfig) {
    super()
    const { connectionString } = config
    const { schema, ...fromUrl } = connectionString
      ? poolSettingsOf(connectionString, onWarning)
      : {}
    this.#schema = schema === undefined ? undefined : { name: schema, warn: onWarning }
    // We read results as text, and group statements into round trips ourselves.
    this.#config = { ...config, ...fromUrl, binary: false, pipeline: false }
  }

  override createAdapter(): OwnPostgresAdapter {
    return new PipeliningAdapter(this.#schema?.name)
  }

  createDriver(): Driver {
    return new PreparingDriver(this.#config, this.#schema)
  }
}

interface UrlSchema {
  readonly name: string
  warn?: (message: string) => void
}

class PreparingDriver extends PostgresBaseDriver {
  readonly #config: PreparedPostgresConfig
  #pool!: pg.Pool
  readonly #connections = new WeakMap<pg.PoolClient, PreparingConnection>()
  readonly #server = { keepsStatements: true }
  readonly #schema: UrlSchema | undefined

  constructor(config: PreparedPostgresConfig, schema: UrlSchema | undefined) {
    super()
    this.#config = config
    this.#schema = schema
  }

  /** Kysely calls this before the first connection, so an app on another database never loads `pg`. */
  async init(): Promise<void> {
    const { default: pg } = await import('pg')
    const types = new pg.TypeOverrides()
    for (const id of TEXT_TYPE_IDS) types.setTypeParser(id, (text: string) => text)
    this.#pool = new pg.Pool({
      connectionTimeoutMillis: 5000,
      keepAlive: true,
      types,
      ...this.#config,
    })
    // The pool has dropped the idle connection by then. Without a listener the process would end.
    this.#pool.on('error', () => {})
  }

  async acquireConnection(): Promise<DatabaseConnection> {
    let client: pg.PoolClient
    try {
      client = await this.#pool.connect()
    } catch (error) {
      // `pg` gives this no code.
      const isExhausted = messageOf(error) === 'timeout exceeded when trying to connect'
      throw new NoConnectionError(isExhausted ? undefined : error)
    }
    const known = this.#connections.get(client)
    if (known) return known

    const connection = new PreparingConnection(client, this.#server)
    await this.#setUp(client).catch((error: unknown) => {
      client.release(true)
      throw new NoConnectionError(error)
    })
    this.#connections.set(client, connection)
    return connection
  }

  async #setUp(client: pg.PoolClient): Promise<void> {
    await client.query(EXACT_FLOATS)
    const schema = this.#schema
    if (!schema) return
    const { sql, parameters } = putFirstOnPath(schema.name, 'session')
    if ((await client.query(sql, [...parameters])).rowCount !== 0) return
    schema.warn?.(`The database has no schema "${schema.name}", which its URL names`)
    schema.warn = undefined
  }

  async releaseConnection(connection: DatabaseConnection): Promise<void> {
    ;(connection as PreparingConnection).release()
  }

  async destroy(): Promise<void> {
    await this.#pool.end()
  }
}

class PreparingConnection extends PostgresBaseConnection {
  readonly #client: pg.PoolClient
  readonly #server: { keepsStatements: boolean }
  readonly #prepared = new Set<string>()
  #isSpent = false

  constructor(client: pg.PoolClient, server: { keepsStatements: boolean }) {
    super()
    this.#client = client
    this.#server = server
    client.on('error', () => (this.#isSpent = true))
  }

  async executeQuery<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    const deadline = deadlineOf(query)
    deadline?.assertNotPassed()
    let onEnd: (() => void) | undefined
    const stopWatching = deadline?.watch(() => {
      // The cancel request may arrive late, and would then stop the next statement. So there is to be none.
      this.#isSpent = true
      onEnd = cancelStatement(this.#client)
    })

    const name = this.#server.keepsStatements ? query.statementName : undefined
    const isPrepared = name !== undefined && this.#prepared.has(name)
    try {
      if (query.takesTextRows) {
        if (name && this.#prepared.add(name).size >= MAX_PREPARED_STATEMENTS) this.#isSpent = true
        const results = await queryTextRows(this.#client, {
          name,
          text: query.sql,
          isPrepared,
          runs: query.runs ?? [query],
          onColumnTypes: query.onColumnTypes,
        })
        return { rows: (query.runs ? results : results[0]) as Row[] }
      }
      const { command, rowCount, rows } = await this.#client.query(
        query.sql,
        query.parameters as unknown[],
      )
      return toQueryResult(command, rowCount, rows)
    } catch (error) {
      const code = codeOf(error) ?? ''
      if (name && (POOLER_ERRORS.has(code) || (isPrepared && STALE_STATEMENT.test(code)))) {
        if (POOLER_ERRORS.has(code)) this.#server.keepsStatements = false
        this.#isSpent = true
        if (query.failsIfOutdated && !POOLER_ERRORS.has(code)) throw error
        return await this.executeQuery({ ...query, statementName: undefined })
      }
      // The server may or may not have prepared it before the failure, so the name cannot be used again here.
      if (name && !isPrepared) this.#isSpent = true
      // Anything but an ordinary SQL error leaves the connection in an unknown state.
      const isFromServer = isObject(error) && 'severity' in error
      if (!isFromServer || /^(08|57P)/.test(code)) this.#isSpent = true
      throw error
    } finally {
      stopWatching?.()
      onEnd?.()
    }
  }

  release(): void {
    this.#client.release(this.#isSpent)
  }
}
