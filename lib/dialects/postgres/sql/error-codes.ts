import { sql } from 'kysely'
import { codeOf, messageOf } from '../../../api/errors.js'
import type { Violation } from '../../../api/sql-dialect.js'
import type { ErrorCodes, Failure } from '../../../database/dialect.js'
import { isObject } from '../../../util/type-guards.js'
import { writing } from './writing.js'

/** A number or time out of range, or a character that the database's encoding lacks. */
const INPUT_ERRORS = new Set(['22003', '22008', '22021', '22P05'])

const VIOLATIONS: Record<string, Violation['kind']> = {
  23505: 'unique',
  23503: 'reference',
  23001: 'referenced',
  23502: 'required',
  23514: 'check',
  '23P01': 'check',
  44000: 'check',
}

const FAILURES: Record<string, Failure> = {
  '40P01': 'deadlock',
  40001: 'replicaConflict',
  42501: 'denied',
  25006: 'readOnly',
}

const OUTAGE = /^(08...|57P0.|53300)$/
/** `pg` gives these no code. */
const OUTAGE_MESSAGE =
  /^(Connection terminated|Client has encountered a connection error|Client was closed|timeout exceeded when trying to connect)/
const QUERY_TIMEOUT_MESSAGE = 'Query read timeout'

/** The server's source files for the types that report a malformed value as a syntax error, or with no code of its own. */
const PARSING_TYPES =
  /^(tsvector|tsquery|jsonpath|ltree|ltxtquery|hstore|seg(scan|parse)|_int_bool)/

/** Those in which `regclass` and its like look up a name. */
const NAME_LOOKUPS = /^(regproc|namespace|parse_type|acl|varlena)\.c$/

/** The line of an error's context that names a parameter, in any language. */
const IN_PARAMETER = /(^|\n).*\$\d+( = '[^]*')?$/

/** Such a value fails with the same code as a statement that names a missing object, but in another context. */
function isUnknownName(error: unknown, code: string): boolean {
  const {
    file = '',
    position,
    internalQuery,
    where = '',
  } = error as Partial<Record<string, string>>
  const context = where.replace(IN_PARAMETER, '')
  // A type's name goes through the parser of SQL, which adds a line. A trigger or a function would add another.
  if (file === 'scan.l') return code === '42601' && /^.+$/.test(context) && !internalQuery
  return (
    /^(42(?!501)...|3F000|0A000)$/.test(code) && NAME_LOOKUPS.test(file) && !position && !context
  )
}

function isBadValue(error: unknown): boolean {
  const code = codeOf(error) ?? ''
  if (/^22...$/.test(code)) return true
  return (
    ['42601', 'XX000'].includes(code) &&
    PARSING_TYPES.test(String((error as { file?: string }).file))
  )
}

export const errorCodes: ErrorCodes = {
  deadlockEndsTransaction: false,

  failureOf(error) {
    const code = codeOf(error)
    const isOutage = code ? OUTAGE.test(code) : OUTAGE_MESSAGE.test(messageOf(error))
    if (isOutage) return 'outage'
    return messageOf(error) === QUERY_TIMEOUT_MESSAGE ? 'unanswered' : FAILURES[code ?? '']
  },

  isOwnError: (error) =>
    isObject(error) &&
    (('severity' in error && codeOf(error)?.length === 5) || OUTAGE_MESSAGE.test(messageOf(error))),

  isInputError(error) {
    const code = codeOf(error) ?? ''
    const { where = '' } = error as { where?: string }
    return INPUT_ERRORS.has(code) || (isBadValue(error) && /\$\d/.test(where))
  },

  // A parameter without a cast is read as the column's type, with its length and its domain's checks.
  tryValue: (table, column, value) =>
    sql`explain insert into ${table} (${sql.id(column.name)}) values (${writing.write({ ...column, isTypeHidden: true }, value)})`,

  violationOf(error) {
    const code = codeOf(error) ?? ''
    const { constraint, column, routine } = (error ?? {}) as Partial<Violation> & {
      routine?: string
    }
    const message = messageOf(error)
    // A raised deadlock, outage or timeout means just that.
    if (/^exec_stmt_(raise|assert)$/.test(routine ?? '') && !/^(08|40|5)/.test(code)) {
      // Without a message of its own, the server repeats the code or the condition's name.
      const isOwn = message !== code && !/^([a-z]+(_[a-z]+)+|assertion failed)$/.test(message)
      if (isOwn || !VIOLATIONS[code])
        return { kind: 'trigger', constraint, column, message: isOwn ? message : undefined }
    }
    if (routine === 'ExecWithCheckOptions' && code === '42501') return { kind: 'policy' }
    // Both ends of a foreign key have one code.
    if (code === '23503' && message.startsWith('update or delete')) return { kind: 'referenced' }
    if (code && isUnknownName(error, code)) return { kind: 'value', onlyForTypes: /^"?reg/ }
    const kind = VIOLATIONS[code] ?? (isBadValue(error) ? 'value' : undefined)
    return kind && { kind, constraint, column }
  },
}
