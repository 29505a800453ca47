import { createHash } from 'node:crypto'
import { sql } from 'kysely'
import type { Value } from '../../api/values.js'
import type { Writing } from '../../database/dialect.js'
import { jsonColumnType, toDriverValue } from './values.js'

const LOCK_WAIT_SECONDS = 30

export const writing: Writing = {
  checksRowByRow: true,

  serialType: sql`integer auto_increment`,
  continueSerial: async () => {},
  write: (column, value) => sql.val(value === null ? null : toDriverValue(column, value as Value)),

  updateRows(table, key, columns, rows) {
    const given = [key, ...columns].map(
      (column, index) =>
        sql`${sql.id(`c${index}`)} ${jsonColumnType(column)} path ${sql.lit(`$[${index}]`)}`,
    )
    const assignments = columns.map(
      ({ name }, index) => sql`${sql.id('target', name)} = ${sql.id('given', `c${index + 1}`)}`,
    )
    return sql`update json_table(${JSON.stringify(rows)}, '$[*]' columns (${sql.join(given)})) as given straight_join ${table} as target on ${sql.id('target', key.name)} = given.c0 set ${sql.join(assignments)}`
  },

  // These locks are shared by all databases of the server, and their names are short.
  // Hashed here, because MySQL 9.6 has no md5().
  lock: (name, schema = '') =>
    sql`select get_lock(${createHash('md5')
      .update(schema + name)
      .digest('hex')}, ${sql.lit(LOCK_WAIT_SECONDS)}) as locked`,
  unlock: sql`select release_all_locks()`,
}
