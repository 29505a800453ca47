import { GraphQLError, type GraphQLResolveInfo } from 'graphql'
import { messageOf } from '../lib/api/errors.js'
import { WriteError } from '../lib/api/write-error.js'
import { databaseError, forLog } from '../lib/database/database-error.js'
import { isRefusal, limitError } from '../lib/limits/limit-error.js'
import { isUnknownOutcome } from '../lib/limits/unknown-outcome.js'
import type { Scope } from '../lib/runtime/scope.js'
import { isObject } from '../lib/util/type-guards.js'

/** Logs what the host's code threw, and returns it as an error with a code. */
export function reportError(error: unknown, scope: Scope, info: GraphQLResolveInfo): GraphQLError {
  if (isRefusal(error) || isUnknownOutcome(error)) return error
  if (error instanceof WriteError)
    return new GraphQLError(error.message, {
      extensions: { code: error.code, errors: error.errors },
    })
  const field = `${info.parentType.name}.${info.fieldName}`
  // Past the deadline, a failure most likely comes from the cancellation, so the client is told of the timeout.
  if (scope.deadline.remainingMs === 0) {
    scope.log.warn({ err: forLog(error), field }, `Resolving ${field} failed after the deadline`)
    return limitError(scope.runtime.limits, 'timeoutMs')
  }
  if (scope.runtime.database.isDriverError(error))
    return databaseError(error, scope.runtime, scope.log)
  scope.log.error({ err: error, field }, `Resolving ${field} failed`)
  const { extensions, statusCode } = isObject(error) ? error : ({} as Record<string, unknown>)
  const reported = new GraphQLError(messageOf(error), {
    originalError: error instanceof Error ? error : undefined,
    extensions: { code: 'RESOLVER_ERROR', ...(isObject(extensions) && extensions) },
  })
  // Mercurius takes the response's status from here.
  return Object.assign(reported, { statusCode })
}

/** Like `reportError`, but an error that already has a code is one of ours, and passes unchanged. */
export function reportFetchError(error: unknown, scope: Scope, info: GraphQLResolveInfo): Error {
  const isReported = error instanceof GraphQLError && typeof error.extensions.code === 'string'
  return isReported ? error : reportError(error, scope, info)
}
