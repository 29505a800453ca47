import {
  CompiledQuery,
  MysqlDialect,
  MysqlQueryCompiler,
  type Dialect as KyselyDialect,
  type MysqlPool,
  type MysqlDialectConfig,
  type MysqlAdapter,
  type Driver,
  type QueryCompiler,
  type QueryId,
  type RootOperationNode,
} from 'kysely'
import { createPool, type Pool } from 'mysql2'
import { NoConnectionError } from '../../database/database-error.js'
import type { PoolLimits } from '../../database/database.js'
import { deadlineOf } from '../../database/prepared-query.js'
import { OwnMysqlAdapter, OwnMysqlDriver } from './connection.js'
import { prepareOn } from './preparing.js'
import { SESSION } from './session.js'
import { withSettings } from './statement-settings.js'
import { poolSettingsOf } from './url.js'

/** Like our PostgreSQL pool, it hands over times and large numbers as text. */
export async function createMysqlDialect(
  url: string,
  limits: PoolLimits,
  warn: (message: string) => void,
): Promise<KyselyDialect> {
  const pool = createPool({
    ...(await poolSettingsOf(url, limits, warn)),
    dateStrings: true,
    timezone: 'Z',
    supportBigNumbers: true,
    bigNumberStrings: true,
  })
  pool.on('connection', prepareOn)
  return new OwnMysqlDialect({
    pool: withBoundedWait(pool, limits.connectionWaitMs),
    onCreateConnection: async (connection) =>
      void (await connection.executeQuery(CompiledQuery.raw(SESSION))),
  })
}

/** `mysql2` would wait for a free connection without end. */
function withBoundedWait(pool: Pool, waitMs: number): MysqlPool {
  return {
    end: (callback) => pool.end(callback),
    getConnection(callback) {
      const settle = callback as (error: unknown, connection?: unknown) => void
      let hasGivenUp = false
      const timer = setTimeout(() => ((hasGivenUp = true), settle(new NoConnectionError())), waitMs)
      pool.getConnection((error, connection) => {
        clearTimeout(timer)
        if (hasGivenUp) connection?.release()
        else settle(error && new NoConnectionError(error), connection)
      })
    },
  }
}

class OwnMysqlDialect extends MysqlDialect {
  readonly #config: MysqlDialectConfig

  constructor(config: MysqlDialectConfig) {
    super(config)
    this.#config = config
  }

  override createDriver(): Driver {
    return new OwnMysqlDriver(this.#config)
  }

  override createAdapter(): MysqlAdapter {
    return new OwnMysqlAdapter()
  }

  override createQueryCompiler(): QueryCompiler {
    return new TimedQueryCompiler()
  }
}

/** Gives the queries of the host's code what ours get, such as the request's deadline. */
class TimedQueryCompiler extends MysqlQueryCompiler {
  override compileQuery(node: RootOperationNode, queryId: QueryId): CompiledQuery {
    const query = super.compileQuery(node, queryId)
    const deadline = deadlineOf(query)
    return deadline ? { ...query, sql: withSettings(query.sql)(deadline.remainingMs) } : query
  }
}
