import type { FastifyReply, FastifyRequest } from 'fastify'
import { codeOf } from '../../lib/api/errors.js'
import type { StatusOf } from '../mercurius/error-formatter.js'
import { REQUEST_ERROR_CODE } from '../mercurius/request-error.js'

const GRAPHQL_RESPONSE = 'application/graphql-response+json'

/** Returns whether the client gets the specification's own media type. */
export function chooseMediaType(request: FastifyRequest, reply: FastifyReply): boolean {
  const { accept } = request.headers
  if (!accept?.includes(GRAPHQL_RESPONSE)) return false
  const quality = (type: string): number => {
    const entry = accept.split(',').find((item) => item.replace(/;.*/, '').trim() === type)
    return entry ? Number(/;\s*q=([\d.]+)/.exec(entry)?.[1] ?? 1) : 0
  }
  const isPreferred =
    quality(GRAPHQL_RESPONSE) > 0 && quality(GRAPHQL_RESPONSE) >= quality('application/json')
  if (isPreferred) reply.type(`${GRAPHQL_RESPONSE}; charset=utf-8`)
  return isPreferred
}

/** As the GraphQL over HTTP specification has it: 400 under its own media type, and 200 under `application/json`. */
export const requestErrorStatus: StatusOf = (error, reply, status) => {
  // Fastify forgets the media type when an error is thrown, so it is chosen again.
  const isStrict = chooseMediaType(reply.request, reply)
  if (status === 405) reply.header('allow', 'POST')
  const isWellFormed = !error?.originalError || codeOf(error.originalError) === REQUEST_ERROR_CODE
  if (!isWellFormed) return status === 200 && isStrict ? 500 : status
  return isStrict ? 400 : 200
}
