import { codeOf, messageOf } from '../../api/errors.js'
import type { Violation } from '../../api/sql-dialect.js'
import type { ErrorCodes } from '../../database/dialect.js'
import { isObject } from '../../util/type-guards.js'

/** Text with a character that the column's character set lacks, or a value out of range. */
const INPUT_ERRORS =
  /^ER_(CANT_AGGREGATE_\wCOLLATIONS|IMPOSSIBLE_STRING_CONVERSION|WRONG_VALUE|ILLEGAL_VALUE_FOR_TYPE)$/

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

const OUTAGE = /^(PROTOCOL_CONNECTION_LOST|ER_(SERVER_SHUTDOWN|CONNECTION_KILLED))$/
/** `mysql2` gives this no code. */
const OUTAGE_MESSAGE = /^Can't add new command/

export const errorCodes: ErrorCodes = {
  deadlockEndsTransaction: true,

  failureOf(error) {
    const code = codeOf(error) ?? ''
    if (OUTAGE.test(code) || OUTAGE_MESSAGE.test(messageOf(error))) return 'outage'
    return code === 'ER_LOCK_DEADLOCK' ? 'deadlock' : undefined
  },

  isOwnError: (error) =>
    isObject(error) &&
    ('sqlState' in error || error.fatal === true || OUTAGE_MESSAGE.test(messageOf(error))),
  isInputError: (error) => INPUT_ERRORS.test(codeOf(error) ?? ''),

  violationOf(error) {
    const kind = VIOLATIONS[(error as { errno?: number } | undefined)?.errno ?? 0]
    const message = messageOf(error)
    const [, constraint] =
      /(?:for key|constraint) [`'](?:[^`'.]+\.)?([^`']+)[`']/i.exec(message) ?? []
    const [, column] = /(?:column|field) (?:`[^`]+`\.)*[`']([^`']+)[`']/i.exec(message) ?? []
    return kind && { kind, constraint, column }
  },
}
