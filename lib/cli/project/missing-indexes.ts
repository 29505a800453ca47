import { createHash } from 'node:crypto'
import { sql } from 'kysely'
import { isTemporal, isUnique, type Column, type MappedTable } from '../../api/catalog.js'
import type { Collection, Relation } from '../../model/model.js'
import { textIndexOf } from '../../model/tables.js'
import { conjunctsOf, type Condition } from '../../plan/condition.js'
import type { Criteria } from '../../plan/criteria.js'
import {
  accessOf,
  equalColumns,
  findIndexPath,
  fixedParts,
  hasIndexOn,
  indexSortedBy,
  searchedBy,
  startsAnIndex,
  varying,
} from '../../plan/index-path.js'
import type { Order } from '../../plan/order.js'
import type { Runtime } from '../../runtime/runtime.js'
import { joinedHops } from '../../sql/paging/by-related/related-order.js'
import { tableSql } from '../../sql/pieces.js'
import { isByColumn, referencedColumns } from '../../sql/row-source.js'
import { hidingColumns } from '../../sql/sql-writer.js'
import { groupBy, upToGap } from '../../util/collections.js'

/** An index that a table lacks. */
export interface MissingIndex {
  readonly table: MappedTable
  readonly parts: readonly { readonly column: Column; readonly isDescending?: boolean }[]
  readonly use: 'search' | 'order'
}

type Asked = Pick<Criteria, 'condition' | 'order'> & Partial<Pick<Criteria, 'page'>>

/** The missing indexes that would find a collection's rows and, for a connection, give them in order. */
export function indexesFor(runtime: Runtime, collection: Collection, asked: Asked): MissingIndex[] {
  const { entity, relation, shape } = collection
  const forPages = shape === 'connection' ? indexForPages(runtime, collection, asked) : undefined
  const isCovered = ({ table, parts }: MissingIndex): boolean =>
    table === forPages?.table && forPages.parts.some(({ column }) => column === parts[0]!.column)
  const forSearch = [
    ...(relation ? indexForRelation(relation) : []),
    // For a relation, the parent's key has narrowed the rows already.
    ...indexesForFilter(entity.table, asked.condition, !!relation),
  ]
  return [
    ...(forPages ? [forPages] : []),
    ...(asked.page ? indexesForRelatedOrder(collection, asked.order) : []),
    ...forSearch.filter((index) => !isCovered(index)),
  ]
}

/** For a root field's pages by the likes of `author.name`: an index on that field, and those that lead back from it. */
export function indexesForRelatedOrder({ relation }: Collection, order: Order): MissingIndex[] {
  const hops = relation ? undefined : joinedHops(order)
  if (!hops) return []
  const wanted = [
    { table: hops.at(-1)!.relation.target.table, columns: [order.terms[0]!.column] },
    ...hops.map(({ owner: { table }, relation: { reference } }) => ({
      table,
      columns: [...new Set([...reference.columns, ...table.key])],
    })),
  ]
  if (wanted.some(({ table }) => table.isView)) return []
  return wanted
    .filter(({ table, columns }) => !indexSortedBy(table, columns[0]!))
    .map(({ table, columns }) => ({
      table,
      parts: columns.map((column) => ({ column })),
      use: 'order',
    }))
}

export function indexForRelation({ storage, target }: Relation): MissingIndex[] {
  if (storage.kind === 'tree') return []
  const table = storage.kind === 'junction' ? storage.table : target.table
  const columns = referencedColumns(storage)
  return hasIndexOn(table, columns) ? [] : searchIndex(table, columns)
}

