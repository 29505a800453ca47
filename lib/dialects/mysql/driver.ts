import {
  CompiledQuery,
  MysqlDialect,
  MysqlQueryCompiler,
  type Dialect as KyselyDialect,
  type MysqlPool,
  type QueryCompiler,
  type QueryId,
  type RootOperationNode,
} from 'kysely'
import { createPool, type Pool } from 'mysql2'
import { NoConnectionError } from '../../database/database-error.js'
import type { PoolLimits } from '../../database/database.js'
import { deadlineOf } from '../../database/prepared-query.js'
import { withTimeLimit } from './time-limit.js'

const SESSION = `set time_zone = '+00:00', sql_mode = replace(@@sql_mode, 'NO_BACKSLASH_ESCAPES', '')`

/** Like our PostgreSQL pool, it hands over times and large numbers as text. */
export function createMysqlDialect(uri: string, limits: PoolLimits): KyselyDialect {
  const pool = createPool({
    uri,
    connectionLimit: limits.maxConnections,
    connectTimeout: limits.connectionWaitMs,
    dateStrings: true,
    timezone: 'Z',
    supportBigNumbers: true,
    bigNumberStrings: true,
  })
  return new TimedMysqlDialect({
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

class TimedMysqlDialect extends MysqlDialect {
  override createQueryCompiler(): QueryCompiler {
    return new TimedQueryCompiler()
  }
}

/** Puts the request's deadline into the queries of the host's resolvers. */
class TimedQueryCompiler extends MysqlQueryCompiler {
  override compileQuery(node: RootOperationNode, queryId: QueryId): CompiledQuery {
    const query = super.compileQuery(node, queryId)
    const deadline = deadlineOf(query)
    return deadline ? { ...query, sql: withTimeLimit(query.sql, deadline.remainingMs) } : query
  }
}
