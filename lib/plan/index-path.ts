import {
  isWholeNumber,
  type Column,
  type Index,
  type IndexStep,
  type MappedTable,
  type Table,
} from '../api/catalog.js'
import { TEXT_SEARCHES } from '../model/build-filters.js'
import type { Collection } from '../model/model.js'
import { conjunctsOf, type Condition } from './condition.js'
import type { Criteria } from './criteria.js'

/** What a statement asks of the table in which it looks for a collection's rows. */
export interface Access {
  /** The junction table, if there is one. */
  readonly table: MappedTable
  /** For a relation: the column that holds the parent's key, or its last part. */
  readonly owner: Column | undefined
  /** Columns that the rows have one value in, or few. */
  readonly pinned: ReadonlySet<Column>
  /** For each term of the order, its column in that table. */
  readonly sorted: readonly (Column | undefined)[]
}

/** An index that has a collection's rows in their order, at least by its first terms. */
export interface IndexPath {
  readonly index: Index
  readonly owner: IndexStep | undefined
  /** One for each term that the index follows. */
  readonly steps: readonly IndexStep[]
}

/** `hiding` are the columns of row conditions, which mostly compare with one value. */
export function accessOf(
  { entity, relation }: Collection,
  { condition, order }: Pick<Criteria, 'condition' | 'order'>,
  hiding: Iterable<Column> = [],
): Access {
  const storage = relation?.storage
  const matched = storage && 'match' in storage ? storage.match.map(({ column }) => column) : []
  if (storage?.kind !== 'junction') {
    return {
      table: entity.table,
      owner: storage?.targetColumns.at(-1),
      pinned: new Set([
        ...(storage?.targetColumns.slice(0, -1) ?? []),
        ...matched,
        ...pinnedBy(condition),
        ...hiding,
      ]),
      sorted: order.terms.map(({ column, origin }) => (origin ? undefined : column)),
    }
  }
  const { table, from, to, targetColumns } = storage
  // The junction row has the target's key too. Text may be in another order there.
  function copyOf(column: Column): Column | undefined {
    const copy = to[targetColumns.indexOf(column)]
    const isAlike =
      copy &&
      (isWholeNumber(copy)
        ? isWholeNumber(column)
        : copy.kind === column.kind && copy.sqlType === column.sqlType)
    return isAlike ? copy : undefined
  }
  return {
    table,
    owner: from.at(-1),
    pinned: new Set([...from.slice(0, -1), ...matched, ...hiding]),
    sorted: order.terms.map(({ column, isOnLink, origin }) =>
      origin ? undefined : isOnLink ? column : copyOf(column),
    ),
  }
}

/** For each term of an order, the part of the parent's key that all of a parent's rows have in it, or -1. */
export function fixedParts(
  collection: Collection,
  criteria: Pick<Criteria, 'condition' | 'order'>,
): number[] {
  const storage = collection.relation?.storage
  const columns =
    storage?.kind === 'junction'
      ? storage.from
      : storage?.kind === 'direct'
        ? storage.targetColumns
        : []
  const parts = accessOf(collection, criteria).sorted.map((column) => columns.indexOf(column!))
  return parts.includes(-1) ? parts : parts.map(() => -1)
}

/** An order, or a cursor's position in it, without those terms. An index need not follow them. */
export function varying<T>(items: readonly T[], fixed: readonly number[]): T[] {
  return items.filter((_, place) => fixed[place] === -1)
}

/** The path that follows the order furthest. */
export function findIndexPath(access: Access): IndexPath | undefined {
  const paths = access.table.indexes.flatMap((index) => pathThrough(index, access) ?? [])
  const skipped = ({ index, steps }: IndexPath): number => index.order!.indexOf(steps[0]!)
  return paths.sort((a, b) => b.steps.length - a.steps.length || skipped(b) - skipped(a))[0]
}

/** An index that is sorted by this column, at least where the `pinned` ones have one value. */
export function indexSortedBy(
  table: MappedTable,
  column: Column,
  pinned: ReadonlySet<Column> = new Set(),
): Index | undefined {
  return findIndexPath({ table, owner: undefined, pinned, sorted: [column] })?.index
}

function pathThrough(
  index: Index,
  { table, owner, pinned, sorted }: Access,
): IndexPath | undefined {
  const steps: IndexStep[] = []
  let ownerStep: IndexStep | undefined
  for (const step of index.order ?? []) {
    const column = table.columns.get(step.column)
    if (owner && !ownerStep && column === owner) ownerStep = step
    else if (column && column === sorted[steps.length] && (ownerStep || !owner)) steps.push(step)
    else if (!column || !pinned.has(column)) break
  }
  return steps.length > 0 ? { index, owner: ownerStep, steps } : undefined
}

export function pinnedBy(condition: Condition): Column[] {
  return conjunctsOf(condition).flatMap((part) =>
    (part.kind === 'compare' && part.operator === '=') ||
    part.kind === 'in' ||
    part.kind === 'isNull'
      ? [part.view.column]
      : [],
  )
}

/** The columns by which an index could find the few rows that pass a filter. */
export function searchedBy(condition: Condition): Column[] {
  switch (condition.kind) {
    case 'and':
    case 'or':
      return condition.conditions.flatMap(searchedBy)
    case 'related':
      return [...condition.relation.reference.columns]
    case 'compare':
    case 'in': {
      const { column, as } = condition.view
      return as === 'flag' || column.kind === 'boolean' || column.kind === 'enum' ? [] : [column]
    }
    default:
      return []
  }
}

/** Whether few rows are likely to pass: a search, or a single value among many. */
export function isSelective(condition: Condition): boolean {
  switch (condition.kind) {
    case 'and':
      return condition.conditions.some(isSelective)
    case 'or':
      return condition.conditions.every(isSelective)
    case 'related':
      return isSelective(condition.condition)
    case 'compare':
      return condition.operator === '=' && searchedBy(condition).length > 0
    case 'in':
      return searchedBy(condition).length > 0
    case 'search':
      return true
    default:
      return (TEXT_SEARCHES as readonly string[]).includes(condition.kind)
  }
}

export function startsAnIndex({ indexes }: Table, { name }: Column): boolean {
  return indexes.some(({ columns, isIgnored }) => !isIgnored && columns[0] === name)
}

/** Whether some index starts with these columns, in any order. */
export function hasIndexOn({ indexes }: Table, columns: readonly Column[]): boolean {
  return indexes.some(
    (index) =>
      !index.isIgnored &&
      columns.every(({ name }) => index.columns.slice(0, columns.length).includes(name)),
  )
}

export function equalColumns(condition: Condition): Column[] {
  const columns = conjunctsOf(condition).flatMap((part) =>
    part.kind === 'compare' && part.operator === '=' && part.view.as !== 'flag'
      ? [part.view.column]
      : [],
  )
  return [...new Set(columns)]
}

/** Whether an index spares testing some of the rows, if only by a range. */
export function isNarrowedByIndex(table: Table, condition: Condition): boolean {
  return conjunctsOf(condition).some(
    (part) => 'view' in part && searchedBy(part).some((column) => startsAnIndex(table, column)),
  )
}

/** The part of a filter by which an index finds a few rows, if there is one. */
export function indexedSearchIn(table: Table, condition: Condition): Condition | undefined {
  return conjunctsOf(condition).find(
    (part) =>
      'view' in part &&
      isSelective(part) &&
      searchedBy(part).some((column) => startsAnIndex(table, column)),
  )
}
