import type { FastifyBaseLogger } from 'fastify'
import type { GraphQLError } from 'graphql'
import type { Limits } from '../config/limits.js'
import { clientError, codeOf, inputError, messageOf } from '../errors.js'
import { isObject } from '../objects.js'
import type { Database } from './database.js'

/** Thrown by our pools. `cause` is missing if every connection was in use. */
export class NoConnectionError extends Error {
  override readonly name = 'NoConnectionError'

  constructor(cause?: unknown) {
    super(cause === undefined ? 'Every connection is in use' : messageOf(cause), { cause })
  }
}

/** The server is down or starting, or has dropped the connection. */
const OUTAGE_CODE =
  /^(08...|57P0.|53300|E(CONN\w+|PIPE|TIMEDOUT|NOTFOUND|HOSTUNREACH|AI_AGAIN)|PROTOCOL_CONNECTION_LOST|ER_(SERVER_SHUTDOWN|CONNECTION_KILLED))$/
const OUTAGE_MESSAGE =
  /^(Connection terminated|Client has encountered a connection error|Client was closed|timeout exceeded when trying to connect|Can't add new command)/

export function isOutage(error: unknown): boolean {
  return (
    error instanceof NoConnectionError ||
    OUTAGE_CODE.test(codeOf(error) ?? '') ||
    OUTAGE_MESSAGE.test(messageOf(error))
  )
}

export function isPoolExhausted(error: unknown): boolean {
  return error instanceof NoConnectionError && error.cause === undefined
}

/** For errors from the host's code. A driver's message can hold SQL, table names and addresses. */
export function isFromDatabase(error: unknown): boolean {
  if (!isObject(error)) return false
  const isPostgres = 'severity' in error && codeOf(error)?.length === 5
  const isMysql = 'sqlState' in error || error.fatal === true
  return (
    isPostgres ||
    isMysql ||
    error instanceof NoConnectionError ||
    OUTAGE_MESSAGE.test(messageOf(error))
  )
}

/** Drivers also put the statement's values, the failing row or the URL on an error. */
export function forLog(error: unknown): Error {
  const stack = error instanceof Error ? error.stack : undefined
  return Object.assign(new Error(messageOf(error)), { code: codeOf(error), stack })
}

/** Logs what the database said, and returns what a client may know of it. */
export function databaseError(
  error: unknown,
  { database, limits }: { database: Database; limits: Limits },
  log: FastifyBaseLogger,
  sql?: string,
): GraphQLError {
  if (database.dialect.isInputError(error)) {
    log.info({ err: forLog(error), sql }, 'The database refused a value')
    return inputError('An argument has a value that the database cannot hold')
  }
  log.error({ err: forLog(error), sql }, 'A statement failed')
  if (isPoolExhausted(error)) {
    return clientError(
      'DATABASE_UNAVAILABLE',
      `No database connection came free within ${limits.connectionWaitMs} ms (limits.connectionWaitMs)`,
    )
  }
  return isOutage(error)
    ? clientError('DATABASE_UNAVAILABLE', 'The database cannot be reached')
    : clientError('DATABASE_ERROR', 'The database could not answer this query')
}