export function indexForPages(
  { behaviors, database: { dialect } }: Runtime,
  collection: Collection,
  whole: Asked,
): MissingIndex | undefined {
  const order = { ...whole.order, terms: varying(whole.order.terms, fixedParts(collection, whole)) }
  const asked = { ...whole, order }
  if (collection.relation && !isByColumn(collection.relation.storage)) return undefined
  const hiding = behaviors
    .of(collection.entity.table)
    .flatMap((behavior) => hidingColumns(dialect, collection.entity.table, behavior))
  const access = accessOf(collection, asked, hiding)
  const { table, owner, sorted } = access
  const owners = collection.relation ? referencedColumns(collection.relation.storage) : []
  const equal = table === collection.entity.table ? equalColumns(asked.condition) : []
  const leading = [...new Set([...owners, ...equal])]
  const names = leading.map(({ name }) => name)
  if (table.isView || isUnique(table, names)) return undefined

  const path = findIndexPath(access)
  const isNarrowed =
    equal.length === 0 || equal.some(({ name }) => path?.index.columns.includes(name))

  const canSort = (column: Column): boolean => dialect.indexPart(column, 'order') !== undefined
  const terms = upToGap(
    asked.order.terms.map(({ isDescending, as }, position) => {
      const column = sorted[position]
      return column && as !== 'flag' && canSort(column) ? { column, isDescending } : undefined
    }),
  ).filter(({ column }) => !leading.includes(column))
  if (terms.length === 0 || !leading.every(canSort)) return undefined
  // An existing index will do if it lacks only tie-breakers: the key, or terms after a date or time.
  const needed = terms.filter(({ column }) => !table.key.includes(column))
  const untied = needed.findIndex(({ column }) => isTemporal(column))
  const steps = untied === -1 ? needed.length : untied + 1
  if (path && path.steps.length >= steps && (owner || isNarrowed)) return undefined
  const parts = [...leading.map((column) => ({ column })), ...terms]
  const distinct = [...groupBy(parts, ({ column }) => column).values()].map(([first]) => first)
  return { table, parts: distinct, use: 'order' }
}

/** With `isFound`, the table's own rows are narrowed already, so only related tables get advice. */
function indexesForFilter(
  table: MappedTable,
  condition: Condition,
  isFound = false,
): MissingIndex[] {
  const parts = conjunctsOf(condition)
  const compared = parts.flatMap((part) => ('view' in part ? searchedBy(part) : []))
  const equal = equalColumns(condition).filter((column) => compared.includes(column))
  // An index can serve equality on several columns, and after them a range on only one more.
  const columns = [...new Set([...equal, ...compared])].slice(0, equal.length + 1)
  const isNarrow = isFound || compared.length > 0

  const isIndexed = isFound || compared.some((column) => startsAnIndex(table, column))
  const own = isIndexed || columns.length === 0 ? [] : searchIndex(table, columns)
  const others = parts.flatMap((part) => {
    if (part.kind === 'or')
      return part.conditions.flatMap((way) => indexesForFilter(table, way, isNarrow))
    if (part.kind !== 'related') return []
    const { relation } = part
    return [
      ...indexForRelation(relation),
      ...indexesForFilter(relation.target.table, part.condition, isNarrow),
    ]
  })
  return [...own, ...others]
}

function searchIndex(table: MappedTable, columns: readonly Column[]): MissingIndex[] {
  if (table.isView) return []
  return [{ table, parts: columns.map((column) => ({ column })), use: 'search' }]
}

/** Undefined if the database cannot index the first column. */
export function createIndexSql(
  { database }: Runtime,
  { table, parts, use }: MissingIndex,
): string | undefined {
  const spelled = upToGap(
    parts.map(({ column, isDescending }) => {
      const part = database.dialect.indexPart(column, use)
      return part && (isDescending ? sql`${part} DESC` : part)
    }),
  )
  if (spelled.length === 0) return undefined
  const columnNames = parts.slice(0, spelled.length).map(({ column }) => column.name)
  const name = sql.id(nameFor([table.name, ...columnNames], table))
  const statement = sql`CREATE INDEX ${name} ON ${tableSql(table)} (${sql.join(spelled)});`
  return statement.compile(database.plain).sql
}

/** Undefined if the table has the full-text index for its `search` setting, or cannot have it. */
export function createTextIndexSql({ database }: Runtime, table: MappedTable): string | undefined {
  const { searched, textIndexes } = table
  const isText = ({ kind, isArray }: Column): boolean => kind === 'text' && !isArray
  if (!searched?.every(isText) || !textIndexes || textIndexOf(table)) return undefined
  return database.dialect.search
    .createIndex(nameFor([table.name, 'search'], table), tableSql(table), searched)
    ?.compile(database.plain).sql
}

/** PostgreSQL allows 63 bytes. A name that is too long or taken is cut, and made unique by a hash. */
function nameFor(words: readonly string[], { indexes, textIndexes = [] }: MappedTable): string {
  const whole = `${words.join('_')}_idx`
  const taken = [...indexes, ...textIndexes].map(({ name }) => name)
  if (Buffer.byteLength(whole) <= 63 && !taken.includes(whole)) return whole
  const hash = createHash('sha256')
    .update([whole, ...taken].join())
    .digest('hex')
    .slice(0, 8)
  return `${whole.replace(/\W/g, '').slice(0, 50)}_${hash}`
}
