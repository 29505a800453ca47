import DataLoader from 'dataloader'
import type { GraphQLResolveInfo } from 'graphql'
import type { Row } from '../lib/api/values.js'
import { fetchRelated } from '../lib/fetch/fetch.js'
import { fetchReferences } from '../lib/fetch/look-up-references.js'
import type { Entity, Reference, RelatedCollection, Relation } from '../lib/model/model.js'
import { partsOf, propertiesOf } from '../lib/model/references.js'
import { idOf } from '../lib/plan/identity.js'
import type { Arguments } from '../lib/plan/parse-filters.js'
import type { Plan } from '../lib/plan/plan.js'
import type { Scope } from '../lib/runtime/scope.js'
import { remember } from '../lib/util/collections.js'
import { allowLateCount } from './late-count.js'

interface RelationRequest {
  readonly entity: Entity
  readonly plan: Plan<RelatedCollection>
  readonly args: Arguments
  readonly scope: Scope
  readonly info: GraphQLResolveInfo
}

type Loaders = Map<string, DataLoader<Row, unknown>>

const loadersByScope = new WeakMap<Scope, Loaders>()

/** Where a row from the host's resolver may carry each column of its key. */
export function keyPropertiesOf(entity: Entity): string[][] {
  return (entity.table?.key ?? []).map((column) => propertiesOf(entity, column))
}

/** Whether the row has the relation's reference, or else a key to look that up by. */
export function canFollow(entity: Entity, { reference }: Relation, row: Row): boolean {
  const has = (properties: Reference['properties']): boolean =>
    properties.length > 0 && !partsOf(row, properties).includes(undefined)
  return has(reference.properties) || has(keyPropertiesOf(entity))
}

/** For rows that came without the relation: batches them with a DataLoader, and fetches it for all at once. */
export function loadRelation(request: RelationRequest, row: Row): Promise<unknown> {
  const { entity, plan, args, scope, info } = request
  const loadAll = async (rows: readonly Row[]): Promise<unknown[]> => {
    const references = await fetchReferences(entity, plan.collection.relation, rows, scope)
    const values = await fetchRelated(plan, args, references, scope)
    for (const value of values) scope.budget.addResult(plan, value)
    return values.map((value, index) => allowLateCount(plan, value, info, args, references[index]))
  }
  const loaders = remember(loadersByScope, scope, (): Loaders => new Map())
  // A plugin that wraps the resolver may give each row other arguments.
  const key = `${idOf(plan)} ${JSON.stringify(args)}`
  return remember(loaders, key, () => new DataLoader(loadAll, { cache: false })).load(row)
}
