import { GraphQLError } from 'graphql'
import type { Column } from '../../api/catalog.js'
import type { Problems } from '../../config/problems.js'
import type { RelationField } from '../../model/model.js'
import { ALWAYS } from '../../plan/condition.js'
import { hasIndexOn } from '../../plan/index-path.js'
import { parseOrder } from '../../plan/order.js'
import type { Runtime } from '../../runtime/runtime.js'
import {
  createIndexSql,
  createTextIndexSql,
  indexForPages,
  indexForRelation,
  type MissingIndex,
} from '../project/missing-indexes.js'

/** Suggests missing indexes: for relation lookups, a connection's default order, and full-text search. */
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
  const orderBy = field.takesOrderBy
    ? field.definition.args.find(({ name }) => name === 'orderBy')?.defaultValue
    : undefined
  try {
    return indexForPages(runtime, field, { condition: ALWAYS, order: parseOrder(field, orderBy) })
  } catch (error) {
    // The default `orderBy` is invalid. Each query that uses it reports that, and no index would help.
    if (error instanceof GraphQLError) return undefined
    throw error
  }
}
