import { getNamedType, isLeafType, type GraphQLResolveInfo } from 'graphql'
import { toError } from '../lib/api/errors.js'
import type { FieldDefinition } from '../lib/model/model.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { operationScope, scopeOf, type Scope } from '../lib/runtime/scope.js'
import { isPromise } from '../lib/util/type-guards.js'
import type { FieldResolver } from './root.js'
import { SuppliedRows } from './supplied-rows.js'

/** A shorter text takes about as much memory as is reckoned for any field. */
const LONG_TEXT = 100

/**
 * Holds a host's resolver to the limits, and passes objects through `SuppliedRows`. No plan knows what it will give,
 * and it may run for each row and alias, so its long texts and its errors are counted as they come.
 */
export function withLimits(
  runtime: Runtime,
  field: FieldDefinition,
  resolve: FieldResolver,
): FieldResolver {
  const isLeaf = isLeafType(getNamedType(field.type))
  return (source, args, context, info) => {
    try {
      // An executor goes on through all rows and aliases after a refusal. A root field may write, so it still runs.
      const refusal = info.path.prev && operationScope(runtime, context, info).budget.refusal
      if (refusal) throw refusal
      const value = resolve(source, args, context, info)
      if (isLeaf && !isPromise(value) && !needsCounting(value)) return value
      const scope = scopeOf(runtime, context, info)
      if (!isLeaf) return new SuppliedRows(scope, info, toError).adopt(value)
      return isPromise(value) ? awaitLeaf(value, scope, info) : countLeaf(value, scope, info)
    } catch (error) {
      throw scopeOf(runtime, context, info).budget.addFailure(error, info)
    }
  }
}

function needsCounting(value: unknown): value is string | Error {
  return typeof value === 'string' ? value.length > LONG_TEXT : value instanceof Error
}

/** Returns the value, or the error that is to take its place. */
function countLeaf(value: unknown, { budget }: Scope, info: GraphQLResolveInfo): unknown {
  if (!needsCounting(value)) return value
  if (value instanceof Error) return budget.addFailure(value, info)
  try {
    budget.addHeld(value.length)
    return value
  } catch (refusal) {
    return budget.addFailure(refusal, info)
  }
}

/** Like `deadline.race`. Counting after that would take one more promise for each row. */
function awaitLeaf(
  promise: PromiseLike<unknown>,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  return new Promise((resolve, reject: (error: Error) => void) => {
    const stop = scope.deadline.watch(reject)
    promise.then(
      (value) => (stop(), resolve(countLeaf(value, scope, info))),
      (error: Error) => (stop(), reject(scope.budget.addFailure(error, info))),
    )
  })
}
