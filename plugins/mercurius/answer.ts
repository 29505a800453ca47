import {
  GraphQLError,
  OperationTypeNode,
  getArgumentValues,
  getNamedType,
  isLeafType,
  type FieldNode,
  type GraphQLResolveInfo,
  type OperationDefinitionNode,
} from 'graphql'
import { collectFields } from 'graphql/execution/collectFields.js'
import type { Row } from '../../lib/api/values.js'
import { fetchRoot } from '../../lib/fetch/fetch.js'
import { PlanBuilder } from '../../lib/plan/build-plan.js'
import type { Arguments } from '../../lib/plan/parse-filters.js'
import type { AskedField } from '../../lib/plan/plan-cache.js'
import { GLOBAL_ID, type Plan } from '../../lib/plan/plan.js'
import { slotOf } from '../../lib/plan/slots.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { operationScope, type Scope } from '../../lib/runtime/scope.js'
import { remember } from '../../lib/util/collections.js'
import { projectionFor, type Projection, type PropertyOf } from './projection.js'

/** A query whose variables have been checked. */
export interface Query extends Pick<
  AskedField,
  'schema' | 'operation' | 'fragments' | 'variableValues'
> {
  /** Whether its text is new. Most such texts never come again, so nothing is kept for them. */
  readonly isNew: boolean
}

/** The response's `data`, or else an operation for graphql-js to run on what has been fetched. */
export type Answer = { readonly data: Row } | { readonly operation: OperationDefinitionNode }

interface Root {
  readonly key: string
  readonly plan: Plan
  readonly args: Arguments
  readonly project: Projection
  readonly scope: Scope
}

const projections = new WeakMap<Plan, Projection | null | undefined>()
const fetchedValues = new WeakMap<OperationDefinitionNode, ReadonlyMap<string, Promise<unknown>>>()

/** Undefined unless every field of the query comes straight from a table. */
export function answer(
  runtime: Runtime,
  query: Query,
  context: unknown,
): Promise<Answer> | undefined {
  const { schema, fragments, variableValues, operation } = query
  const parentType = schema.getQueryType()
  if (operation.operation !== OperationTypeNode.QUERY || !parentType) return undefined

  const data: Row = Object.create(null) as Row
  const roots: Root[] = []
  const scope = operationScope(runtime, context, query)
  try {
    for (const [key, nodes] of collectFields(
      schema,
      fragments,
      variableValues,
      parentType,
      operation.selectionSet,
    )) {
      data[key] = parentType.name
      if (nodes[0]!.name.value === '__typename') continue
      const root = rootOf(scope, query, key, nodes)
      if (!root) return undefined
      roots.push(root)
    }
  } catch (error) {
    // A null in a required argument or an unknown language, which the executor reports.
    if (error instanceof GraphQLError) return undefined
    throw error
  }
  return fill(data, roots, operation)
}

/** What `answer` has fetched for a root field before it left the query to graphql-js. */
export function fetchedValue({
  operation,
  path,
}: GraphQLResolveInfo): Promise<unknown> | undefined {
  return fetchedValues.get(operation)?.get(String(path.key))
}

function rootOf(
  scope: Scope,
  query: Query,
  key: string,
  fieldNodes: readonly FieldNode[],
): Root | undefined {
  const { schema, operation, fragments, variableValues } = query
  const { runtime } = scope
  const parentType = schema.getQueryType()!
  const fieldName = fieldNodes[0]!.name.value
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
  const newProjection = (): Projection | null | undefined =>
    projectionFor(asked, propertyOf(runtime))
  const plan = query.isNew
    ? new PlanBuilder(asked, runtime).plan(collection, [fieldNodes])
    : runtime.plans.get(collection, asked)
  const project = query.isNew ? newProjection() : remember(projections, plan, newProjection)
  if (!project) return undefined
  const args = getArgumentValues(field, fieldNodes[0]!, variableValues)
  return { key, plan, project, args, scope: scope.inLanguageOf(args) }
}

function propertyOf(runtime: Runtime): PropertyOf {
  const { plainResolvers, model } = runtime
  return ({ name, resolve, args, type }, node, owner) => {
    if (!resolve) return args.length > 0 ? undefined : name
    if (!plainResolvers.has(resolve)) return undefined
    const entity = name === 'id' && model.entities.get(owner.name)
    if (entity && runtime.hasGlobalIds(entity)) return runtime.servesNodes ? GLOBAL_ID : undefined
    return isLeafType(getNamedType(type)) ? name : slotOf(node)
  }
}

async function fill(
  data: Row,
  roots: readonly Root[],
  operation: OperationDefinitionNode,
): Promise<Answer> {
  const fetching = roots.map(({ plan, args, scope }) => fetchRoot(plan, args, scope))
  try {
    const values = fetching.length === 1 ? [await fetching[0]] : await Promise.all(fetching)
    roots.forEach(({ key, project }, index) => (data[key] = project(values[index])))

    return { data }
  } catch {
    // A copy, which stands for this one request.
    const handedOver = { ...operation }
    fetchedValues.set(handedOver, new Map(roots.map(({ key }, index) => [key, fetching[index]!])))
    return { operation: handedOver }
  }
}
