import type { DatabaseConnection, Driver } from 'kysely'
import type pg from 'pg'
import { messageOf } from '../../api/errors.js'
import { DEFAULT_LIMITS } from '../../api/limits.js'
import { NoAnswerError, NoConnectionError } from '../../database/database-error.js'
import { KEEP_ALIVE_MS, PoolKeeper } from '../../database/pool-keeper.js'
import { settleWithin } from '../../util/timers.js'
import {
  OwnPostgresAdapter,
  PostgresBaseDialect,
  PostgresBaseDriver,
  TEXT_TYPE_IDS,
} from './connection/base-driver.js'
import { channelBindingOf } from './connection/channel-binding.js'
import { clientClassOf, spareConnectionOf } from './connection/client.js'
import { PreparingConnection, type SharedState } from './connection/connection.js'
import { LOSSY_TYPE_IDS, keepingText } from './sql/driver-values.js'
import { endSession, isAtWork } from './connection/sessions.js'
import { poolSettingsOf } from './connection/url.js'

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
export class PipeliningAdapter extends OwnPostgresAdapter {
  override readonly clearSessions: () => void

  constructor(schema: string | undefined, replaceConnections: () => void) {
    super(schema)
    this.clearSessions = replaceConnections
  }
}

/** A Kysely dialect for PostgreSQL that prepares the plugin's statements. It owns its pool. */
export class PreparedPostgresDialect extends PostgresBaseDialect {
  readonly #config: PreparedPostgresConfig
  readonly #options: DriverOptions
  #driver: PreparingDriver | undefined

  constructor(
    { onWarning = (message) => process.emitWarning(message), ...config }: PreparedPostgresConfig,
    { isReplica = false } = {},
  ) {
    super()
    const { connectionString } = config
    const { schema, channelBinding, ...fromUrl } = connectionString
      ? poolSettingsOf(connectionString, onWarning)
      : {}
    const binding =
      channelBinding ?? channelBindingOf(process.env.PGCHANNELBINDING, 'PGCHANNELBINDING')
    this.#options = { schema, warn: onWarning, isReplica, requiresBinding: binding === 'require' }
    // We read results as text, and group statements into round trips ourselves.
    this.#config = {
      ...config,
      ...fromUrl,
      ...(binding && { enableChannelBinding: binding !== 'disable' }),
      binary: false,
      pipeline: false,
    }
  }

  override createAdapter(): OwnPostgresAdapter {
    return new PipeliningAdapter(this.#options.schema, () => this.#driver?.replaceConnections())
  }

  createDriver(): Driver {
    return (this.#driver = new PreparingDriver(this.#config, this.#options))
  }
}

interface DriverOptions {
  /** The one that the URL names. */
  readonly schema: string | undefined
  readonly warn: (message: string) => void
  /** A replica is read-only on purpose, so a write that it refuses is no reason to replace connections. */
  readonly isReplica: boolean
  readonly requiresBinding: boolean
}

class PreparingDriver extends PostgresBaseDriver {
  readonly #config: PreparedPostgresConfig
  readonly #options: DriverOptions
  readonly #connections = new Map<pg.PoolClient, PreparingConnection>()
  #pool!: pg.Pool
  #shared!: SharedState
  #hasWarned = false

  constructor(config: PreparedPostgresConfig, options: DriverOptions) {
    super()
    this.#config = config
    this.#options = options
  }

  /** Kysely calls this before the first connection, so an app on another database never loads `pg`. */
  async init(): Promise<void> {
    const { default: pg } = await import('pg')
    const types = new pg.TypeOverrides()
    for (const id of TEXT_TYPE_IDS) types.setTypeParser(id, (text: string) => text)
    for (const id of LOSSY_TYPE_IDS) {
      // Looked up late, since a host may set its own parsers on `pg` at any time.
      const parse = (text: string): unknown =>
        (pg.types.getTypeParser(id) as (text: string) => unknown)(text)
      types.setTypeParser(id, keepingText(parse))
    }
    const { isReplica, requiresBinding } = this.#options
    const Client = clientClassOf((this.#config.Client ?? pg.Client) as typeof pg.Client, {
      requiresBinding,
    })
    const settings = {
      connectionTimeoutMillis: DEFAULT_LIMITS.connectionWaitMs,
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
      types,
      ...this.#config,
      Client,
    }
    this.#pool = new pg.Pool(settings)
    // The pool has dropped the idle connection by then. Without a listener the process would end.
    this.#pool.on('error', () => {}).on('remove', (client) => this.#connections.delete(client))

    // The keeper has its own limit for the login.
    const openSpare = () =>
      spareConnectionOf(new Client({ ...settings, connectionTimeoutMillis: 0 }))
    const waitMs = settings.connectionTimeoutMillis || DEFAULT_LIMITS.connectionWaitMs
    const keeper = new PoolKeeper({ openSpare, isAtWork, end: endSession }, waitMs)
    this.#shared = { keeper, isReplica, Query: pg.Query, keepsStatements: true }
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
    if (!known) return this.#setUp(client)
    if (known.take()) return known
    return this.acquireConnection()
  }

  async #setUp(client: pg.PoolClient): Promise<DatabaseConnection> {
    const { schema, warn } = this.#options
    const connection = new PreparingConnection(client, this.#shared)
    this.#connections.set(client, connection)
    try {
      const { waitMs } = this.#shared.keeper
      const { lacksSchema } = await settleWithin(
        waitMs,
        connection.setUp(schema),
        () => new NoAnswerError(),
      )
      if (lacksSchema && !this.#hasWarned)
        warn(`The database has no schema "${schema}", which its URL names`)
      this.#hasWarned ||= lacksSchema
      return connection
    } catch (error) {
      connection.cutOff()
      throw new NoConnectionError(error)
    }
  }

  replaceConnections(): void {
    this.#shared.keeper.renewAll({ isNews: true })
  }

  releaseConnection(connection: DatabaseConnection): Promise<void> {
    return (connection as PreparingConnection).release()
  }

  destroy(): Promise<void> {
    return this.#shared.keeper.close(this.#pool.end(), () => {
      for (const connection of this.#connections.values()) connection.cutOff()
    })
  }
}
