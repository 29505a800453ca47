import createError from '@fastify/error'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { GraphQLError, OperationTypeNode, getOperationAST, parse, type DocumentNode } from 'graphql'
import type { MercuriusContext } from 'mercurius'
import { toError } from '../../lib/api/errors.js'
import type { Limits } from '../../lib/api/limits.js'
import { needsScan, scanSource } from '../../lib/limits/source-limits.js'
import { requestOf } from '../../lib/runtime/scope.js'
import { isUninvited } from '../../lib/util/cross-site.js'
import { NO_SUCH_OPERATION, isOverSocket, requestError } from '../mercurius/request-error.js'

// Keeps mutations from the requests that must only read. Mercurius's own check misses HEAD, and a GET that asks for an
// upgrade and does not get it.

type Call = Parameters<FastifyInstance['graphql']>

const MethodError = createError(
  'TYPOGRAPH_ERR_METHOD_NOT_ALLOWED',
  'Operation cannot be performed via a %s request',
  405,
)
const CrossSiteError = createError(
  'TYPOGRAPH_ERR_CROSS_SITE_WRITE',
  'A page of another site may write only %s',
  403,
)

const uninvited = new WeakSet<FastifyRequest>()

/**
 * Judges a request to the endpoint as it arrives. Later would be too late for a WebSocket: Mercurius lets its client add
 * to the request's headers, and so a page could claim to be of our site.
 */
export function noteSender(request: FastifyRequest, reply: FastifyReply): void {
  if (isUninvited(request, reply)) uninvited.add(request)
}

/**
 * The error for a call of `app.graphql` that may not write and would. Routes, batches, persisted queries and sockets all
 * end in such a call. A hook would not do, since it is not told which of a document's operations is to run.
 */
export function refusalOfWrite(
  [source, given, , operationName]: Call,
  limits: Limits,
): Error | undefined {
  const context = given as MercuriusContext | undefined
  const request = context && requestOf(context)
  if (!request) return undefined
  // A socket is opened by a GET, but its operations come later, and have no reply to send.
  const isOnSocket = isOverSocket(context) && context.reply?.send === undefined
  const hasSafeMethod = (request.method === 'GET' || request.method === 'HEAD') && !isOnSocket
  if (!hasSafeMethod && !uninvited.has(request)) return undefined
  // Without one of these keywords it can only be a query, which spares parsing it.
  if (typeof source === 'string' && !/\b(mutation|subscription)\b/.test(source)) return undefined

  // What cannot be shown to be a query is refused.
  try {
    const operation = getOperationAST(documentOf(source, limits), operationName)
    if (!operation) return requestError([new GraphQLError(NO_SUCH_OPERATION)], context)
    if (operation.operation === OperationTypeNode.QUERY) return undefined
  } catch (error) {
    return error instanceof GraphQLError ? requestError([error], context) : toError(error)
  }
  if (hasSafeMethod) return new MethodError(request.method)
  const remedy = isOnSocket
    ? "over a WebSocket if the app's CORS settings allow that origin"
    : 'after a CORS preflight. Send the request as application/json'
  return Object.assign(new CrossSiteError(remedy), { extensions: { code: 'FORBIDDEN' } })
}

function documentOf(source: string | DocumentNode, limits: Limits): DocumentNode {
  if (typeof source !== 'string') return source
  if (needsScan(source, limits)) scanSource(source, limits)
  return parse(source, { noLocation: true })
}
