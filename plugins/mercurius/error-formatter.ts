import type { FastifyReply } from 'fastify'
import { GraphQLError, type DocumentNode, type GraphQLSchema } from 'graphql'
import mercurius, { type MercuriusContext, type MercuriusOptions } from 'mercurius'
import { codeOf } from '../../lib/api/errors.js'
import type { Limits } from '../../lib/api/limits.js'
import { databaseError } from '../../lib/database/database-error.js'
import { isRefusal, limitError } from '../../lib/limits/limit-error.js'
import { isUnknownOutcome } from '../../lib/limits/unknown-outcome.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { committedIn, requestOf } from '../../lib/runtime/scope.js'
import { canonicalErrors } from './canonical-errors.js'
import { NO_SUCH_OPERATION } from './request-error.js'

type ErrorFormatter = NonNullable<MercuriusOptions['errorFormatter']>
type Execution = Parameters<ErrorFormatter>[0]

/** The status for a request that was not executed, given the one that Mercurius would send. */
export type StatusOf = (
  error: GraphQLError | undefined,
  reply: FastifyReply,
  status: number,
) => number

export interface Operation {
  readonly schema: GraphQLSchema
  readonly document: DocumentNode
  /** Called when a null in a non-null field has cost the whole result. */
  readonly onTotalNull: () => void
}

const kOperation = Symbol('typograph.operation')

type Holder = MercuriusContext & { [kOperation]?: Operation }

/** A formatter is not told which document its errors belong to. */
export function rememberOperation(context: MercuriusContext, operation: Operation): void {
  ;(context as Holder)[kOperation] = operation
}

/** Tidies the errors before the host's formatter, or else Mercurius's, sees them. */
export function errorFormatter(
  runtime: Runtime,
  hostFormatter: ErrorFormatter | undefined,
  statusOf: StatusOf,
): ErrorFormatter {
  const format = hostFormatter ?? mercurius.defaultErrorFormatter
  return (execution, context) => {
    const mask = (error: GraphQLError): GraphQLError => maskDatabaseError(error, runtime, context)
    if (execution.data !== undefined) {
      const tidied = tidyExecution(execution, context)
      return format(
        { ...tidied, errors: tidied.errors.map(mask).map(namingCommits(tidied, context)) },
        context,
      )
    }

    const errors = execution.errors.map((error) => explainRequestError(error, runtime.limits))
    const { statusCode, response } = format({ ...execution, errors: errors.map(mask) }, context)
    // Over a socket, the reply is a stand-in that has no status.
    if (hostFormatter || context.reply?.send === undefined) return { statusCode, response }
    // A batch has one status, which one operation's mistake must not decide.
    const isInBatch = 'operationsCount' in context
    return {
      statusCode: isInBatch ? statusCode : statusOf(errors[0], context.reply, statusCode),
      response: { errors: response.errors },
    }
  }
}

/** Gives a clear message for two errors of Fastify's and Mercurius's that have none. */
function explainRequestError(error: GraphQLError, limits: Limits): GraphQLError {
  const cause = error.originalError
  if (codeOf(cause) === 'FST_ERR_CTP_BODY_TOO_LARGE') {
    const { message, extensions } = limitError(limits, 'maxBodyBytes')
    return new GraphQLError(message, { extensions, originalError: cause })
  }
  // On a GET request, Mercurius reads the operation without looking whether it found one.
  const isWithoutOperation =
    cause instanceof TypeError && /null \(reading 'operation'\)/.test(cause.message)
  return isWithoutOperation ? new GraphQLError(NO_SUCH_OPERATION) : error
}

function tidyExecution(execution: Execution, context: MercuriusContext): Execution {
  // Once a limit is reached, all data is dropped: what was resolved until then would pass for the whole result.
  const refusal = execution.errors.find(isRefusal)
  // But a write that has been committed, or may have been, keeps its answer.
  if (refusal && committedIn(context).length === 0 && !execution.errors.some(isUnknownOutcome)) {
    return {
      ...execution,
      data: null,
      errors: [new GraphQLError(refusal.message, { extensions: refusal.extensions })],
    }
  }

  const operation = (context as Holder)[kOperation]
  if (!operation) return execution
  const errors = canonicalErrors(operation.schema, operation.document, execution.errors)
  if (execution.data === null && errors[0]?.message.startsWith('Cannot return null'))
    operation.onTotalNull()
  return { ...execution, errors }
}

/** The host's code can fail after a commit, and cost the field its data. The errors then say what was written. */
function namingCommits(
  { data }: Execution,
  context: MercuriusContext,
): (error: GraphQLError) => GraphQLError {
  const committed = committedIn(context).filter((key) => (data?.[key] ?? null) === null)
  return (error) => {
    if (committed.length === 0) return error
    const { message, path, originalError, locations } = error
    const extensions = { ...error.extensions, committed }
    return Object.assign(new GraphQLError(message, { path, originalError, extensions }), {
      locations,
    })
  }
}

/** Hides a driver's message where it comes from a resolver or a hook that the host has given to Mercurius itself. */
function maskDatabaseError(
  error: GraphQLError,
  runtime: Runtime,
  context: MercuriusContext,
): GraphQLError {
  if (!runtime.database.isDriverError(error.originalError)) return error
  const { message, extensions } = databaseError(
    error.originalError,
    runtime,
    requestOf(context)?.log ?? runtime.log,
  )
  return Object.assign(new GraphQLError(message, { path: error.path, extensions }), {
    locations: error.locations,
  })
}
