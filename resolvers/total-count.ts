import { defaultFieldResolver } from 'graphql'
import { fetchRoot } from '../lib/fetch/fetch.js'
import type { Collection } from '../lib/model/model.js'
import { plainSelection, type Plan } from '../lib/plan/plan.js'
import type { Connection } from '../lib/plan/result.js'
import type { Runtime } from '../lib/state/runtime.js'
import { scopeOf } from '../lib/state/scope.js'
import { remember } from '../lib/util/collections.js'
import { uncountedOrigin } from './late-count.js'
import { loadRelation } from './relation-loader.js'
import { reportFetchError } from './report-error.js'
import type { FieldResolver } from './root.js'
import { rowWith } from '../lib/model/references.js'

const countPlans = new WeakMap<Collection, Plan>()

/** Reads the property, unless a cache has kept the connection from a query that did not count. */
export function totalCountResolver(runtime: Runtime): FieldResolver {
  return (source, args, context, info) => {
    const origin = uncountedOrigin(source)
    if (!origin) return defaultFieldResolver(source, args, context, info)
    const scope = scopeOf(runtime, context, info)
    const { roots, entities } = runtime.model
    const entity = entities.get(origin.typeName)
    const related = entity?.collections.get(origin.fieldName)
    const counting =
      entity && related
        ? loadRelation(
            { entity, plan: countPlan(related), args: origin.args, scope, info },
            rowWith(related.relation.reference, origin.reference),
          )
        : fetchRoot(countPlan(roots.get(origin.fieldName)!), origin.args, scope)
    return counting.then(
      (connection) => (connection as Connection).totalCount,
      (error: unknown) => Promise.reject(reportFetchError(error, scope, info)),
    )
  }
}

function countPlan<Source extends Collection>(collection: Source): Plan<Source> {
  return remember(countPlans, collection, () => ({
    collection,
    selection: plainSelection(collection.entity, []),
    parts: new Set(['totalCount'] as const),
    copies: 0,
  })) as Plan<Source>
}
