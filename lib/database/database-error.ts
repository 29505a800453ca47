import type { FastifyBaseLogger } from 'fastify'
import type { GraphQLError } from 'graphql'
import type { AccessOptions } from '../api/access.js'
import { clientError, codeOf, inputError, messageOf } from '../api/errors.js'
import type { Limits } from '../api/limits.js'
import { isUnknownOutcome } from '../limits/unknown-outcome.js'
import { isObject } from '../util/type-guards.js'
import type { Database } from './database.js'
import type { Dialect } from './dialect.js'

/** Thrown by our pools. `cause` is missing if every connection was in use. */
export class NoConnectionError extends Error {
  override readonly name = 'NoConnectionError'

  constructor(cause?: unknown) {
    super(cause === undefined ? 'Every connection is in use' : messageOf(cause), { cause })
  }
}

/** A connection has gone silent, and we have stopped waiting for it. */
export class NoAnswerError extends Error {
  override readonly name = 'NoAnswerError'

  constructor() {
    super('The database does not answer')
  }
}

const NETWORK_ERROR = /^E(CONN\w+|PIPE|TIMEDOUT|NOTFOUND|HOSTUNREACH|AI_AGAIN)$/

/** The server is down or starting, or has dropped the connection. */
export function isOutage(error: unknown, dialect: Dialect): boolean {
  return (
    error instanceof NoConnectionError ||
    error instanceof NoAnswerError ||
    NETWORK_ERROR.test(codeOf(error) ?? '') ||
    dialect.failureOf(error) === 'outage'
  )
}

/** Whether the statement that failed with this error may have been carried out all the same. */
export function wasLeftUnanswered(error: unknown, dialect: Dialect): boolean {
  const wasNeverSent =
    error instanceof NoConnectionError ||
    (isObject(error) && (error.syscall === 'connect' || error.syscall === 'getaddrinfo'))
  return !wasNeverSent && (isOutage(error, dialect) || dialect.failureOf(error) === 'unanswered')
}

const readOnlyOnPurpose = new WeakSet<object>()

/** Marks the refusal of a write in a read-only transaction or on a replica, which is no fault of the database. */
export function markReadOnlyOnPurpose(error: object): void {
  readOnlyOnPurpose.add(error)
}

export function isPoolExhausted(error: unknown): boolean {
  return error instanceof NoConnectionError && error.cause === undefined
}

const DRIVER_FRAME =
  /node_modules[\\/](pg|pg-pool|pg-protocol|mysql2|postgres|@electric-sql[\\/]pglite|kysely[\\/]\S*runtime-driver\.js)\b(?!-)|Driver\.acquireConnection /

const fromOwnDriver = new WeakSet<object>()

/** For an error of a driver's socket, whose stack does not tell that it has to do with the database. */
export function markThrownInDriver(error: object): void {
  fromOwnDriver.add(error)
}

/** A host's pool hands on errors of the network and of its own, which only their stack tells from others. */
export function wasThrownInDriver(error: unknown): boolean {
  if (!(error instanceof Error) || 'extensions' in error) return false
  if (fromOwnDriver.has(error)) return true
  return DRIVER_FRAME.test(error.stack?.slice(error.stack.indexOf('\n    at ')) ?? '')
}

/** Drivers also put the statement's values, the failing row or the URL on an error. */
export function forLog(error: unknown): Error {
  const stack = error instanceof Error ? error.stack : undefined
  return Object.assign(new Error(messageOf(error)), { code: codeOf(error), stack })
}

/** Logs what the database said, and returns what a client may know of it. */
export function databaseError(
  error: unknown,
  {
    database,
    limits,
    access,
  }: { database: Database; limits: Limits; access: { options: AccessOptions } },
  log: FastifyBaseLogger,
  sql?: string,
): GraphQLError {
  if (isUnknownOutcome(error)) return error
  if (database.dialect.isInputError(error)) {
    log.info({ err: forLog(error), sql }, 'The database refused a value')
    return inputError('An argument has a value that the database cannot hold')
  }
  // Rights are then a request's own, and their lack is no fault of the app.
  if (access.options.sessionSettings && database.dialect.failureOf(error) === 'denied') {
    log.info({ err: forLog(error), sql }, 'The database refused a statement')
    return clientError('FORBIDDEN', 'The database does not allow this')
  }
  log.error({ err: forLog(error), sql }, 'A statement failed')
  if (isPoolExhausted(error)) {
    return clientError(
      'DATABASE_UNAVAILABLE',
      `No database connection came free within ${limits.connectionWaitMs} ms (limits.connectionWaitMs)`,
    )
  }
  if (database.dialect.failureOf(error) === 'readOnly' && !readOnlyOnPurpose.has(error as object))
    return clientError('DATABASE_UNAVAILABLE', 'The database is read-only')
  return isOutage(error, database.dialect)
    ? clientError('DATABASE_UNAVAILABLE', 'The database cannot be reached')
    : clientError('DATABASE_ERROR', 'The database could not answer this query')
}
