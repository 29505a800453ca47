import type { FastifyInstance } from 'fastify'
import {
  GraphQLError,
  Kind,
  getOperationAST,
  parse,
  type DocumentNode,
  type ExecutionResult,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql'
import { LRUCache } from 'lru-cache'
import type { MercuriusContext } from 'mercurius'
import type { Limits } from '../../lib/api/limits.js'
import type { Row } from '../../lib/api/values.js'
import type { CallContext } from '../../lib/internals/mercurius.js'
import { refusalOfResponse } from '../../lib/limits/response-size.js'
import { shorten } from '../../lib/limits/short-errors.js'
import { needsScan, scanSource } from '../../lib/limits/source-limits.js'
import { areLarge, errorsInVariables, type Variables } from '../../lib/limits/variable-limits.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { committedIn } from '../../lib/runtime/scope.js'
import { takeOverLargeData } from './large-results.js'
import type { Patches } from './patches.js'
import { requestError } from './request-error.js'
import { hasRoundedNumber, roundedIdError } from './rounded-ids.js'

const kSmallData = Symbol('typograph.smallData')

type Holder = CallContext & { [kSmallData]?: Row }

/** Spares the measuring of these root fields' values, which are known to be far within the limits. */
export function noteSmallData(context: MercuriusContext, data: Row): void {
  ;(context as Holder)[kSmallData] = data
}

/** The limits that no hook can apply: variables before Mercurius reads them, and what it returns or throws. */
export function limitCalls(runtime: Runtime): Patches['limit'] {
  const { limits } = runtime
  // A syntax tree takes about 60 bytes for each character.
  const documents = new LRUCache<string, DocumentNode>({
    maxSize: 100_000,
    sizeCalculation: (_, source) => source.length,
    memoMethod(source) {
      if (needsScan(source, limits)) scanSource(source, limits)
      return parse(source)
    },
  })

  function operationOf([source, , , name]: Parameters<FastifyInstance['graphql']>):
    OperationDefinitionNode | undefined {
    try {
      const document = typeof source === 'string' ? documents.memo(source) : source
      return getOperationAST(document, name) ?? undefined
    } catch {
      // Mercurius and our hooks will refuse this query before they look at its variables.
      return undefined
    }
  }

  function errorsBeforehand(
    call: Parameters<FastifyInstance['graphql']>,
    variables: Variables,
    schema: GraphQLSchema,
  ): GraphQLError[] | undefined {
    const operation = (areLarge(variables) || hasRoundedNumber(variables)) && operationOf(call)
    if (!operation) return undefined
    const isMapped = mayBeMapped(operation, runtime)
    const errors = errorsInVariables(schema, operation, variables, limits, { isMapped })
    if (errors.length > 0) return errors
    const rounded = roundedIdError(schema, operation, variables)
    return rounded && [rounded]
  }

  return (call, schema, proceed) => {
    const context = call[1] as Holder | undefined
    const errors = call[2] && errorsBeforehand(call, call[2], schema)
    if (errors) return Promise.reject(requestError(errors, context))
    return proceed().then(
      (result) => limitResult(result as ExecutionResult, context, limits),
      throwShortened,
    )
  }
}

/** False if each root field has a resolver of the host's. */
function mayBeMapped({ selectionSet }: OperationDefinitionNode, runtime: Runtime): boolean {
  const { roots, mutations } = runtime.follower.latest.model
  return selectionSet.selections.some((selection) => {
    if (selection.kind !== Kind.FIELD) return true
    const name = selection.name.value
    return !runtime.registries.resolvers.has(name) && (!!roots.get(name) || mutations.has(name))
  })
}

function throwShortened(thrown: unknown): never {
  const { errors } = (thrown ?? {}) as { errors?: unknown }
  if (Array.isArray(errors))
    for (const error of errors) if (error instanceof GraphQLError) shorten(error)
  throw thrown
}

function limitResult(
  result: ExecutionResult,
  context: Holder | undefined,
  limits: Limits,
): ExecutionResult {
  const small = context?.[kSmallData]
  // The context may be in V8's old generation by now, and would keep the data from the young collector.
  if (small) context[kSmallData] = undefined
  const refusal = refusalOfResponse(withoutSmallData(result, small), limits)
  if (small) takeOverLargeData(result, small, context)
  if (!refusal) return result
  const error = refusal.toJSON() as GraphQLError
  const committed = context ? committedIn(context) : []
  if (committed.length === 0) return { data: null, errors: [error] }

  // A client must learn that its write is done. So a committed field keeps its answer if that fits, or is named.
  const data: Row = {}
  for (const key of committed) {
    data[key] = result.data?.[key] ?? null
    if (refusalOfResponse(data, limits)) data[key] = null
  }
  const unanswered = committed.filter((key) => data[key] === null)
  if (unanswered.length > 0) refusal.extensions.committed = unanswered
  return { data, errors: [error] }
}

/** A projected answer has only its root keys left to measure, as they are no part of any plan. */
function withoutSmallData(result: ExecutionResult, small: Row | undefined): unknown {
  if (!small || !result.data || result.errors || result.extensions) return result
  const keys = Object.keys(result.data)
  return keys.every((key) => result.data![key] === small[key]) ? keys : result
}
