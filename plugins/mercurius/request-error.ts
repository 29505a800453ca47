import createError from '@fastify/error'
import type { GraphQLError } from 'graphql'
import type { MercuriusContext } from 'mercurius'
import { requestOf } from '../../lib/runtime/scope.js'

export const REQUEST_ERROR_CODE = 'MER_ERR_GQL_VALIDATION'

export const NO_SUCH_OPERATION = '"operationName" must name one operation of the document'

const ValidationError = createError(REQUEST_ERROR_CODE, 'Graphql validation error', 400)

/** What Mercurius throws for a well-formed request that it does not execute. */
export function requestError(errors: readonly GraphQLError[], context?: MercuriusContext): Error {
  // Over a WebSocket, Mercurius sends only the thrown error's message, so a wrapper would hide the cause.
  if (context && isOverSocket(context)) return errors[0]!
  return Object.assign(new ValidationError(), { errors })
}

export function isOverSocket(context: MercuriusContext): boolean {
  return (requestOf(context) as { ws?: boolean } | undefined)?.ws === true
}
