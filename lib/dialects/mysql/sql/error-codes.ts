import { sql } from 'kysely'
import { messageOf } from '../../../api/errors.js'
import type { Violation } from '../../../api/sql-dialect.js'
import type { ErrorCodes } from '../../../database/dialect.js'
import { isObject } from '../../../util/type-guards.js'
import { isGeometry } from './values.js'

// By number, since MariaDB and MySQL name some errors differently.

/** Text with a character that the column's character set lacks, or a value out of range. */
const INPUT_ERRORS = [1267, 1270, 1271, 3854, 3988, 1525, 1367]
/** The server is shutting down, has killed the connection, or has closed it for being idle. */
const OUTAGES = [1053, 1927, 4031]
const DEADLOCK = 1213
const READS_ITS_TARGET = [1093, 1443]
const OUT_OF_SORT_MEMORY = 1038
/** For a database, a table, a column, or what a view is made of. */
const DENIALS = [1044, 1142, 1143, 1356, 1449]

/** The transaction is read-only, because it was begun so or because its session or server is. */
const IN_READ_ONLY_TRANSACTION = 1792
/** The server, InnoDB or the database is read-only. */
const READ_ONLY = [IN_READ_ONLY_TRANSACTION, 1836, 1874, 3989]
/** Names the option, which may be `--read-only`, `--super-read-only` or quite another. */
const PREVENTED_BY_OPTION = 1290

const numberOf = (error: unknown): number => (error as { errno?: number } | undefined)?.errno ?? 0
/** `mysql2` marks each error after which the connection is gone. */
const isFatal = (error: unknown): boolean => isObject(error) && error.fatal === true

const isReadOnly = (error: unknown): boolean =>
  READ_ONLY.includes(numberOf(error)) ||
  (numberOf(error) === PREVENTED_BY_OPTION && /read.only/.test(messageOf(error)))

export const isInReadOnlyTransaction = (error: unknown): boolean =>
  numberOf(error) === IN_READ_ONLY_TRANSACTION

export const isOutOfSortMemory = (error: unknown): boolean => numberOf(error) === OUT_OF_SORT_MEMORY

/** Raised by a trigger, which may choose its number or its state. */
const isSignal = (error: unknown): boolean =>
  isObject(error) && ([1643, 1644].includes(numberOf(error)) || /^45/.test(String(error.sqlState)))

/** A quoted name or value. The apostrophe in `doesn't` starts and ends none. */
const QUOTED = /(?<![\p{L}\d_])[`']([^`']+)[`'](?![\p{L}\d_])/gu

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
  1416: 'value',
  3037: 'value',
  3140: 'value',
  3157: 'value',
  3616: 'value',
  3617: 'value',
  3643: 'value',
  3854: 'value',
  3988: 'value',
  4079: 'value',
  1369: 'check',
  1423: 'required',
}

export const errorCodes: ErrorCodes = {
  deadlockEndsTransaction: true,

  failureOf(error) {
    if (OUTAGES.includes(numberOf(error)) || isFatal(error)) return 'outage'
    if (isReadOnly(error)) return 'readOnly'
    if (DENIALS.includes(numberOf(error))) return 'denied'
    if (READS_ITS_TARGET.includes(numberOf(error))) return 'readsItsTarget'
    return numberOf(error) === DEADLOCK ? 'deadlock' : undefined
  },

  isOwnError: (error) => isFatal(error) || (isObject(error) && 'sqlState' in error),
  isInputError: (error) => INPUT_ERRORS.includes(numberOf(error)),

  tryValue(_table, { sqlType, srid = 0 }, text) {
    if (!isGeometry(sqlType)) return undefined
    // MySQL fails on text that is no geometry, and MariaDB makes NULL of it.
    const type = sql`st_geometrytype(st_geomfromtext(${text}, ${sql.lit(srid)}))`
    const [, only] = /^((?:multi)?(?:point|linestring|polygon))/.exec(sqlType) ?? []
    const isOther = only
      ? sql`not (${type} <=> ${sql.lit(only.toUpperCase())})`
      : sql`${type} is null`
    return sql`select 1 as refused from dual where ${isOther}`
  },

  violationOf(error) {
    const kind = VIOLATIONS[numberOf(error)]
    // The names are in the message alone, quoted as sql_mode and sql_quote_show_create have it.
    const message = messageOf(error)
    if (isSignal(error))
      return {
        kind: 'trigger',
        message: message.startsWith('Unhandled user-defined') ? undefined : message,
      }
    // In each of the server's languages, the last name is that of the index or the column. A value comes before it.
    const lastName = [...message.matchAll(QUOTED)].at(-1)?.[1]
    const key = kind === 'unique' ? lastName?.replace(/^[^.]+\./, '') : undefined
    const [, quoted, bare] =
      /constraint (?:[`'"](?:[^`'".]+\.)?([^`'"]+)[`'"]|(\S+) FOREIGN KEY)/i.exec(message) ?? []
    const [, check] = /^Check constraint '([^]+)' is violated\.$/.exec(message) ?? []
    // MySQL names a JSON column with its table.
    const [, jsonColumn] = /in value for column '[^']*?\.([^']+)'\.$/.exec(message) ?? []
    const column = jsonColumn ?? (kind === 'value' || kind === 'required' ? lastName : undefined)
    const exact = key ?? check
    return kind && { kind, constraint: exact ?? quoted ?? bare, column: exact ? undefined : column }
  },
}
