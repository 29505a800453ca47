import {
  GraphQLError,
  OperationTypeNode,
  getArgumentValues,
  getNamedType,
  isLeafType,
  type GraphQLObjectType,
  type OperationDefinitionNode,
} from 'graphql'
import type { Row } from '../../lib/api/values.js'
import { fetchRoot } from '../../lib/fetch/fetch.js'
import { releaseRows } from '../../lib/fetch/release-rows.js'
import { collectFields, type FieldNodes } from '../../lib/internals/graphql.js'
import type { CollectionField } from '../../lib/model/model.js'
import { PlanBuilder } from '../../lib/plan/build-plan.js'
import type { Arguments } from '../../lib/plan/parse-filters.js'
import type { AskedField } from '../../lib/plan/plan-cache.js'
import { GLOBAL_ID, type Plan } from '../../lib/plan/plan.js'
import { slotOf } from '../../lib/plan/slots.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { operationScope, type Scope } from '../../lib/runtime/scope.js'
import { remember } from '../../lib/util/collections.js'
import { handOver } from '../../resolvers/handover.js'
import { noteLargeData } from './large-results.js'
import { projectionFor, type Projection, type SourceOf } from './projection.js'
import { ResolverCalls } from './resolver-calls.js'
import type { FilledTemplate } from './shapes/template.js'

/** A query whose variables have been checked. */
export interface Query extends Pick<
  AskedField,
  'schema' | 'operation' | 'fragments' | 'variableValues'
> {
  readonly rootValue: Row
  /** Whether its document is seen for the first time. It may never recur, so its plans are not cached. */
  readonly isNew: boolean
  /** Set for a new text that has adopted the plans of its shape. */
  readonly template?: FilledTemplate
}

/** The response's `data`, or else an operation for graphql-js to run on what has been fetched. */
type Answer =
  | { readonly data: Row; readonly surelyFits: boolean }
  | { readonly operation: OperationDefinitionNode }

interface Root {
  readonly key: string
  readonly plan: Plan
  readonly args: Arguments
  readonly projection: Projection
  readonly scope: Scope
}

const projections = new WeakMap<Plan, Projection | null | undefined>()

/** For a template's plan: the projection of its last text, which serves the next if that has the same aliases. */
const lastProjections = new WeakMap<Plan, { aliases: string; projection: Projection }>()

/** Answers a query without an executor. Undefined unless all of its rows come straight from tables. */
export function answer(
  { follower }: Runtime,
  query: Query,
  context: unknown,
): Promise<Answer> | undefined {
  const { schema, fragments, variableValues, operation } = query
  const parentType = schema.getQueryType()
  if (operation.operation !== OperationTypeNode.QUERY || !parentType) return undefined
  // The root resolvers wait for the check that this starts.
  if (follower.noteUse()) return undefined

  const data: Row = Object.create(null) as Row
  const roots: Root[] = []
  const scope = operationScope(follower.latest, context, query)
  try {
    const { selectionSet } = operation
    const fields = collectFields(schema, fragments, variableValues, parentType, selectionSet)
    for (const [key, nodes] of fields) {
      data[key] = parentType.name
      if (nodes[0].name.value === '__typename') continue
      const root = rootOf(scope, query, parentType, [key, nodes])
      if (!root) return undefined
      roots.push(root)
    }
  } catch (error) {
    // Such as a null in a required argument, or an unknown language. graphql-js will report it with its path.
    if (error instanceof GraphQLError) return undefined
    throw error
  }
  return fill(data, roots, query, scope)
}

function rootOf(
  scope: Scope,
  query: Query,
  parentType: GraphQLObjectType,
  [key, fieldNodes]: [string, FieldNodes],
): Root | undefined {
  const { schema, operation, fragments, variableValues } = query
  const { runtime } = scope
  const [node] = fieldNodes
  const fieldName = node.name.value
  const field = parentType.getFields()[fieldName]
  const collection = runtime.model.roots.get(fieldName)
  const isPlain =
    field?.resolve &&
    runtime.plainResolvers.has(field.resolve) &&
    !runtime.registries.resolvers.has(fieldName)
  if (!collection || !isPlain) return undefined

  const asked = {
    schema,
    operation,
    fragments,
    variableValues,
    parentType,
    fieldName,
    fieldNodes,
    returnType: field.type,
  }
  const [plan, projection] = prepare(runtime, collection, asked, query)
  if (!projection) return undefined
  const args = getArgumentValues(field, node, variableValues)
  return { key, plan, projection, args, scope: scope.inLanguageOf(args) }
}

