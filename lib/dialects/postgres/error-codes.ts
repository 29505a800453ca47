import { codeOf, messageOf } from '../../api/errors.js'
import type { Violation } from '../../api/sql-dialect.js'
import type { ErrorCodes, Failure } from '../../database/dialect.js'
import { isObject } from '../../util/type-guards.js'

/** A number or time out of range, or a character that the database's encoding lacks. */
const INPUT_ERRORS = new Set(['22003', '22008', '22021', '22P05'])

const VIOLATIONS: Record<string, Violation['kind']> = {
  23505: 'unique',
  23503: 'reference',
  23001: 'referenced',
  23502: 'required',
  23514: 'check',
  '23P01': 'check',
}

const FAILURES: Record<string, Failure> = {
  '40P01': 'deadlock',
  40001: 'replicaConflict',
  42501: 'denied',
}

const OUTAGE = /^(08...|57P0.|53300)$/
/** `pg` gives these no code. */
const OUTAGE_MESSAGE =
  /^(Connection terminated|Client has encountered a connection error|Client was closed|timeout exceeded when trying to connect)/

export const errorCodes: ErrorCodes = {
  deadlockEndsTransaction: false,

  failureOf(error) {
    const code = codeOf(error)
    const isOutage = code ? OUTAGE.test(code) : OUTAGE_MESSAGE.test(messageOf(error))
    return isOutage ? 'outage' : FAILURES[code ?? '']
  },

  isOwnError: (error) =>
    isObject(error) &&
    (('severity' in error && codeOf(error)?.length === 5) || OUTAGE_MESSAGE.test(messageOf(error))),

  isInputError(error) {
    const code = codeOf(error) ?? ''
    const { where = '' } = error as { where?: string }
    return INPUT_ERRORS.has(code) || (code.startsWith('22') && /\$\d/.test(where))
  },

  violationOf(error) {
    const code = codeOf(error) ?? ''
    const { constraint, column } = (error ?? {}) as Partial<Violation>
    const kind = VIOLATIONS[code] ?? (/^22...$/.test(code) ? 'value' : undefined)
    return kind && { kind, constraint, column }
  },
}
