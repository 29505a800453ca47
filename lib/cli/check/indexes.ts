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

/** Advises on the indexes that find related rows, that give a relation's pages in their usual order, and that serve a search. */
export function adviseOnIndexes(runtime: Runtime, problems: Problems): void {
  const statements = new Set<string>()
  const advised: Column[][] = []

  function advise(index: MissingIndex, typeName: string, fieldName: string): void {
    const { table, use } = index
    const { column } = index.parts[0]!
    const sought = use === 'search' ? index.parts.map((part) => part.column) : [column]
    const isServed = advised.some((columns) =>
      sought.every((part) => columns.slice(0, sought.length).includes(part)),
    )
    const statement = createIndexSql(runtime, index)
    if (!statement || statements.has(statement) || (use === 'search' && isServed)) return
    statements.add(statement)
    advised.push(index.parts.map((part) => part.column))
    const message = hasIndexOn(table, sought)
      ? `A page of ${typeName}.${fieldName} reads all related rows, since no index has them in its order`
      : `No index starts with ${table.reference}.${sought.map(({ name }) => name).join(' and ')}`
    problems.add(
      'advice',
      `${message}:\n  ${statement}`,
      runtime.config.at('relations', typeName, fieldName),
    )
  }

  const entities = [...runtime.model.entities.values()]
  // These first, since they serve the lookups too.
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
  for (const table of runtime.model.tables.used) {
    const statement = createTextIndexSql(runtime, table)
    const place = runtime.config.at(
      'tables',
      runtime.model.tables.settingsOf(table)?.name ?? '',
      'search',
    )
    if (statement)
      problems.add(
        'advice',
        `A search reads all rows of ${table.reference}. Add this index, and restart:\n  ${statement}`,
        place,
      )
  }
}

function indexForUsualPages(runtime: Runtime, field: RelationField): MissingIndex | undefined {
  const orderBy = field.takesOrderBy
    ? field.definition.args.find(({ name }) => name === 'orderBy')?.defaultValue
    : undefined
  try {
    return indexForPages(runtime, field, { condition: ALWAYS, order: parseOrder(field, orderBy) })
  } catch (error) {
    // A default that names no field fails each query with its own message.
    if (error instanceof GraphQLError) return undefined
    throw error
  }
}
