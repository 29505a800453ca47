import type { FastifyBaseLogger } from 'fastify'
import type { GraphQLError } from 'graphql'
import type { AccessOptions } from '../api/access.js'
import { clientError, codeOf, inputError, messageOf } from '../api/errors.js'
import type { Limits } from '../api/limits.js'
import type { Database } from './database.js'
import type { Dialect } from './dialect.js'

/** Thrown by our pools. `cause` is missing if every connection was in use. */
export class NoConnectionError extends Error {
  override readonly name = 'NoConnectionError'

  constructor(cause?: unknown) {
    super(cause === undefined ? 'Every connection is in use' : messageOf(cause), { cause })
  }
}

const NETWORK_ERROR = /^E(CONN\w+|PIPE|TIMEDOUT|NOTFOUND|HOSTUNREACH|AI_AGAIN)$/

/** The server is down or starting, or has dropped the connection. */
export function isOutage(error: unknown, dialect: Dialect): boolean {
  return (
    error instanceof NoConnectionError ||
    NETWORK_ERROR.test(codeOf(error) ?? '') ||
    dialect.failureOf(error) === 'outage'
  )
}

export function isPoolExhausted(error: unknown): boolean {
  return error instanceof NoConnectionError && error.cause === undefined
}

const DRIVER_FRAME =
  /node_modules[\\/](pg|pg-pool|pg-protocol|mysql2|postgres|@electric-sql[\\/]pglite|kysely[\\/]\S*runtime-driver\.js)\b(?!-)|Driver\.acquireConnection /

/** A host's pool hands on errors of the network and of its own, which only their stack tells from others. */
export function wasThrownInDriver(error: unknown): boolean {
  if (!(error instanceof Error) || 'extensions' in error) return false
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
  return isOutage(error, database.dialect)
    ? clientError('DATABASE_UNAVAILABLE', 'The database cannot be reached')
    : clientError('DATABASE_ERROR', 'The database could not answer this query')
}
