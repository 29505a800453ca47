import { sql } from 'kysely'
import type { Column } from '../../database/catalog.js'
import { messageOf } from '../../errors.js'
import type { SqlDialect, Violation } from '../dialect.js'
import type { Sql } from '../parameter.js'

const LOCK_WAIT_SECONDS = 30

/** By error number, since MariaDB and MySQL name some of them differently. */
const VIOLATIONS: Record<number, Violation['kind']> = {
  1062: 'unique',
  1452: 'reference',
  1451: 'referenced',
  1048: 'required',
  1364: 'required',
  3819: 'check',
  4025: 'check',
  1264: 'value',
  1265: 'value',
  1292: 'value',
  1366: 'value',
  1406: 'value',
}

export const writing: Pick<SqlDialect, 'updateRows' | 'lock' | 'unlock' | 'violationOf'> = {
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
  lock: (name) =>
    sql`select get_lock(md5(concat(database(), ${name})), ${sql.lit(LOCK_WAIT_SECONDS)}) as locked`,
  unlock: sql`select release_all_locks()`,

  violationOf(error) {
    const kind = VIOLATIONS[(error as { errno?: number } | undefined)?.errno ?? 0]
    const message = messageOf(error)
    const [, constraint] =
      /(?:for key|constraint) [`'](?:[^`'.]+\.)?([^`']+)[`']/i.exec(message) ?? []
    const [, column] = /(?:column|field) (?:`[^`]+`\.)*[`']([^`']+)[`']/i.exec(message) ?? []
    return kind && { kind, constraint, column }
  },
}

/** The type that a value for this column takes in JSON_TABLE. */
export function jsonColumnType({ kind, sqlType }: Column): Sql {
  return sql.raw(
    kind === 'integer' ? 'bigint' : kind === 'uuid' || kind === 'enum' ? 'varchar(255)' : sqlType,
  )
}
