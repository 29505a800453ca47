import createError from '@fastify/error'
import type { GraphQLError } from 'graphql'

export const REQUEST_ERROR_CODE = 'MER_ERR_GQL_VALIDATION'

const ValidationError = createError(REQUEST_ERROR_CODE, 'Graphql validation error', 400)

/** What Mercurius throws for a well-formed request that it does not execute. */
export function requestError(errors: readonly GraphQLError[]): Error {
  return Object.assign(new ValidationError(), { errors })
}
