import type { DatabaseConnection, Driver, QueryResult } from 'kysely'
import pg from 'pg'
import { codeOf, messageOf } from '../../api/errors.js'
import { NoConnectionError } from '../../database/database-error.js'
import { deadlineOf, type PreparedQuery } from '../../database/prepared-query.js'
import { remember } from '../../util/collections.js'
import {
  OwnPostgresAdapter,
  PostgresBaseConnection,
  PostgresBaseDialect,
  PostgresBaseDriver,
  TEXT_TYPE_IDS,
  toQueryResult,
} from './base-driver.js'
import { cancelStatement } from './cancel.js'
import { queryTextRows } from './text-rows-query.js'

/** A connection that has prepared this many statements is replaced, which frees them. */
const MAX_PREPARED_STATEMENTS = 200

/** The statement is unknown, or known already: a pooler swapped the server connection. */
const POOLER_ERRORS = new Set(['26000', '42P05'])

/** A column changed its type under the statement. */
const STALE_STATEMENT_ERRORS = new Set(['0A000', '42883', '42804'])

/** Settings for the `pg` pool. The most common are named here; all others are passed on too. */
export interface PreparedPostgresConfig {
  connectionString?: string
  max?: number
  connectionTimeoutMillis?: number
  [setting: string]: unknown
}

/** Tells a Kysely instance with this dialect from others. */
export class PipeliningAdapter extends OwnPostgresAdapter {}

/** A Kysely dialect for PostgreSQL that prepares the plugin's statements. It owns its pool. */
export class PreparedPostgresDialect extends PostgresBaseDialect {
  readonly #config: PreparedPostgresConfig

  constructor(config: PreparedPostgresConfig) {
    super()
    this.#config = config
  }

  override createAdapter(): OwnPostgresAdapter {
    return new PipeliningAdapter()
  }

  createDriver(): Driver {
    return new PreparingDriver(this.#config)
  }
}

class PreparingDriver extends PostgresBaseDriver {
  readonly #pool: pg.Pool
  readonly #connections = new WeakMap<pg.PoolClient, PreparingConnection>()
  readonly #server = { keepsStatements: true }

  constructor(config: PreparedPostgresConfig) {
    super()
    const types = new pg.TypeOverrides()
    for (const id of TEXT_TYPE_IDS) types.setTypeParser(id, (text: string) => text)
    this.#pool = new pg.Pool({ connectionTimeoutMillis: 5000, keepAlive: true, types, ...config })
    // The pool has dropped the idle connection by then. Without a listener the process would end.
    this.#pool.on('error', () => {})
  }

  async init(): Promise<void> {}

  async acquireConnection(): Promise<DatabaseConnection> {
    let client: pg.PoolClient
    try {
      client = await this.#pool.connect()
    } catch (error) {
      const isExhausted = messageOf(error) === 'timeout exceeded when trying to connect'
      throw new NoConnectionError(isExhausted ? undefined : error)
    }
    return remember(this.#connections, client, () => new PreparingConnection(client, this.#server))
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
      // The request may arrive late, and must not hit the connection's next statement.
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
          runs: query.runs ?? [query.parameters],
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
      if (name && (POOLER_ERRORS.has(code) || STALE_STATEMENT_ERRORS.has(code))) {
        if (POOLER_ERRORS.has(code)) this.#server.keepsStatements = false
        this.#isSpent = true
        return await this.executeQuery({ ...query, statementName: undefined })
      }
      // Whether it was prepared before it failed is not known.
      if (name && !isPrepared) this.#isSpent = true
      // Anything but an ordinary SQL error leaves the connection in an unknown state.
      if (!(error instanceof pg.DatabaseError) || /^(08|57P)/.test(code)) this.#isSpent = true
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
