import { CompiledQuery, MysqlDialect, type Dialect } from 'kysely'
import { createPool } from 'mysql2'

/** Like our PostgreSQL pool, it hands over times and large numbers as text. */
export function createMysqlDialect(uri: string): Dialect {
  const pool = createPool({
    uri,
    connectTimeout: 5000,
    dateStrings: true,
    timezone: 'Z',
    supportBigNumbers: true,
    bigNumberStrings: true,
  })
  const settings = `set time_zone = '+00:00', sql_mode = replace(@@sql_mode, 'NO_BACKSLASH_ESCAPES', '')`
  return new MysqlDialect({
    pool,
    onCreateConnection: async (connection) =>
      void (await connection.executeQuery(CompiledQuery.raw(settings))),
  })
}
