import { getNamedType, isObjectType, type GraphQLObjectType } from 'graphql'
import type { Table } from '../../api/catalog.js'
import type { CoreConfig, RelationConfig } from '../../api/config.js'
import type { Aggregate, CollectionField, Model, TableEntity } from '../../model/model.js'
import { groupBy } from '../../util/collections.js'
import type { PartName } from '../init/draft-aggregate.js'

/** The user's files, with an index for each question that an update asks of every table. */
export interface Site {
  readonly model: Model
  readonly settings: CoreConfig
  /** By the reference of their table. */
  readonly entities: ReadonlyMap<string, readonly TableEntity[]>
  readonly entitiesOfType: ReadonlyMap<GraphQLObjectType, readonly TableEntity[]>
  /** The root fields and relations that give an entity's rows, or figures of them. */
  readonly collections: ReadonlyMap<TableEntity, readonly CollectionField[]>
  readonly aggregates: ReadonlyMap<TableEntity, readonly Aggregate[]>
}

/** The type of an aggregate's `sum`, `min` or `key`. */
export interface Part {
  readonly name: PartName
  readonly type: GraphQLObjectType
}

export type NamedRelation = RelationConfig & { owner: string; field: string; path: string }

export function siteOf(model: Model, settings: CoreConfig): Site {
  const collections = [
    ...[...model.roots.values()].filter((field) => field !== null),
    ...model.tableEntities.flatMap((entity) => [...entity.collections.values()]),
  ]
  return {
    model,
    settings,
    entities: groupBy(model.tableEntities, ({ table }) => table.reference),
    entitiesOfType: groupBy(model.tableEntities, ({ type }) => type),
    collections: groupBy(collections, ({ entity }) => entity),
    aggregates: groupBy(model.aggregates.values(), ({ entity }) => entity),
  }
}

export function entitiesOf(site: Site, { reference }: Table): readonly TableEntity[] {
  return site.entities.get(reference) ?? []
}

export function hasOtherTables(site: Site, { type }: TableEntity): boolean {
  return site.entitiesOfType.get(type)!.length > 1
}

/** Where `min` has the type of `sum`, that counts as `numbers` alone. */
export function partsOf(site: Site, entity: TableEntity): Part[] {
  const fields = site.aggregates.get(entity)?.[0]?.type.getFields() ?? {}
  const typeOf = (...names: string[]): GraphQLObjectType | undefined =>
    names.map((name) => getNamedType(fields[name]?.type)).find(isObjectType)
  const [numbers, bounds] = [typeOf('sum', 'avg'), typeOf('min', 'max')]
  const parts = { numbers, bounds: bounds === numbers ? undefined : bounds, key: typeOf('key') }
  return Object.entries(parts).flatMap(([name, type]) =>
    type ? { name: name as PartName, type } : [],
  )
}

/** By the settings, since the model drops a relation that does not work. */
export function relationsOf({ settings }: Site): NamedRelation[] {
  return Object.entries(settings.relations ?? {}).flatMap(([owner, fields]) =>
    Object.entries(fields).map(([field, relation]) => ({
      ...relation,
      owner,
      field,
      path: `${owner}.${field}`,
    })),
  )
}
