import {
  responsePathAsArray,
  type GraphQLFieldResolver,
  type GraphQLResolveInfo,
  type OperationDefinitionNode,
  type ResponsePath,
} from 'graphql'
import type { Runtime } from '../lib/runtime/runtime.js'
import type { Scope } from '../lib/runtime/scope.js'

// A projection reports no errors. When it meets one, graphql-js runs the whole operation instead. It is handed what has
// been done until then, so that no row is fetched twice and none of the host's functions is called twice.

interface FetchedRoot {
  readonly scope: Scope
  readonly value: unknown
}

/** Tells what a resolver has thrown from what it has returned. */
export class Thrown {
  readonly error: unknown

  constructor(error: unknown) {
    this.error = error
  }
}

/** The resolvers that have been called: where in the response, and at the same index, with what settled outcome. */
export interface Calls {
  readonly paths: readonly ResponsePath[]
  readonly outcomes: readonly unknown[]
}

interface Handover {
  /** By response key. */
  readonly roots: Map<string | number, FetchedRoot>
  /** By `keyOf` the path. */
  readonly outcomes: ReadonlyMap<string, unknown>
}

const handovers = new WeakMap<OperationDefinitionNode, Handover>()

const keyOf = (path: ResponsePath): string => responsePathAsArray(path).join('.')

/** Copies an operation for one request, whose resolvers then go on in `scope` from where a projection has stopped. */
export function handOver(
  operation: OperationDefinitionNode,
  scope: Scope,
  roots: Handover['roots'],
  calls: Calls | undefined,
): OperationDefinitionNode {
  const copy = (scope.operation.continuesAs = { ...operation })
  const outcomes = new Map(calls?.paths.map((path, index) => [keyOf(path), calls.outcomes[index]]))
  handovers.set(copy, { roots, outcomes })
  return copy
}

/** What has been fetched for a root field. It is given once, so that a retry after a migration fetches anew. */
export function takeFetched(info: GraphQLResolveInfo): FetchedRoot | undefined {
  const roots = handovers.get(info.operation)?.roots
  if (!roots) return undefined
  const fetched = roots.get(info.path.key)
  roots.delete(info.path.key)
  return fetched
}

/** The same resolver, except that after a handover it repeats the outcome of a call that the projection has made. */
export function replayable<Args>(
  runtime: Runtime,
  resolve: GraphQLFieldResolver<unknown, unknown, Args>,
): typeof resolve {
  const replay: typeof resolve = (source, args, context, info) => {
    const outcomes = handovers.get(info.operation)?.outcomes
    const key = outcomes?.size && keyOf(info.path)
    if (!key || !outcomes.has(key)) return resolve(source, args, context, info)
    const outcome = outcomes.get(key)
    if (outcome instanceof Thrown) throw outcome.error
    return outcome
  }
  runtime.replayableResolvers.add(replay)
  return replay
}
