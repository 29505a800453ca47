import type { FastifyBaseLogger } from 'fastify'
import type { GraphQLError } from 'graphql'
import { clientError, codeOf, inputError } from '../errors.js'
import { isObject } from '../objects.js'
import type { SqlDialect } from '../sql/dialect.js'

/** Logs what the database said, and returns what a client may know of it. */
export function databaseError(
  error: unknown,
  dialect: SqlDialect,
  log: FastifyBaseLogger,
  sql?: string,
): GraphQLError {
  if (dialect.isInputError(error)) {
    log.info({ err: error, sql }, 'The database refused a value')
    return inputError('An argument has a value that the database cannot hold')
  }
  log.error({ err: error, sql }, 'A statement failed')
  return clientError('DATABASE_ERROR', 'The database could not answer this query')
}

/** For errors from the host's code. A driver's message can hold SQL, table names and addresses. */
export function isFromDatabase(error: unknown): boolean {
  if (!isObject(error)) return false
  const isPostgres = 'severity' in error && codeOf(error)?.length === 5
  return isPostgres || 'sqlState' in error || error.fatal === true
}
