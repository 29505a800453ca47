import { defaultFieldResolver, type GraphQLResolveInfo } from 'graphql'
import type { Row } from '../lib/api/values.js'
import { fetchRoot } from '../lib/fetch/fetch.js'
import { noLongerFits } from '../lib/model/losses.js'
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
import { retrying } from './retrying.js'
import type { FieldResolver } from './root.js'

const countPlans = new WeakMap<Collection, Plan>()

/** Reads `totalCount`, or counts now if the connection was cached by a query that did not select it. */
export function totalCountResolver(runtime: Runtime): FieldResolver {
  const resolve: FieldResolver = (source, args, context, info) => {
    const origin = originOf(source)
    if (!origin || (source as Row).totalCount !== undefined)
      return defaultFieldResolver(source, args, context, info)
    const scope = scopeOf(runtime, context, info)
    const plan = countPlan(connectionOf(scope.runtime, origin))
    return fetchLate(origin, plan, origin.args, scope, info).then(
      (connection) => (connection as Connection).totalCount,
      retrying(scope, info, () => resolve(source, args, context, info)),
    )
  }
  return resolve
}

/** Likewise reads a connection's aggregates, and fetches them if a cached connection lacks them. */
export function summaryResolver(runtime: Runtime): FieldResolver {
  const resolve: FieldResolver = (source, args, context, info) => {
    const planned = (source as Row)[slotOf(info.fieldNodes[0]!)]
    const origin = originOf(source)
    if (planned !== undefined || !origin)
      return planned ?? defaultFieldResolver(source, args, context, info)
    const scope = scopeOf(runtime, context, info)
    const summary = connectionOf(scope.runtime, origin).summaries?.get(info.fieldName)
    if (!summary) return defaultFieldResolver(source, args, context, info)
    const all = { ...args, [CONNECTION_FILTERS]: origin.args }
    return fetchLate(origin, scope.runtime.plans.get(summary, info), all, scope, info).catch(
      retrying(scope, info, () => resolve(source, args, context, info)),
    )
  }
  return resolve
}

function connectionOf({ model }: Runtime, { typeName, fieldName }: Origin): CollectionField {
  const connection =
    model.entities.get(typeName)?.collections.get(fieldName) ?? model.roots.get(fieldName)
  if (!connection) throw noLongerFits(`The field ${typeName}.${fieldName}`)
  return connection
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
  return relation
    ? loadRelation(
        { entity, plan: plan as Plan<RelatedCollection>, args, scope, info },
        rowWith(relation.reference, origin.reference),
      )
    : fetchRoot(plan, args, scope)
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
