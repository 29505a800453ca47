import { createHash } from 'node:crypto'
import { sql } from 'kysely'
import type { Column } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import type { StoredValue, Value } from '../../../api/values.js'
import type { SpelledValue, Writing } from '../../../database/dialect.js'
import { spelledSql } from '../../../database/parameter.js'
import { isGeometry, jsonColumnType, toDriverValue } from './values.js'

const LOCK_WAIT_SECONDS = 30
const LOCK_SLOTS = 509

export const writing: Writing = {
  checksRowByRow: true,
  referencesWaitForChanges: true,
  skipsUnchangedRows: true,

  serialType: sql`integer auto_increment`,
  continueSerial: async () => {},
  changeLock: sql`for update`,
  shareLock: sql`lock in share mode`,
  counter: {
    // Without last_insert_id(0), the number of an earlier insert could pass for that of the next.
    reset: sql`select concat(find_in_set('NO_AUTO_VALUE_ON_ZERO', @@sql_mode)) as storesZero, concat(@@auto_increment_increment) as step, last_insert_id(0)`,
    hasStartedAt: (first) => sql`last_insert_id() = ${sql.lit(first)}`,
    first: sql`last_insert_id()`,
    placeOf: (key) =>
      sql`concat(last_insert_id(), ' ', (${key} - last_insert_id()) div @@auto_increment_increment)`,
  },
  asStored,
  spellValue,
  write(column, value, replaced) {
    // A geometry's text does not have its SRID. Unless the column declares one, it keeps the one it had.
    const keepsSrid = isGeometry(column.sqlType) && !column.srid && column.isReadable !== false
    return keepsSrid && replaced && value !== null
      ? sql`coalesce(st_geomfromtext(${value}, coalesce(st_srid(${replaced}), 0)), '')`
      : spelledSql(spellValue(column, value))
  },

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

  lock: (name, schema = '', seconds) => lockAll([schema + name], seconds),

  // There are no shared locks, so the whole is a fixed number of parts.
  lockPart(name, schema, part) {
    const slots =
      part === undefined ? Array.from({ length: LOCK_SLOTS }, (_, slot) => slot) : [slotOf(part)]
    return lockAll(slots.map((slot) => `${schema}${name}#${slot}`))
  },
  unlock: sql`select release_all_locks()`,
}

function spellValue(column: Column, value: StoredValue): SpelledValue {
  if (value === null) return ['', null, '']
  // MariaDB makes NULL of text that is no geometry. It refuses the empty text that then takes its place.
  return isGeometry(column.sqlType)
    ? ['coalesce(st_geomfromtext(', value, `${column.srid ? `, ${column.srid}` : ''}), '')`]
    : ['', toDriverValue(column, value as Value), '']
}

function asStored(column: Column, value: Value): Sql | undefined {
  const given = spelledSql(spellValue(column, value))
  if (column.isPadded) return String(value).endsWith(' ') ? sql`rtrim(${given})` : undefined
  const [, type, size = ''] =
    /^(datetime|timestamp|time|decimal|binary)\b(\([\d,]+\))?/.exec(column.sqlType) ?? []
  const isFull = type === 'binary' && size === `(${Buffer.byteLength(String(value), 'base64')})`
  if (!type || isFull) return undefined
  return sql`cast(${given} as ${sql.raw((type === 'timestamp' ? 'datetime' : type) + size)})`
}

/** Neighbouring numbers never share a slot. */
function slotOf(part: string): number {
  return /^\d{1,15}$/.test(part)
    ? Number(part) % LOCK_SLOTS
    : parseInt(md5(part).slice(0, 8), 16) % LOCK_SLOTS
}

/** These locks are shared by all databases of the server, and their names are short. */
function lockAll(names: readonly string[], seconds = LOCK_WAIT_SECONDS): Sql {
  const locks = names.map((name) => sql`get_lock(${md5(name)}, ${sql.lit(seconds)})`)
  return sql`select ${sql.join(locks, sql` and `)} as locked`
}

/** Hashed here, because MySQL 9.6 has no md5(). */
function md5(text: string): string {
  return createHash('md5').update(text).digest('hex')
}
