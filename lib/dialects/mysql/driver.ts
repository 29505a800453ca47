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
import { NoAnswerError, NoConnectionError } from '../../database/database-error.js'
import type { PoolLimits } from '../../database/database.js'
import { PoolKeeper, type SpareConnection } from '../../database/pool-keeper.js'
import { settleWithin } from '../../util/timers.js'
import { PooledConnection, type ConnectionTraits } from './connection/connection.js'
import { socketOf } from './connection/mysql2-internals.js'
import { OwnMysqlAdapter } from './connection/own-adapter.js'
import { hangUp, runnerOf, spareConnectionOf } from './connection/raw-connection.js'
import { askServer } from './connection/server.js'
import { SESSION } from './connection/session.js'
import { askSession, endSession, isAtWork, type SessionId } from './connection/sessions.js'
import { poolSettingsOf } from './connection/url.js'
import { PRODUCTS } from './products.js'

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
  // `mysql2` listens for a connection's first error only. A second one would end the process.
  pool.on('connection', (raw) => void raw.on('error', () => {}))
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
  readonly #connections = new Map<PoolConnection, PooledConnection>()
  readonly #keeper: PoolKeeper<SessionId>

  constructor(parts: DriverParts) {
    super({ pool: parts.pool })
    this.#parts = parts
    // The keeper has its own limit for the login.
    const openSpare = (): SpareConnection =>
      spareConnectionOf(createConnection({ ...parts.settings, connectTimeout: 0 }))
    const sessions = { openSpare, isAtWork, end: endSession }
    this.#keeper = new PoolKeeper(sessions, parts.limits.connectionWaitMs)
  }

  override async acquireConnection(): Promise<DatabaseConnection> {
    const raw = await this.#take()
    const known = this.#connections.get(raw)
    if (known) return known.take() ? known : this.acquireConnection()
    try {
      const { waitMs } = this.#keeper
      const traits = await settleWithin(waitMs, this.#setUp(raw), () => new NoAnswerError())
      const connection = new PooledConnection(raw, traits, this.#keeper)
      this.#connections.set(raw, connection)
      socketOf(raw).once('close', () => this.#connections.delete(raw))
      return connection
    } catch (error) {
      // Without our settings, it must serve nobody.
      hangUp(raw)
      throw new NoConnectionError(error)
    }
  }

  override releaseConnection(connection: never): Promise<void> {
    return (connection as PooledConnection).release()
  }

  override destroy(): Promise<void> {
    return this.#keeper.close(super.destroy(), () => {
      for (const connection of this.#connections.values()) connection.close()
    })
  }

  /** `mysql2` would wait for a free connection without end. */
  #take(): Promise<PoolConnection> {
    const { pool, limits } = this.#parts
    return new Promise((resolve, reject) => {
      let isOver = false
      let timer: NodeJS.Timeout | undefined
      pool.getConnection((error, connection) => {
        clearTimeout(timer)
        if (error) reject(new NoConnectionError(error))
        else if (isOver) connection.release()
        else resolve(connection)
        isOver = true
      })
      const giveUp = (): void => {
        isOver = true
        reject(new NoConnectionError())
      }
      // A free connection comes within the tick, and needs no timer. For a new one, ours is set after the equally
      // long timer of its login, so that a silent server is not called a full pool.
      process.nextTick(() => {
        if (!isOver) timer = setTimeout(giveUp, limits.connectionWaitMs)
      })
    })
  }

  async #setUp(raw: PoolConnection): Promise<ConnectionTraits> {
    const plain = runnerOf(raw)
    await plain.executeQuery(CompiledQuery.raw(SESSION))
    const server = (this.#parts.adapter.server ??= await askServer(plain))
    const { dialectFor, castsParameters, needsKill } = PRODUCTS[server.product]
    const withSettings = dialectFor(server).withSettings!
    const { session, isReadOnly } = await askSession(plain)
    const isDirect = (this.#parts.adapter.isDirect = Number(session.number) === raw.threadId)
    return { withSettings, castsParameters, needsKill, session, isDirect, isReadOnly }
  }
}
