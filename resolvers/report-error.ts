import { GraphQLError, type GraphQLResolveInfo } from 'graphql'
import { codeOf, messageOf } from '../lib/errors.js'
import { databaseError } from '../lib/fetch/run.js'
import { isObject } from '../lib/objects.js'
import type { Scope } from '../lib/runtime/scope.js'

/** Logs what the host's code threw, and returns it as an error with a code. */
export function reportError(error: unknown, scope: Scope, info: GraphQLResolveInfo): GraphQLError {
  if (isFromDatabase(error)) return databaseError(error, scope)
  const field = `${info.parentType.name}.${info.fieldName}`
  scope.log.error({ err: error, field }, `Resolving ${field} failed`)
  const { extensions, statusCode } = isObject(error) ? error : ({} as Record<string, unknown>)
  const reported = new GraphQLError(messageOf(error), {
    originalError: error instanceof Error ? error : undefined,
    extensions: { code: 'RESOLVER_ERROR', ...(isObject(extensions) && extensions) },
  })
  // Mercurius takes the response's status from here.
  return Object.assign(reported, { statusCode })
}

/** The same for an error from fetching, which may be ours and then is dealt with. */
export function reportFetchError(error: unknown, scope: Scope, info: GraphQLResolveInfo): Error {
  const isReported = error instanceof GraphQLError && typeof error.extensions.code === 'string'
  return isReported ? error : reportError(error, scope, info)
}

/** A driver's message can hold SQL, table names and addresses. */
function isFromDatabase(error: unknown): boolean {
  if (!isObject(error)) return false
  const isPostgres = 'severity' in error && codeOf(error)?.length === 5
  return isPostgres || 'sqlState' in error || error.fatal === true
}
