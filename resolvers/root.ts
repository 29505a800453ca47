import type { GraphQLFieldResolver, GraphQLResolveInfo, OperationDefinitionNode } from 'graphql'
import type { Resolver } from '../lib/api/context.js'
import { fetchRoot } from '../lib/fetch/fetch.js'
import type { CollectionField, FieldDefinition } from '../lib/model/model.js'
import { emptyValueOf } from '../lib/model/shape.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { scopeOf, type Scope } from '../lib/runtime/scope.js'
import { jointOutcome } from './joint-mutations.js'
import { allowLateCount } from './late-count.js'
import { withLocalIds } from './local-ids.js'
import { mutate } from './mutation.js'
import { fetchNodes } from './node.js'
import { reportError, reportFetchError } from './report-error.js'
import { SuppliedRows } from './supplied-rows.js'

export type FieldResolver = GraphQLFieldResolver<unknown, unknown, Arguments>

type FetchedValues = ReadonlyMap<string | number, Promise<unknown> | undefined>

const fetchedValues = new WeakMap<OperationDefinitionNode, FetchedValues>()

/** Copies an operation for one request, whose root resolvers then return these values, by response key. */
export function withFetchedValues(
  operation: OperationDefinitionNode,
  values: FetchedValues,
): OperationDefinitionNode {
  const copy = { ...operation }
  fetchedValues.set(copy, values)
  return copy
}

/** A custom resolver if there is one, else the mapped table, else null. */
export function rootResolver(
  runtime: Runtime,
  field: FieldDefinition,
  collection: CollectionField | null | undefined,
): FieldResolver {
  return async (_root, args, context, info) => {
    const scope = scopeOf(runtime, context, info)
    const custom = runtime.registries.resolvers.get(field.name)
    try {
      if (custom) return await resolveCustom(custom, args, scope, info)
      const nodes = runtime.model.nodeFields.get(field.name)
      if (nodes) return await fetchNodes(nodes, args, scope, info)
      if (collection) {
        const fetched = fetchedValues.get(info.operation)?.get(info.path.key)
        if (fetched) return await fetched
        const plan = runtime.plans.get(collection, info)
        return allowLateCount(plan, await fetchRoot(plan, args, scope), info, args)
      }
    } catch (error) {
      throw (custom ? reportError : reportFetchError)(error, scope, info)
    }
    return collection === null ? emptyValueOf(field.type) : null
  }
}

/** Runs a custom resolver or the mapped action. With neither it throws, since null would look like a success. */
export function mutationResolver(runtime: Runtime, field: FieldDefinition): FieldResolver {
  const mutation = runtime.model.mutations.get(field.name)
  return async (_root, args, context, info) => {
    const scope = scopeOf(runtime, context, info)
    const custom = runtime.registries.resolvers.get(field.name)
    scope.writingFor = String(info.path.key)
    try {
      if (custom) return await resolveCustom(custom, args, scope.inLanguageOf(args), info)
      if (mutation) {
        const joint = jointOutcome(scope, info)
        if (joint) return await joint
        const localArgs = withLocalIds(runtime, mutation, field, args)
        return await mutate({ mutation, args: localArgs, field: info }, scope)
      }
      throw new Error(
        `The mutation "${field.name}" has not run: its mapping is missing or has a mistake, which the start-up log names`,
      )
    } catch (error) {
      throw (custom ? reportError : reportFetchError)(error, scope, info)
    } finally {
      // After a TIMEOUT the host's resolver may still run. Keeping the key keeps its writes under the expired
      // deadline, so that they cannot commit.
      if (scope.deadline.remainingMs > 0) scope.writingFor = undefined
    }
  }
}

async function resolveCustom(
  custom: Resolver,
  args: Arguments,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  const value: unknown = await scope.deadline.race(
    Promise.resolve(custom(args, scope.context, info)),
  )
  const report = (error: unknown): Error => reportError(error, scope, info)
  return new SuppliedRows(scope, info.schema, report).adopt(value, info.returnType)
}
