// Relay's global object identification.

import {
  GraphQLSchema,
  GraphQLInterfaceType,
  isInterfaceType,
  GraphQLObjectType,
  getNamedType,
} from 'graphql'
import type { Column } from '../api/catalog.js'
import type { CoreConfig } from '../api/config.js'
import { own } from '../util/collections.js'
import { decodeGlobalId } from '../values/global-id.js'
import type { FieldDefinition, TableEntity, RelationField, Entity, Relation } from './model.js'
import { relationByKey } from './references.js'
import { concreteEntities } from './type-columns.js'

const LOOKUPS = { node: 'id', nodes: 'ids' }

function nodeInterfaceOf(schema: GraphQLSchema): GraphQLInterfaceType | undefined {
  const type = schema.getType('Node')
  return isInterfaceType(type) && String(type.getFields().id?.type) === 'ID!' ? type : undefined
}

export function implementsNode(schema: GraphQLSchema, type: GraphQLObjectType): boolean {
  return type.getInterfaces().includes(nodeInterfaceOf(schema)!)
}

/** `node(id:)` and `nodes(ids:)`, as far as the schema declares them and they are not mapped. */
export function lookupFieldsOf(
  schema: GraphQLSchema,
  { tableMapping }: CoreConfig,
): FieldDefinition[] {
  return Object.entries(LOOKUPS).flatMap(([name, argumentName]) => {
    const field = schema.getQueryType()?.getFields()[name]
    const fits =
      field &&
      getNamedType(field.type) === nodeInterfaceOf(schema) &&
      field.args.some((argument) => argument.name === argumentName)
    return fits && !own(tableMapping, name) ? field : []
  })
}

/** How a lookup field reaches the rows of each type. */
export function nodeCollections(
  definition: FieldDefinition,
  name: string,
  entities: readonly TableEntity[],
): Map<string, RelationField> {
  return new Map(
    entities.flatMap((entity): [string, RelationField][] => {
      const { key } = entity.table
      const relation = relationByKey(entity, {
        columns: key,
        properties: key.map((column) => [column.name]),
      })
      const field = {
        name,
        definition,
        entity,
        relation,
        shape: 'record',
        filters: new Map(),
        takesOrderBy: false,
        isOneOfSeveral: true,
      } as const
      return entity.node ? [[entity.node.prefix, field]] : []
    }),
  )
}

export function nodesAmong(entity: TableEntity): TableEntity[] {
  return concreteEntities(entity).filter(({ node }) => node)
}

/** The types whose whole key a column holds: the row's own, or one that a relation leads to. */
export function nodesNamedBy(entity: TableEntity, column: Column): TableEntity[] {
  const isOnly = (columns: readonly Column[], only: Column | undefined): boolean =>
    columns.length === 1 && columns[0] === only
  const targets = [...entity.relations.values()].flatMap(
    ({ saving, reference, storage, target }) =>
      saving?.as === 'uid' &&
      isOnly(reference.columns, column) &&
      isOnly(target.table.key, storage.targetColumns[0])
        ? target
        : [],
  )
  return [...(isOnly(entity.table.key, column) ? [entity] : []), ...targets].flatMap(nodesAmong)
}

/** The key in a global id of one of these types. */
export function keyInGlobalId(nodes: readonly TableEntity[], id: unknown): unknown[] | undefined {
  return nodes
    .map(({ node, table }) => decodeGlobalId(id, node!.prefix, table.key.length))
    .find(Boolean)
}

/** The ways of the relations into several tables that have their reference in this column. */
export function branchesThrough({ branchRelations }: Entity, column: Column): Relation[] {
  return [...branchRelations.values()]
    .flat()
    .filter(
      ({ reference, storage, target }) =>
        reference.columns.length === 2 &&
        reference.columns[0] === column &&
        target.table.key.length === 1 &&
        target.table.key[0] === storage.targetColumns[0],
    )
}

export function branchFor(branches: readonly Relation[], id: unknown): Relation | undefined {
  return branches.find(({ target }) => keyInGlobalId(nodesAmong(target), id))
}
