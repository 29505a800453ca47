import { sql } from 'kysely'
import type { RowSql } from '../api/behavior.js'
import { isWholeNumber, type Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import type { Dialect } from '../database/dialect.js'
import { readEntries, readKeyAt, readKeys } from '../database/parent-keys.js'
import type { Collection, DirectStorage, JunctionStorage, Storage } from '../model/model.js'
import { LIST_POSITION } from '../model/order-terms.js'
import { conjunctsOf, type ColumnCondition, type Condition } from '../plan/condition.js'
import type { Criteria } from '../plan/criteria.js'
import { accessOf, findIndexPath, indexedSearchIn, isSelective } from '../plan/index-path.js'
import { conditionSql } from './conditions.js'
import { numberedLinks } from './numbered-links.js'
import { allOf, columnSql, tableSql, type RowAlias } from './pieces.js'
import { junctionConditions, located, matches, type Located } from './relations.js'
import type { RowSetting, SqlWriter } from './sql-writer.js'
import { tableRows } from './table-rows.js'
import { treeLinks } from './tree-links.js'
import { forAnyText } from './views.js'

const LIST_OWNER: Column = { ...LIST_POSITION, name: 'owner' }
const PARENT_NUMBER: Column = { ...LIST_POSITION, name: 'number' }

/** The visible rows of a collection that pass its filters. */
export interface RowSource {
  readonly alias: RowAlias
  /** The alias of the junction table or of the list entries. */
  readonly link: string
  readonly from: Sql
  readonly conditions: readonly Sql<boolean>[]
  /** For a relation: what tells a row's parent. */
  readonly owner?: Located
  /** For a key of several columns: those before `owner`. */
  readonly leading?: readonly Located[]
}

type Asked = Pick<Criteria, 'condition' | 'order' | 'hasUncheckedParents'> &
  Partial<Pick<Criteria, 'page'>>

/** The columns that are compared with the parents' references. */
export function referencedColumns(storage: Storage): readonly Column[] {
  return storage.kind === 'junction' ? storage.from : storage.targetColumns
}

/** For a relation through a foreign key or a junction table, these are the rows of every parent. */
export function sourceOf(
  writer: SqlWriter,
  collection: Collection,
  criteria: Asked,
  { isCounted = false } = {},
): RowSource {
  const { dialect } = writer
  const [stored, link] = [writer.newAlias(), writer.newAlias()]
  const search = indexedSearchIn(collection.entity.table, criteria.condition)
  const setting: RowSetting = {
    field: collection.name,
    parent: criteria.hasUncheckedParents ? undefined : parentOf(collection),
    isCandidate: search && ((other) => conditionSql(writer, search, other.alias)),
    isScanned: !search && isScanned(collection, criteria, isCounted),
  }
  const aliasCount = writer.aliasCount
  const {
    alias,
    from,
    joined,
    conditions: visible,
  } = tableRows(writer, { ...collection, isSearched: !!search }, stored, setting)
  // Where behaviors have added subqueries, planning for one record takes longer than finding it.
  const keepsPlan = search && collection.shape === 'record' && writer.aliasCount > aliasCount
  function marked(part: Condition): Condition {
    if (keepsPlan && part === search) return { ...(part as ColumnCondition), isHidden: true }
    if (part.kind !== 'search') return part
    const isWorthIt = part.isRare || isScanned(collection, criteria, isCounted)
    return isWorthIt ? { ...part, leads: !collection.relation } : { ...part, indexed: undefined }
  }
  const asked: Condition = { kind: 'and', conditions: conjunctsOf(criteria.condition).map(marked) }
  const conditions = [conditionSql(writer, asked, alias), ...visible]
  const source = { alias, link, from, conditions }
  const storage = collection.relation?.storage
  if (!storage) return source

  const references = collection.relation.reference.columns
  const columns = referencedColumns(storage).map((key, place) =>
    references[place]?.sqlType === key.sqlType ? key : forAnyText(key),
  )
  const [firstParts, column] = [columns.slice(0, -1), columns.at(-1)!]
  switch (storage.kind) {
    case 'direct':
      conditions.push(...matches(dialect, stored, storage.match))
      return { ...source, owner: [stored, column], leading: located(stored, firstParts) }
    case 'junction': {
      const [leadsThere, ...others] = junctionConditions(writer, storage, alias, link)
      const isNumbered = criteria.order.unnumbered && !isCounted
      const links = isNumbered
        ? numberedLinks(writer, storage, criteria.order, link, others)
        : sql`${tableSql(storage.table)} as ${sql.id(link)}`
      if (!isNumbered) conditions.push(...others)
      return {
        ...source,
        from: sql`${links} join ${joined} on ${leadsThere}`,
        owner: [link, column],
        leading: located(link, firstParts),
      }
    }
    case 'list': {
      writer.needs.hasDerivedTables = true
      const entries = dialect.entryTable(column, readEntries)
      const key = dialect.operand(columnSql(stored, column), column)
      const listed = sql`${entries} as ${sql.id(link)} join ${joined} on ${key} = ${sql.id(link, 'key')}`
      return { ...source, from: listed, owner: [link, LIST_OWNER] }
    }
    case 'tree': {
      const links = treeLinks(writer, storage.tree, storage.axis, (key) =>
        dialect.isInBatch(key, column, readKeys),
      )
      const nodes = sql`${links} as ${sql.id(link)} join ${joined} on ${columnSql(stored, column)} = ${sql.id(link, 'node')}`
      return { ...source, from: nodes, owner: [link, { ...column, name: 'owner' }] }
    }
  }
}

/** For rows that no index finds by a value. A page that an index has in its order ends early. */
function isScanned(collection: Collection, criteria: Asked, isCounted: boolean): boolean {
  const isNarrowed = conjunctsOf(criteria.condition).some(
    (part) => part.kind === 'related' && isSelective(part),
  )
  if (collection.relation || isNarrowed || collection.shape === 'record') return false
  return isCounted || !criteria.page || !findIndexPath(accessOf(collection, criteria))
}

function parentOf({ relation, ownerTable: table }: Collection): RowSql['parent'] {
  const isByKey =
    relation?.saving?.as === 'foreignKey' &&
    relation.reference.columns.length === 1 &&
    table?.key[0] === relation.reference.columns[0] &&
    !relation.reference.isOfTranslation
  return table && isByKey ? { table, column: relation.storage.targetColumns[0]!.name } : undefined
}

/** Whether an index on the referenced column finds a parent's rows. */
export function isByColumn(
  storage: Storage | undefined,
): storage is DirectStorage | JunctionStorage {
  return storage?.kind === 'direct' || storage?.kind === 'junction'
}

/** Narrows a source to the rows of the parents that ask. */
export function ofAllParents(
  writer: SqlWriter,
  { relation }: Collection,
  { pairsKeys, hasOneParent }: Criteria,
  source: RowSource,
): RowSource {
  if (!source.owner || !isByColumn(relation?.storage)) return source
  const { dialect } = writer
  if (source.leading?.length || pairsKeys) writer.needs.hasDerivedTables = true
  if (source.leading?.length) {
    const [parents, parts] = [writer.newAlias(), [...source.leading, source.owner]]
    const tuples = dialect.tupleTable(parts.map(([, column]) => column))
    const isOfParent = allOf(equalParts(dialect, parts, (place) => sql.id(parents, `key${place}`)))
    const from = sql`${source.from} join ${tuples} as ${sql.id(parents)} on ${isOfParent}`
    return { ...source, from, owner: [parents, PARENT_NUMBER] }
  }
  const [, column] = source.owner
  const operand = ownerOperand(dialect, source)
  // With a list of one, PostgreSQL plans each run anew, which takes longer than an overlay's run.
  const isOfParents =
    hasOneParent && writer.language !== undefined && isWholeNumber(column)
      ? sql<boolean>`${operand} = ${keyAt(dialect, source, 0)}`
      : (dialect.isOfParents?.(operand, column, readKeys) ??
        dialect.isInBatch(operand, column, readKeys))
  const conditions = [isOfParents, ...source.conditions]
  if (!pairsKeys) return { ...source, conditions }

  const pair = writer.newAlias()
  const entries = dialect.entryTable(column, readEntries)
  const from = sql`${source.from} join ${entries} as ${sql.id(pair)} on ${operand} = ${sql.id(pair, 'key')}`
  return { ...source, from, conditions, owner: [pair, LIST_OWNER] }
}

export function equalParts(
  dialect: Dialect,
  parts: readonly Located[],
  valueAt: (place: number, column: Column) => Sql,
): Sql<boolean>[] {
  return parts.map(
    ([alias, column], place) =>
      sql`${dialect.operand(columnSql(alias, column), column)} = ${valueAt(place, column)}`,
  )
}

export function ownerOperand(dialect: Dialect, { owner }: RowSource): Sql {
  return dialect.operand(columnSql(...owner!), owner![1])
}

/** The key of one of the parents that ask. NULL beyond the last. */
export function keyAt(dialect: Dialect, { owner }: RowSource, place: number): Sql {
  return (dialect.typedValue ?? dialect.value)(owner![1], readKeyAt(place))
}
