import { GraphQLError, getNamedType, isEnumType, type GraphQLArgument } from 'graphql'
import type { Column } from '../../api/catalog.js'
import type { Problems } from '../../config/problems.js'
import type { CollectionField, RelationField } from '../../model/model.js'
import { ALWAYS } from '../../plan/condition.js'
import { hasIndexOn } from '../../plan/index-path.js'
import { parseOrder, type Order } from '../../plan/order.js'
import type { Runtime } from '../../runtime/runtime.js'
import {
  createIndexSql,
  createTextIndexSql,
  indexForPages,
  indexForRelation,
  indexesForRelatedOrder,
  type MissingIndex,
} from '../project/missing-indexes.js'

/** Suggests missing indexes: for relation lookups, a connection's default order, orders by related rows, and full-text search. */
export function adviseOnIndexes(runtime: Runtime, problems: Problems): void {
  const { model, config } = runtime
  const statements = new Set<string>()
  const advised: Column[][] = []

  function advise(index: MissingIndex, typeName: string, fieldName: string): void {
    const { table, use } = index
    const columns = index.parts.map(({ column }) => column)
    const sought = use === 'search' ? columns : columns.slice(0, 1)
    const isServed = advised.some((earlier) =>
      sought.every((column) => earlier.slice(0, sought.length).includes(column)),
    )
    const statement = createIndexSql(runtime, index)
    if (!statement || statements.has(statement) || (use === 'search' && isServed)) return
    statements.add(statement)
    advised.push(columns)
    const message = hasIndexOn(table, sought)
      ? `A page of ${typeName}.${fieldName} reads all related rows, since no index has them in its order`
      : `No index starts with ${table.reference}.${sought.map(({ name }) => name).join(' and ')}`
    problems.add(
      'advice',
      `${message}:\n  ${statement}`,
      config.at('relations', typeName, fieldName),
    )
  }

  const entities = [...model.entities.values()]
  // Indexes for paging first: they also serve the relation's lookup, which then needs none of its own.
  for (const { type, collections } of entities) {
    for (const [name, field] of collections) {
      const index = field.shape === 'connection' && indexForUsualPages(runtime, field)
      if (index) advise(index, type.name, name)
    }
  }
  for (const [name, field] of model.roots) {
    if (!field || (field.shape !== 'connection' && !field.slicedBy?.length) || field.aggregate)
      continue
    for (const order of declaredOrders(field)) {
      for (const index of indexesForRelatedOrder(field, order)) {
        const statement = createIndexSql(runtime, index)
        if (!statement || statements.has(statement)) continue
        statements.add(statement)
        advised.push(index.parts.map(({ column }) => column))
        const message = `A page of ${field.name} by ${order.terms[0]!.name} reads all rows. Add this index`
        problems.add('advice', `${message}:\n  ${statement}`, config.at('tableMapping', name))
      }
    }
  }
  for (const { type, relations } of entities) {
    for (const [name, relation] of relations)
      for (const index of indexForRelation(relation)) advise(index, type.name, name)
  }
  for (const table of model.tables.used) {
    const statement = createTextIndexSql(runtime, table)
    if (!statement) continue
    const message = `A search reads all rows of ${table.reference}. Add this index`
    const place = config.at('tables', model.tables.settingsOf(table)?.name ?? '', 'search')
    problems.add('advice', `${message}:\n  ${statement}`, place)
  }
}

function indexForUsualPages(runtime: Runtime, field: RelationField): MissingIndex | undefined {
  const order = validOrder(field, orderArgumentOf(field)?.defaultValue)
  return order && indexForPages(runtime, field, { condition: ALWAYS, order })
}

/** The orders that the schema names: the default of `orderBy`, and the values of its enum. */
function declaredOrders(field: CollectionField): Order[] {
  const argument = orderArgumentOf(field)
  const type = getNamedType(argument?.type)
  const values = isEnumType(type) ? type.getValues().map(({ value }): unknown => value) : []
  return [argument?.defaultValue, ...values].flatMap((orderBy) => validOrder(field, orderBy) ?? [])
}

function orderArgumentOf({
  takesOrderBy,
  definition,
}: CollectionField): GraphQLArgument | undefined {
  return takesOrderBy ? definition.args.find(({ name }) => name === 'orderBy') : undefined
}

function validOrder(field: CollectionField, orderBy: unknown): Order | undefined {
  try {
    return parseOrder(field, orderBy)
  } catch (error) {
    // Each query that uses an invalid order reports that, and no index would help.
    if (error instanceof GraphQLError) return undefined
    throw error
  }
}
