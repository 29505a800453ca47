import type { FastifyBaseLogger } from 'fastify'
import { Kysely, MysqlAdapter, PostgresAdapter, type Dialect } from 'kysely'
import { DEFAULT_LIMITS, type Limits } from '../config/limits.js'
import { DatabaseConnectionError, InvalidOptionsError, messageOf } from '../errors.js'
import type { SqlDialect } from '../sql/dialect.js'
import { mysql } from '../sql/mysql/dialect.js'
import { postgres } from '../sql/postgres/dialect.js'
import { OwnPostgresAdapter } from './postgres-base.js'
import { PipeliningAdapter, PreparedPostgresDialect } from './postgres-dialect.js'
import { Replicas, type Replica } from './replicas.js'

// The tables are the user's, so their types are unknown here.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type AnyKysely = Kysely<any>

const POSTGRES_URL = /^postgres(ql)?:\/\//

export interface DatabaseSource {
  /** The host's Kysely instance. It stays open when the app closes. */
  db?: AnyKysely
  /** `postgres://…`, `mysql://…`, `pglite:DIRECTORY` or `pglite:`. Default: `DATABASE_URL`. */
  databaseUrl?: string
  /** PostgreSQL replicas to read from. */
  replicaUrls?: readonly string[]
}

export type PoolLimits = Pick<Limits, 'maxConnections' | 'connectionWaitMs'>

export interface Database {
  /** The instance that resolvers get. */
  readonly db: AnyKysely
  /** The same without the host's plugins, which would rename our columns or parse our text. */
  readonly plain: AnyKysely
  readonly dialect: SqlDialect
  /** Whether statements stop at their deadline with no further help. */
  readonly cancelsItself: boolean
  /** Whether the driver can run a statement several times in one round trip. */
  readonly pipelines: boolean
  readonly replicas: Replicas | undefined
  close(): Promise<void>
}

export async function openDatabase(
  { db, databaseUrl, replicaUrls = [] }: DatabaseSource,
  limits: PoolLimits = DEFAULT_LIMITS,
  log?: FastifyBaseLogger,
): Promise<Database> {
  if (db && databaseUrl !== undefined) {
    throw new InvalidOptionsError('Pass only one of the options "db" and "databaseUrl"')
  }
  if (db && typeof db.getExecutor !== 'function') {
    throw new InvalidOptionsError('The option "db" must be a Kysely instance')
  }
  if (!db && !databaseUrl) {
    throw new InvalidOptionsError(
      'There is no database: pass the option "db" or "databaseUrl", or set DATABASE_URL',
    )
  }

  const instance = db ?? new Kysely({ dialect: await dialectFor(String(databaseUrl), limits) })
  const dialect = sqlDialectOf(instance)
  const areUsable =
    Array.isArray(replicaUrls) && replicaUrls.every((url: string) => POSTGRES_URL.test(url))
  if (!areUsable || (replicaUrls.length > 0 && dialect !== postgres)) {
    throw new InvalidOptionsError(
      'The option "replicaUrls" must list postgres:// URLs, for a PostgreSQL database',
    )
  }
  const toReplica = (url: string): Replica => ({
    db: new Kysely({ dialect: postgresDialect(url, limits) }),
    name: withoutSecrets(url),
  })
  const replicas =
    log && replicaUrls.length > 0 ? new Replicas(replicaUrls.map(toReplica), log) : undefined

  const { adapter } = instance.getExecutor()
  let closing: Promise<unknown> | undefined
  const database: Database = {
    db: instance,
    plain: instance.withoutPlugins(),
    dialect,
    cancelsItself: dialect === mysql || adapter instanceof OwnPostgresAdapter,
    pipelines: adapter instanceof PipeliningAdapter,
    replicas,
    close: async () =>
      void (await (closing ??= Promise.all([!db && instance.destroy(), replicas?.close()]))),
  }
  try {
    await database.dialect.checkConnection(database.plain)
    return database
  } catch (error) {
    await database.close().catch(() => {})
    const name = databaseUrl ? ` ${withoutSecrets(databaseUrl)}` : ''
    throw new DatabaseConnectionError(`Cannot open the database${name}: ${messageOf(error)}`)
  }
}

async function dialectFor(url: string, limits: PoolLimits): Promise<Dialect> {
  if (url.startsWith('pglite:')) {
    const { PgliteDialect } = await import('./pglite-dialect.js')
    return new PgliteDialect(url.slice('pglite:'.length))
  }
  if (POSTGRES_URL.test(url)) return postgresDialect(url, limits)
  if (/^(mysql|mariadb):\/\//.test(url)) {
    if (!URL.canParse(url))
      throw new InvalidOptionsError(`Cannot open the database ${withoutSecrets(url)}`)
    const { createMysqlDialect } = await import('./mysql-dialect.js')
    return createMysqlDialect(url, limits)
  }
  throw new InvalidOptionsError('The database URL must start with postgres://, mysql:// or pglite:')
}

function postgresDialect(connectionString: string, limits: PoolLimits): Dialect {
  return new PreparedPostgresDialect({
    connectionString,
    max: limits.maxConnections,
    connectionTimeoutMillis: limits.connectionWaitMs,
  })
}

function sqlDialectOf(db: AnyKysely): SqlDialect {
  const { adapter } = db.getExecutor()
  // By name as well, since the host's Kysely may be another copy of the package.
  if (adapter instanceof PostgresAdapter || /postgres/i.test(adapter.constructor.name)) {
    return postgres
  }
  if (adapter instanceof MysqlAdapter || /mysql/i.test(adapter.constructor.name)) return mysql
  throw new InvalidOptionsError('The option "db" must be a Kysely instance for PostgreSQL or MySQL')
}

/** A URL without its credentials and parameters, either of which may hold a password. */
function withoutSecrets(url: string): string {
  if (url.startsWith('pglite:')) return url
  if (!URL.canParse(url)) return '(the URL is malformed: percent-encode the password)'
  const { protocol, host, pathname, search, hash } = new URL(url)
  // An unencoded "/", "?" or "#" in a password makes its start look like the host.
  return `${pathname}${search}${hash}`.includes('@') ? protocol : `${protocol}//${host}${pathname}`
}
