import { defaultFieldResolver, type GraphQLResolveInfo } from 'graphql'
import type { Row } from '../lib/api/values.js'
import { fetchRoot } from '../lib/fetch/fetch.js'
import type { Collection, CollectionField, RelatedCollection } from '../lib/model/model.js'
import { rowWith } from '../lib/model/references.js'
import { CONNECTION_FILTERS } from '../lib/model/row-fields.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import { plainSelection, type Plan } from '../lib/plan/plan.js'
import { EVERY_RULE } from '../lib/plan/read-policy.js'
import type { Connection } from '../lib/plan/result.js'
import { slotOf } from '../lib/plan/slots.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { Scope, scopeOf } from '../lib/runtime/scope.js'
import { remember } from '../lib/util/collections.js'
import { originOf, type Origin } from './late-count.js'
import { loadRelation } from './relation-loader.js'
import { reportFetchError } from './report-error.js'
import type { FieldResolver } from './root.js'

const countPlans = new WeakMap<Collection, Plan>()

/** Reads `totalCount`, or counts now if the connection was cached by a query that did not select it. */
export function totalCountResolver(runtime: Runtime): FieldResolver {
  return (source, args, context, info) => {
    const origin = originOf(source)
    if (!origin || (source as Row).totalCount !== undefined)
      return defaultFieldResolver(source, args, context, info)
    const plan = countPlan(connectionOf(runtime, origin))
    const counting = fetchLate(origin, plan, origin.args, scopeOf(runtime, context, info), info)
    return counting.then((connection) => (connection as Connection).totalCount)
  }
}

/** Likewise reads a connection's aggregates, and fetches them if a cached connection lacks them. */
export function summaryResolver(runtime: Runtime): FieldResolver {
  return (source, args, context, info) => {
    const planned = (source as Row)[slotOf(info.fieldNodes[0]!)]
    const origin = originOf(source)
    const summary = origin && connectionOf(runtime, origin).summaries?.get(info.fieldName)
    if (planned !== undefined || !summary)
      return planned ?? defaultFieldResolver(source, args, context, info)
    const all = { ...args, [CONNECTION_FILTERS]: origin.args }
    const plan = runtime.plans.get(summary, info)
    return fetchLate(origin, plan, all, scopeOf(runtime, context, info), info)
  }
}

function connectionOf({ model }: Runtime, { typeName, fieldName }: Origin): CollectionField {
  return model.entities.get(typeName)?.collections.get(fieldName) ?? model.roots.get(fieldName)!
}

function fetchLate(
  origin: Origin,
  plan: Plan,
  args: Arguments,
  scope: Scope,
  info: GraphQLResolveInfo,
): Promise<unknown> {
  const { relation } = plan.collection
  const entity = scope.runtime.model.entities.get(origin.typeName)!
  const fetching = relation
    ? loadRelation(
        { entity, plan: plan as Plan<RelatedCollection>, args, scope, info },
        rowWith(relation.reference, origin.reference),
      )
    : fetchRoot(plan, args, scope)
  return fetching.catch((error: unknown) => Promise.reject(reportFetchError(error, scope, info)))
}

function countPlan(collection: Collection): Plan {
  return remember(countPlans, collection, () => ({
    collection,
    selection: plainSelection(collection.entity, []),
    parts: new Set(['totalCount'] as const),
    copies: 0,
    policy: EVERY_RULE,
  }))
}
