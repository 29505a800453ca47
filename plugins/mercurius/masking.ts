import type { FastifyBaseLogger } from 'fastify'
import { GraphQLError } from 'graphql'
import type { MercuriusContext } from 'mercurius'
import { databaseError } from '../../lib/database/database-error.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { requestOf } from '../../lib/runtime/scope.js'
import { isObject } from '../../lib/util/type-guards.js'

/**
 * Rethrows an error. One from the database driver is logged, and replaced by an error that is safe for clients. Pass the
 * request's `log`, so that the line has its id.
 */
export function throwMasked(error: unknown, runtime: Runtime, log = runtime.log): never {
  if (runtime.database.isDriverError(error)) throw databaseError(error, runtime, log)
  // A repository without a request, as in `identify`, has masked its error already, and logged the cause with no id.
  if (error instanceof GraphQLError && String(error.extensions.code).startsWith('DATABASE_'))
    log.error({ err: error }, "A statement of the app's own code failed")
  throw error
}

/** Wraps a function of the host whose errors Mercurius would send to the client without formatting them. */
export function masked<Args extends unknown[], Result>(
  run: (...args: Args) => Result,
  runtime: Runtime,
): (...args: Args) => Promise<Awaited<Result>> {
  return async (...args): Promise<Awaited<Result>> => {
    try {
      return await run(...args)
    } catch (error) {
      throwMasked(error, runtime, requestLogAmong(args))
    }
  }
}

/** The option `context` gets the request. Hooks and resolvers get its context, each kind in another place. */
function requestLogAmong(args: readonly unknown[]): FastifyBaseLogger | undefined {
  const logs = args.filter(isObject).map((arg) => {
    const request =
      requestOf(arg as unknown as MercuriusContext) ?? ('raw' in arg ? arg : undefined)
    return request?.log as FastifyBaseLogger | undefined
  })
  // Some arguments come from the client, who can imitate a request but cannot send a function.
  return logs.find((log) => typeof log?.error === 'function')
}
