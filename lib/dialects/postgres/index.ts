import { PostgresAdapter, sql } from 'kysely'
import type { DatabaseKind } from '../../database/dialect.js'
import { OwnPostgresAdapter } from './connection/base-driver.js'
import { PipeliningAdapter, PreparedPostgresDialect } from './driver.js'
import { errorCodes } from './sql/error-codes.js'
import { schemaOf } from './connection/search-path.js'
import { tracing } from './tracing.js'

export const postgres: DatabaseKind = {
  isOwnError: errorCodes.isOwnError,
  urls: /^(postgres(ql)?:\/\/|pglite:)/,
  replicaUrls: /^postgres(ql)?:\/\//,
  embeddedUrls: /^pglite:/,

  async connect(url, { limits, warn, isReplica }) {
    if (url.startsWith('pglite:')) {
      const { PgliteDialect } = await import('./pglite-driver.js')
      return new PgliteDialect(url.slice('pglite:'.length))
    }
    return new PreparedPostgresDialect(
      {
        connectionString: url,
        onWarning: warn,
        max: limits.maxConnections,
        connectionTimeoutMillis: limits.connectionWaitMs,
      },
      { isReplica },
    )
  },

  async identify(db) {
    const { rows } = await sql<{ version: string }>`
      select substring(current_setting('server_version') from '[0-9.]+') as version`.execute(db)
    const { dialect } = await import('./dialect.js')
    const version = rows[0]?.version ?? ''
    return { product: 'PostgreSQL', version, oldestVersion: '15', dialect, tracing }
  },

  driverOf(adapter) {
    // By name as well, since the host's Kysely may be another copy of the package.
    if (!(adapter instanceof PostgresAdapter) && !/postgres/i.test(adapter.constructor.name))
      return undefined
    return {
      cancelsItself: adapter instanceof OwnPostgresAdapter,
      pipelines: adapter instanceof PipeliningAdapter,
      pipelinesInserts: adapter instanceof PipeliningAdapter,
      mixesStatements: adapter instanceof PipeliningAdapter,
      schema: schemaOf(adapter),
      mayHideRollback: !(adapter instanceof OwnPostgresAdapter),
      clearSessions: adapter instanceof OwnPostgresAdapter ? adapter.clearSessions : undefined,
    }
  },
}
