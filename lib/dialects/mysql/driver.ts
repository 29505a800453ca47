import {
  CompiledQuery,
  MysqlDialect,
  MysqlDriver,
  type DatabaseConnection,
  type Dialect as KyselyDialect,
} from 'kysely'
import {
  createConnection,
  createPool,
  type Pool,
  type PoolConnection,
  type PoolOptions,
} from 'mysql2'
import { NoConnectionError } from '../../database/database-error.js'
import type { PoolLimits } from '../../database/database.js'
import { OwnConnection, type ConnectionTraits } from './connection.js'
import { askSessionId, killerFor, type SessionId } from './kill.js'
import { OwnMysqlAdapter } from './own-adapter.js'
import { PRODUCTS } from './products.js'
import { askServer } from './server.js'
import { SESSION } from './session.js'
import { poolSettingsOf } from './url.js'

/** Like our PostgreSQL pool, it hands over times and large numbers as text. */
export async function createMysqlDialect(
  url: string,
  limits: PoolLimits,
  warn: (message: string) => void,
): Promise<KyselyDialect> {
  const settings = await poolSettingsOf(url, limits, warn)
  const pool = createPool({
    ...settings,
    dateStrings: true,
    timezone: 'Z',
    supportBigNumbers: true,
    bigNumberStrings: true,
  })
  const adapter = new OwnMysqlAdapter()
  const stock = new MysqlDialect({ pool })
  return {
    createAdapter: () => adapter,
    createDriver: () => new OwnMysqlDriver({ pool, settings, adapter, limits }),
    createQueryCompiler: () => stock.createQueryCompiler(),
    createIntrospector: (db) => stock.createIntrospector(db),
  }
}

interface DriverParts {
  readonly pool: Pool
  readonly settings: PoolOptions
  readonly adapter: OwnMysqlAdapter
  readonly limits: PoolLimits
}

/** Kysely's transactions and savepoints, on connections that know what `PreparedQuery` allows for. */
class OwnMysqlDriver extends MysqlDriver {
  readonly #parts: DriverParts
  readonly #connections = new WeakMap<PoolConnection, OwnConnection>()

  constructor(parts: DriverParts) {
    super({ pool: parts.pool })
    this.#parts = parts
  }

  override async acquireConnection(): Promise<DatabaseConnection> {
    const raw = await this.#take()
    const known = this.#connections.get(raw)
    if (known) return known
    try {
      const connection = new OwnConnection(raw, await this.#setUp(raw))
      this.#connections.set(raw, connection)
      return connection
    } catch (error) {
      // Without our settings, it must serve nobody.
      raw.destroy()
      throw error
    }
  }

  override async releaseConnection(connection: never): Promise<void> {
    ;(connection as OwnConnection<PoolConnection>).raw.release()
  }

  /** `mysql2` would wait for a free connection without end. */
  #take(): Promise<PoolConnection> {
    const { pool, limits } = this.#parts
    return new Promise((resolve, reject) => {
      let hasGivenUp = false
      const timer = setTimeout(() => {
        hasGivenUp = true
        reject(new NoConnectionError())
      }, limits.connectionWaitMs)
      pool.getConnection((error, connection) => {
        clearTimeout(timer)
        if (error) reject(new NoConnectionError(error))
        else if (hasGivenUp) connection.release()
        else resolve(connection)
      })
    })
  }

  async #setUp(raw: PoolConnection): Promise<ConnectionTraits> {
    const plain = new OwnConnection(raw, {})
    await plain.executeQuery(CompiledQuery.raw(SESSION))
    const server = (this.#parts.adapter.server ??= await askServer(plain))
    const { dialectFor, prepares, needsKill } = PRODUCTS[server.product]
    const { withSettings } = dialectFor(server)
    if (!needsKill) return { withSettings, prepares }

    const session = await askSessionId(plain)
    return { withSettings, prepares, kill: () => this.#kill(session) }
  }

  /** On a connection of its own, since all of the pool's may be waiting for the same lock. */
  async #kill(session: SessionId): Promise<void> {
    const other = createConnection(this.#parts.settings).on('error', () => {})
    try {
      const kill = await killerFor(session, new OwnConnection(other, {}))
      await kill?.()
    } finally {
      other.end(() => {})
    }
  }
}
