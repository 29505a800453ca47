import type { GraphQLFieldResolver } from 'graphql'
import { fetchRoot } from '../lib/fetch/fetch.js'
import type { CollectionField, FieldDefinition, Mutation } from '../lib/model/model.js'
import { emptyValueOf } from '../lib/model/shape.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Runtime } from '../lib/state/runtime.js'
import { scopeOf } from '../lib/state/scope.js'
import { fetchedValue } from './answer.js'
import { allowLateCount } from './late-count.js'
import { mutate } from './mutation.js'
import { reportError, reportFetchError } from './report-error.js'
import { SuppliedRows } from './supplied-rows.js'

export type FieldResolver = GraphQLFieldResolver<unknown, unknown, Arguments>

/** A custom resolver if there is one, else the mapped table, else null. */
export function rootResolver(
  runtime: Runtime,
  field: FieldDefinition,
  collection: CollectionField | null | undefined,
  mutation?: Mutation,
): FieldResolver {
  return async (_root, args, context, info) => {
    const scope = scopeOf(runtime, context, info)
    const custom = runtime.registries.resolvers.get(field.name)
    try {
      if (custom) {
        const value: unknown = await scope.deadline.race(
          Promise.resolve(custom(args, scope.context, info)),
        )
        const report = (error: unknown): Error => reportError(error, scope, info)
        return await new SuppliedRows(scope, info.schema, report).adopt(value, field.type)
      }
      if (mutation) return await mutate(mutation, args, scope, info)
      if (collection) {
        const fetched = fetchedValue(info)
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
