import createError from '@fastify/error'
import type { FastifyReply, FastifyRequest, preValidationHookHandler } from 'fastify'
import { GraphQLError, type ExecutionResult } from 'graphql'
import type { MercuriusOptions } from 'mercurius'
import { codeOf } from '../../lib/api/errors.js'
import type { Limits } from '../../lib/api/limits.js'
import type { Row } from '../../lib/api/values.js'
import { limitError } from '../../lib/limits/limit-error.js'
import { toArray } from '../../lib/util/collections.js'
import { isObject } from '../../lib/util/type-guards.js'
import { REQUEST_ERROR_CODE, requestError } from '../mercurius/request-error.js'

// What the GraphQL over HTTP specification asks beyond what Mercurius does.

const GRAPHQL_RESPONSE = 'application/graphql-response+json'

/** Levels of a variable beyond those that filters may have. Coercing them is recursive. */
const SPARE_NESTING = 100

const MalformedRequestError = createError('TYPOGRAPH_ERR_MALFORMED_REQUEST', '%s', 400)

type RouteOptions = NonNullable<MercuriusOptions['additionalRouteOptions']>

export function routeOptions(limits: Limits, host: MercuriusOptions): RouteOptions {
  const takesHashes = Boolean(host.persistedQueryProvider ?? host.persistedQueries)

  const prepare: preValidationHookHandler = (request, reply, done) => {
    chooseMediaType(request, reply)
    if (request.method === 'POST') {
      const isBatch = Array.isArray(request.body) && host.allowBatchedQueries
      // In a batch, Mercurius answers an operation without a query in its place.
      for (const body of isBatch ? (request.body as unknown[]) : [request.body]) {
        dropEmptyLists(body, (value) => value)
        checkParameters(body, takesHashes || Boolean(isBatch), limits)
        readPersistedFlag(body as Row)
      }
    } else if (!request.headers.upgrade) {
      reply.header('vary', [reply.getHeader('vary'), 'Accept'].filter(Boolean).join(', '))
      readPersistedFlag(request.query as Row)
      dropEmptyLists(request.query, fromJson)
      const { variables, extensions, ...rest } = request.query as Record<string, unknown>
      checkParameters(
        { ...rest, variables: fromJson(variables), extensions: fromJson(extensions) },
        takesHashes,
        limits,
      )
    }
    done()
  }

  return {
    bodyLimit: limits.maxBodyBytes,
    // Mercurius's request schema would turn a number into a query, and refuse null extensions.
    validatorCompiler: () => () => true,
    serializerCompiler: () => serialize,
    ...host.additionalRouteOptions,
    preValidation: [prepare, ...toArray(host.additionalRouteOptions?.preValidation)],
  }
}

/** PHP writes an empty map as a list. */
function dropEmptyLists(parameters: unknown, parse: (value: unknown) => unknown): void {
  if (!isObject(parameters)) return
  for (const name of ['variables', 'extensions']) {
    const value = parse(parameters[name])
    if (Array.isArray(value) && value.length === 0) delete parameters[name]
  }
}

function checkParameters(parameters: unknown, takesHashes: boolean, limits: Limits): void {
  if (!isObject(parameters)) throw new MalformedRequestError('The body must be a JSON object')
  const { query, operationName, variables, extensions } = parameters
  if (query ? typeof query !== 'string' : !takesHashes) {
    throw new MalformedRequestError('The parameter "query" must be a GraphQL document')
  }
  if (typeof (operationName ?? '') !== 'string') {
    throw new MalformedRequestError('The parameter "operationName" must be a string')
  }
  if (!isObject(variables ?? {}))
    throw new MalformedRequestError('The parameter "variables" must be a map')
  if (!isObject(extensions ?? {}))
    throw new MalformedRequestError('The parameter "extensions" must be a map')
  if (isDeeperThan(variables, 2 * limits.maxFilterDepth + SPARE_NESTING)) {
    throw requestError([limitError(limits, 'maxFilterDepth')])
  }
}

/** As Mercurius's request schema would. Left as text, "false" would count as true. */
function readPersistedFlag(parameters: Row): void {
  const { persisted } = parameters
  if (persisted === undefined || typeof persisted === 'boolean') return
  const isTrue = persisted === 'true' || persisted === 1
  if (!isTrue && persisted !== 'false' && persisted !== 0 && persisted !== null) {
    throw new MalformedRequestError('The parameter "persisted" must be true or false')
  }
  parameters.persisted = isTrue
}

function fromJson(text: unknown): unknown {
  try {
    return typeof text === 'string' ? (text ? JSON.parse(text) : undefined) : text
  } catch {
    return text
  }
}

function isDeeperThan(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return false
  return levels === 0 || Object.values(value).some((item) => isDeeperThan(item, levels - 1))
}

/** Returns whether the client gets the specification's own media type. */
function chooseMediaType(request: FastifyRequest, reply: FastifyReply): boolean {
  const { accept } = request.headers
  if (!accept?.includes(GRAPHQL_RESPONSE)) return false
  const quality = (type: string): number => {
    const entry = accept.split(',').find((item) => item.split(';')[0]!.trim() === type)
    return entry ? Number(/;\s*q=([\d.]+)/.exec(entry)?.[1] ?? 1) : 0
  }
  const isPreferred =
    quality(GRAPHQL_RESPONSE) > 0 && quality(GRAPHQL_RESPONSE) >= quality('application/json')
  if (isPreferred) reply.type(`${GRAPHQL_RESPONSE}; charset=utf-8`)
  return isPreferred
}

/** Puts Fastify's and Mercurius's words for a request that was not executed into ours. */
export function explainRequestError(error: GraphQLError, limits: Limits): GraphQLError {
  const cause = error.originalError
  if (codeOf(cause) === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    const { message, extensions } = limitError(limits, 'maxBodyBytes')
    return new GraphQLError(message, { extensions, originalError: cause })
  }
  // On a GET request, Mercurius reads the operation without looking whether it found one.
  const isWithoutOperation =
    cause instanceof TypeError && /null \(reading 'operation'\)/.test(cause.message)
  return isWithoutOperation
    ? new GraphQLError('"operationName" must name one operation of the document')
    : error
}

/** The status for a request that was not executed, given the one that Mercurius would send. */
export function requestErrorStatus(
  error: GraphQLError | undefined,
  reply: FastifyReply,
  status: number,
): number {
  // Fastify forgets the type when an error is thrown.
  const isStrict = chooseMediaType(reply.request, reply)
  if (status === 405) reply.header('allow', 'POST')
  const isWellFormed = !error?.originalError || codeOf(error.originalError) === REQUEST_ERROR_CODE
  if (!isWellFormed) return status === 200 && isStrict ? 500 : status
  return isStrict ? 400 : 200
}

/** Mercurius's response schema would turn the indexes in an error's path into strings. */
function serialize(result: ExecutionResult): string {
  // The interpreter puts `errors` first, and the JIT `data`.
  return JSON.stringify(result.errors ? { data: result.data, ...result } : result)
}
