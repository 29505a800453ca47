import createError from '@fastify/error'
import type { FastifyRequest, preHandlerHookHandler, preValidationHookHandler } from 'fastify'
import type { ExecutionResult } from 'graphql'
import type { MercuriusOptions } from 'mercurius'
import type { Limits } from '../../lib/api/limits.js'
import type { Row } from '../../lib/api/values.js'
import { limitError } from '../../lib/limits/limit-error.js'
import { toArray } from '../../lib/util/collections.js'
import { isObject } from '../../lib/util/type-guards.js'
import { letGoOfLargeData } from '../mercurius/large-results.js'
import { requestError } from '../mercurius/request-error.js'
import { dropEmptyOperationNames } from '../mercurius/socket-messages.js'
import { chooseMediaType } from './media-type.js'
import { noteSender } from './write-guard.js'

// What the GraphQL over HTTP specification asks beyond what Mercurius does.

/** Extra nesting that variables get beyond the filter limit. Much more would overflow graphql-js's stack. */
const SPARE_NESTING = 100

const MalformedRequestError = createError('TYPOGRAPH_ERR_MALFORMED_REQUEST', '%s', 400)

type RouteOptions = NonNullable<MercuriusOptions['additionalRouteOptions']>

export function routeOptions(limits: Limits, host: MercuriusOptions): RouteOptions {
  const takesHashes = Boolean(host.persistedQueryProvider ?? host.persistedQueries)
  // The header `Upgrade` alone does not tell: some clients offer HTTP/2 with it on an ordinary request.
  const opensSocket = (request: FastifyRequest): boolean =>
    Boolean(host.subscription) && request.method === 'GET' && 'ws' in request && request.ws === true

  const prepare: preValidationHookHandler = (request, reply, done) => {
    chooseMediaType(request, reply)
    if (request.method === 'POST') {
      const isBatch = Array.isArray(request.body) && host.allowBatchedQueries
      // In a batch, Mercurius reports a missing query in that operation's own result, so let it pass here.
      for (const body of isBatch ? (request.body as unknown[]) : [request.body]) {
        dropEmptyParameters(body, (value) => value)
        checkParameters(body, takesHashes || Boolean(isBatch), limits)
        readPersistedFlag(body as Row)
      }
    } else if (opensSocket(request)) {
      dropEmptyOperationNames(request)
    } else {
      reply.header('vary', [reply.getHeader('vary'), 'Accept'].filter(Boolean).join(', '))
      readPersistedFlag(request.query as Row)
      dropEmptyParameters(request.query, fromJson)
      const { variables, extensions, ...rest } = request.query as Record<string, unknown>
      const parsed = { ...rest, variables: fromJson(variables), extensions: fromJson(extensions) }
      checkParameters(parsed, takesHashes, limits)
    }
    done()
  }

  // In the last phase before the handler, when the app's CORS hook has run.
  const judgeSender: preHandlerHookHandler = (request, reply, done) => {
    if (request.method === 'POST' || opensSocket(request)) noteSender(request, reply)
    done()
  }

  return {
    bodyLimit: limits.maxBodyBytes,
    // Mercurius's request schema would turn a number into a query, and refuse null extensions.
    validatorCompiler: () => () => true,
    serializerCompiler: () => serialize,
    ...host.additionalRouteOptions,
    preValidation: [prepare, ...toArray(host.additionalRouteOptions?.preValidation)],
    preHandler: [...toArray(host.additionalRouteOptions?.preHandler), judgeSender],
  }
}

/** An empty `operationName` is a missing one. So is `[]`, which is how PHP clients encode an empty map. */
function dropEmptyParameters(parameters: unknown, parse: (value: unknown) => unknown): void {
  if (!isObject(parameters)) return
  if (parameters.operationName === '') delete parameters.operationName
  for (const name of ['variables', 'extensions']) {
    const value = parse(parameters[name])
    if (Array.isArray(value) && value.length === 0) delete parameters[name]
  }
}

function checkParameters(parameters: unknown, takesHashes: boolean, limits: Limits): void {
  if (!isObject(parameters)) throw new MalformedRequestError('The body must be a JSON object')
  const { query, operationName, variables, extensions } = parameters
  if (query ? typeof query !== 'string' : !takesHashes)
    throw new MalformedRequestError('The parameter "query" must be a GraphQL document')
  if (typeof (operationName ?? '') !== 'string')
    throw new MalformedRequestError('The parameter "operationName" must be a string')
  if (!isObject(variables ?? {}))
    throw new MalformedRequestError('The parameter "variables" must be a map')
  if (!isObject(extensions ?? {}))
    throw new MalformedRequestError('The parameter "extensions" must be a map')
  if (isDeeperThan(variables, 2 * limits.maxFilterDepth + SPARE_NESTING))
    throw requestError([limitError(limits, 'maxFilterDepth')])
}

/** Coerces `persisted` to a boolean, as Mercurius's request schema would. Otherwise "false" would be truthy. */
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

/** Mercurius's response schema would turn the indexes in an error's path into strings. */
function serialize(result: ExecutionResult): string {
  // Put `data` first, as graphql-jit does, so that a response stays the same once its query is compiled.
  const text = JSON.stringify(result.errors ? { data: result.data, ...result } : result)
  letGoOfLargeData(result, text)
  return text
}
