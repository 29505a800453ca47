import { GraphQLSchema, GraphQLObjectType, getNamedType } from 'graphql'
import { isDeepStrictEqual } from 'node:util'
import type { MappedTable } from '../api/catalog.js'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import { remember } from '../util/collections.js'
import { aggregatedType, buildAggregate } from './build-aggregate.js'
import { buildCollection } from './build-collection.js'
import { FilterBuilder } from './build-filters.js'
import type { Entities, DraftEntity } from './entities.js'
import type {
  Entity,
  TableEntity,
  Aggregate,
  Relation,
  RelationField,
  FieldDefinition,
  CollectionField,
} from './model.js'
import { shapeOf } from './shape.js'
import { isSameField } from './type-columns.js'

/** Under this name, a connection's arguments go to the fields that sum its rows up. */
export const CONNECTION_FILTERS = '#connection'

/** Builds the fields that return rows, or figures of rows, once all relations are known. */
export class RowFields {
  readonly #schema: GraphQLSchema
  readonly #config: LoadedConfig
  readonly #entities: Entities
  readonly #problems: Problems
  readonly #filters = new FilterBuilder()
  readonly #aggregates = new Map<TableEntity, Aggregate>()

  constructor(schema: GraphQLSchema, config: LoadedConfig, entities: Entities, problems: Problems) {
    this.#schema = schema
    this.#config = config
    this.#entities = entities
    this.#problems = problems
  }

  get aggregates(): Aggregate[] {
    return [...this.#aggregates.values()]
  }

  addRelations(): void {
    const { all } = this.#entities
    const shared = all.flatMap((abstract) => this.#sharedRelations(abstract))
    for (const { abstract, member, name } of shared)
      member.relations.set(name, abstract.relations.get(name)!)

    const built = new Map<Relation, RelationField>()
    for (const entity of [
      ...all.filter(({ members }) => members),
      ...all.filter(({ members }) => !members),
    ]) {
      const { type, table } = entity
      const fieldFor = (name: string, relation: Relation): RelationField =>
        remember(built, relation, () =>
          this.collection(type, type.getFields()[name]!, relation.target, relation, table),
        )
      for (const [name, relation] of entity.relations)
        entity.collections.set(name, fieldFor(name, relation))
      for (const [name, relations] of entity.branchRelations)
        entity.branches.set(
          name,
          relations.map((relation) => ({ ...fieldFor(name, relation), isOneOfSeveral: true })),
        )
    }
  }

  collection<Link extends Relation | undefined>(
    owner: GraphQLObjectType,
    definition: FieldDefinition,
    entity: TableEntity,
    relation: Link,
    ownerTable?: MappedTable,
  ): CollectionField & { relation: Link } {
    const source = {
      name: `${owner.name}.${definition.name}`,
      definition,
      entity,
      relation,
      languageArgument: relation ? undefined : this.#config.languages?.argument,
      aggregate: this.#aggregateOf(definition, entity),
    }
    const collection = {
      ...buildCollection(source, this.#filters, this.#entities.gap(owner, definition)),
      ownerTable,
    }
    return collection.shape === 'connection'
      ? { ...collection, summaries: this.#summariesOf(collection) }
      : collection
  }

  /** The relations that members have just as their interface does. One join or statement then serves them all. */
  #sharedRelations(
    abstract: DraftEntity,
  ): { abstract: DraftEntity; member: DraftEntity; name: string }[] {
    const settingsOf = ({ type }: Entity, name: string): unknown =>
      this.#entities.relationSettings(type, name)?.settings
    return (abstract.members ?? []).flatMap(({ entity }) =>
      [...abstract.relations]
        .filter(
          ([name, { target }]) =>
            entity.relations.get(name)?.target === target &&
            isSameField(abstract.type, entity.type, name) &&
            isDeepStrictEqual(settingsOf(abstract, name), settingsOf(entity, name)),
        )
        .map(([name]) => ({ abstract, member: entity as Entity as DraftEntity, name })),
    )
  }

  /** Behaviors take each for the connection's own field, so that it covers the same rows. */
  #summariesOf(connection: CollectionField): Map<string, CollectionField> {
    const type = getNamedType(connection.definition.type) as GraphQLObjectType
    const { name, entity, relation, ownerTable } = connection
    const summaries = new Map<string, CollectionField>()
    for (const field of Object.values(type.getFields())) {
      if (shapeOf(field.type).shape === 'connection' || !this.#aggregateOf(field, entity)) continue
      const summary = this.collection(type, field, entity, relation, ownerTable)
      const filters = new Map([
        ...summary.filters,
        [CONNECTION_FILTERS, { kind: 'and', filters: connection.filters }],
      ])
      summaries.set(field.name, { ...summary, name, filters })
    }
    return summaries
  }

  #aggregateOf(field: FieldDefinition, entity: TableEntity): Aggregate | undefined {
    const { rowType } = shapeOf(field.type)
    if (
      aggregatedType(this.#schema, rowType, this.#config, entity.table)?.name !== entity.type.name
    )
      return undefined
    return remember(this.#aggregates, entity, () =>
      buildAggregate({
        type: rowType as GraphQLObjectType,
        entity,
        gap: (type, part) => this.#entities.gap(type, part),
        collection: (owner, part, relation) => ({
          ...this.collection(owner, part, relation.target, relation),
          name: `${entity.type.name}.${part.name}`,
        }),
        problems: this.#problems,
      }),
    )
  }
}