function prepare(
  runtime: Runtime,
  collection: CollectionField,
  asked: AskedField,
  { isNew, template }: Query,
): [Plan, Projection | null | undefined] {
  const newProjection = (): Projection | null | undefined =>
    projectionFor(asked, sourceOf(runtime), { aliasesVary: template !== undefined })
  if (!isNew) {
    const plan = runtime.plans.get(collection, asked)
    return [plan, remember(projections, plan, newProjection)]
  }
  if (!template)
    return [new PlanBuilder(asked, runtime).plan(collection, [asked.fieldNodes]), newProjection()]

  const plan = runtime.plans.get(collection, template.twinOf(asked))
  const aliases = template.innerAliases
  const last = lastProjections.get(plan)
  if (last?.aliases === aliases) return [plan, last.projection]
  const projection = newProjection()
  // Resolvers are told of the client's own text, so a projection that calls any is good for that text alone.
  if (projection && !projection.callsResolvers) lastProjections.set(plan, { aliases, projection })
  return [plan, projection]
}

function sourceOf(runtime: Runtime): SourceOf {
  const { plainResolvers, replayableResolvers, model } = runtime
  return ({ name, resolve, args, type }, node, owner) => {
    if (!resolve) return args.length > 0 ? undefined : name
    if (replayableResolvers.has(resolve)) return resolve
    if (!plainResolvers.has(resolve)) return undefined
    const entity = name === 'id' && model.entities.get(owner.name)
    if (entity && runtime.hasGlobalIds(entity)) return runtime.servesNodes ? GLOBAL_ID : undefined
    return isLeafType(getNamedType(type)) ? name : slotOf(node)
  }
}

async function fill(
  data: Row,
  roots: readonly Root[],
  query: Query,
  scope: Scope,
): Promise<Answer> {
  const fetching = roots.map(({ plan, args, scope }) => fetchRoot(plan, args, scope))
  let calls: ResolverCalls | undefined
  try {
    const values = fetching.length === 1 ? [await fetching[0]] : await Promise.all(fetching)
    if (roots.some(({ projection }) => projection.callsResolvers)) calls = callsFor(query, scope)
    roots.forEach(({ key, projection }, index) => {
      const path = calls && { prev: undefined, key, typename: query.schema.getQueryType()!.name }
      data[key] = projection.project(values[index], calls, path)
    })
    const settling = calls?.settled()
    if (settling) await settling
    if (!calls?.hasFailed) {
      if (scope.budget.hasManyRows) {
        roots.forEach(({ plan }, index) => releaseRows(plan, values[index]))
        noteLargeData(data)
      }
      return { data, surelyFits: scope.budget.surelyFitsWith(calls?.size) }
    }
  } catch {
    await calls?.settled()
  }
  // Let graphql-js work out error paths and nulls.
  const fetched = new Map(
    roots.map(({ key, scope }, index) => [key, { scope, value: fetching[index] }]),
  )
  return { operation: handOver(query.operation, scope, fetched, calls) }
}

/** A call's outcome and path, kept for a handover, take up to this many times the memory of a field. */
const COST_OF_CALLS = 6

/** Throws if the host's code is better left to graphql-js. */
function callsFor(query: Query, { runtime, graphql, budget }: Scope): ResolverCalls {
  if (!budget.hasRoomFor(COST_OF_CALLS)) throw new Error('The outcomes may not fit in the heap')
  const { schema, fragments, rootValue, operation, variableValues } = query
  const execution = { schema, fragments, rootValue, operation, variableValues }
  return new ResolverCalls(execution, graphql, runtime.limits.maxResponseBytes)
}
