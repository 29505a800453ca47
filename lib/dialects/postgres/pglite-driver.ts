import { resolve } from 'node:path'
import { PGlite } from '@electric-sql/pglite'
import type { DatabaseConnection, Driver, QueryResult } from 'kysely'
import type { PreparedQuery } from '../../database/prepared-query.js'
import {
  PostgresBaseConnection,
  PostgresBaseDialect,
  PostgresBaseDriver,
  TEXT_TYPE_IDS,
  toQueryResult,
} from './connection/base-driver.js'
import { lockDirectory } from './connection/directory-lock.js'
import { LOSSY_TYPE_IDS, keepingText } from './sql/driver-values.js'
import { withMeter } from './connection/pglite-meter.js'

const BIGINT_TYPE_ID = 20

/** As our `pg` pool hands them over, so that resolvers see the same rows on both. */
const PARSERS = Object.fromEntries(
  [...TEXT_TYPE_IDS, BIGINT_TYPE_ID].map((id) => [id, (text: string) => text]),
)

/** A Kysely dialect for embedded PostgreSQL, in a directory or, given none, in memory. */
export class PgliteDialect extends PostgresBaseDialect {
  readonly #directory: string | undefined

  constructor(directory: string) {
    super()
    this.#directory = directory ? resolve(directory) : undefined
  }

  createDriver(): Driver {
    return new PgliteDriver(this.#directory)
  }
}

class PgliteDriver extends PostgresBaseDriver {
  readonly #directory: string | undefined
  #unlock: (() => void) | undefined
  #pglite!: PGlite
  #lastTurn = Promise.resolve()

  constructor(directory: string | undefined) {
    super()
    this.#directory = directory
  }

  async init(): Promise<void> {
    this.#unlock = this.#directory ? lockDirectory(this.#directory) : undefined
    try {
      this.#pglite = await PGlite.create(this.#directory)
      const { parsers } = this.#pglite
      for (const id of LOSSY_TYPE_IDS) if (parsers[id]) parsers[id] = keepingText(parsers[id])
    } catch (error) {
      this.#unlock?.()
      throw error
    }
  }

  /** There is one connection, so callers take turns: a transaction must have it alone. */
  acquireConnection(): Promise<DatabaseConnection> {
    return new Promise((acquired) => {
      this.#lastTurn = this.#lastTurn.then(
        () => new Promise((release) => acquired(new PgliteTurn(this.#pglite, release))),
      )
    })
  }

  async releaseConnection(connection: DatabaseConnection): Promise<void> {
    ;(connection as PgliteTurn).release()
  }

  async destroy(): Promise<void> {
    await this.#lastTurn
    await this.#pglite.close()
    this.#unlock?.()
  }
}

class PgliteTurn extends PostgresBaseConnection {
  readonly #pglite: PGlite
  readonly release: () => void

  constructor(pglite: PGlite, release: () => void) {
    super()
    this.#pglite = pglite
    this.release = release
  }

  async executeQuery<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    const { command, rowCount, rows, fields } = await withMeter(this.#pglite, query.meter, () =>
      this.#pglite.query(query.sql, [...query.parameters], { parsers: PARSERS }),
    )
    query.onColumnTypes?.(fields.map(({ dataTypeID }) => dataTypeID))
    return toQueryResult(command, rowCount, rows)
  }
}
