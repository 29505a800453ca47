import type { FastifyBaseLogger } from 'fastify'
import { Kysely, sql } from 'kysely'
import { DatabaseConnectionError, InvalidOptionsError } from '../api/errors.js'
import { DEFAULT_LIMITS } from '../api/limits.js'
import type { AnyKysely } from '../api/sql.js'
import { NoAnswerError, NoConnectionError, wasThrownInDriver } from '../database/database-error.js'
import type { Database, DatabaseSource, PoolLimits } from '../database/database.js'
import type { DatabaseKind, DriverTraits, ServerKind } from '../database/dialect.js'
import { Replicas } from '../database/replicas.js'
import { explainConnectionError } from '../database/tls.js'
import { withoutSecrets } from '../database/urls.js'
import { versionWarning } from '../database/versions.js'
import { adapterOf, isKysely } from '../internals/kysely.js'
import { GRACE_MS } from '../limits/deadline.js'
import { isUnknownOutcome } from '../limits/unknown-outcome.js'
import { traceStatements } from '../tracing/trace-statements.js'
import { settleWithin } from '../util/timers.js'
import { mysql } from './mysql/index.js'
import { postgres } from './postgres/index.js'

const KINDS: readonly DatabaseKind[] = [postgres, mysql]

export async function openDatabase(
  { db, databaseUrl, replicaUrls = [] }: DatabaseSource,
  limits: PoolLimits = DEFAULT_LIMITS,
  log?: FastifyBaseLogger,
): Promise<Database> {
  assertOneSource({ db, databaseUrl })
  const warnings: string[] = []
  const warn = (message: string): void => void warnings.push(message)
  const connectTo = async (url: string, isReplica = false): Promise<AnyKysely> =>
    new Kysely({ dialect: await kindOfUrl(url).connect(url, { limits, warn, isReplica }) })

  const instance = db ?? (await connectTo(String(databaseUrl)))
  const { kind, driver } = kindOfInstance(instance)
  const isReplicaUrl = (url: string): boolean | undefined => kind.replicaUrls?.test(url)
  if (!Array.isArray(replicaUrls) || !replicaUrls.every(isReplicaUrl))
    throw new InvalidOptionsError(
      'The option "replicaUrls" must list postgres:// URLs, for a PostgreSQL database',
    )
  // A pool connects on its first use, so these need no closing if the start fails.
  const replicaDbs = await Promise.all(
    (log ? replicaUrls : []).map(async (url: string) => [url, await connectTo(url, true)] as const),
  )

  const examining = examine(kind, instance.withoutPlugins())
  // Our own drivers notice a silent connection. The embedded one may take long to start.
  const examined = driver.cancelsItself
    ? examining
    : settleWithin(limits.connectionWaitMs + GRACE_MS, examining, () => new NoAnswerError())
  const server = await examined.catch(async (error) => {
    if (!db) await instance.destroy().catch(() => {})
    const name = databaseUrl
      ? ` ${kind.embeddedUrls?.test(databaseUrl) ? databaseUrl : withoutSecrets(databaseUrl)}`
      : ''
    throw new DatabaseConnectionError(
      `Cannot open the database${name}: ${explainConnectionError(error)}`,
    )
  })
  const warning = versionWarning(server)
  if (warning) warnings.push(warning)

  const traced = (untraced: AnyKysely, url?: string): AnyKysely =>
    traceStatements(untraced, server.tracing, url && kind.embeddedUrls?.test(url) ? undefined : url)
  const primary = traced(instance, databaseUrl)
  const named = replicaDbs.map(([url, db]) => ({ db: traced(db, url), name: withoutSecrets(url) }))
  const replicas = log && named.length > 0 ? new Replicas(named, log) : undefined

  let closing: Promise<unknown> | undefined
  return {
    ...driver,
    original: db ?? primary,
    db: primary,
    plain: primary.withoutPlugins(),
    dialect: server.dialect,
    system: server.tracing,
    warnings,
    latencyMs: server.latencyMs,
    replicas,
    isDriverError: (error) =>
      error instanceof NoConnectionError ||
      error instanceof NoAnswerError ||
      isUnknownOutcome(error) ||
      wasThrownInDriver(error) ||
      KINDS.some(({ isOwnError }) => isOwnError(error)),
    close: async () =>
      void (await (closing ??= Promise.all([!db && instance.destroy(), replicas?.close()]))),
  }
}

/** Throws if the server cannot be reached, or its sessions are unfit for use. */
async function examine(
  kind: DatabaseKind,
  db: AnyKysely,
): Promise<ServerKind & Pick<Database, 'latencyMs'>> {
  const server = await kind.identify(db)
  await server.dialect.checkConnection(db)
  const start = performance.now()
  await sql`select 1`.execute(db)
  return { ...server, latencyMs: performance.now() - start }
}

export function isEmbedded(url: string): boolean {
  return kindOfUrl(url).embeddedUrls?.test(url) ?? false
}

function assertOneSource({ db, databaseUrl }: DatabaseSource): void {
  if (db && databaseUrl !== undefined) {
    throw new InvalidOptionsError('Pass only one of the options "db" and "databaseUrl"')
  }
  if (db && !isKysely(db)) {
    throw new InvalidOptionsError('The option "db" must be a Kysely instance')
  }
  if (!db && !databaseUrl) {
    throw new InvalidOptionsError(
      'There is no database: pass the option "db" or "databaseUrl", or set DATABASE_URL',
    )
  }
}

function kindOfUrl(url: string): DatabaseKind {
  const kind = KINDS.find(({ urls }) => urls.test(url))
  if (kind) return kind
  throw new InvalidOptionsError('The database URL must start with postgres://, mysql:// or pglite:')
}

function kindOfInstance(db: AnyKysely): { kind: DatabaseKind; driver: DriverTraits } {
  for (const kind of KINDS) {
    const driver = kind.driverOf(adapterOf(db))
    if (driver) return { kind, driver }
  }
  throw new InvalidOptionsError('The option "db" must be a Kysely instance for PostgreSQL or MySQL')
}
