import { sql } from 'kysely'
import type { Column, IndexStep } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Dialect } from '../../database/dialect.js'
import type { Collection } from '../../model/model.js'
import { conjunctsOf, searchesIn } from '../../plan/condition.js'
import type { Criteria, Page } from '../../plan/criteria.js'
import {
  accessOf,
  equalColumns,
  findIndexPath,
  fixedParts,
  isSelective,
  searchedBy,
  startsAnIndex,
  varying,
} from '../../plan/index-path.js'
import { upToGap } from '../../util/collections.js'
import { termSql, type TermSql } from '../keyset.js'
import { isByColumn, type RowSource } from '../row-source.js'
import type { SelectList } from '../select-list.js'
import type { SqlWriter } from '../sql-writer.js'
import { stretchesOf, type ServedTerm, type Stretch } from './stretches.js'

/** A page that is read from an index, at a cost that does not grow with the table. */
export interface IndexedPage {
  readonly source: RowSource
  /** How many rows to read. */
  readonly size: number
  readonly isBackward: boolean
  /** All terms of the order, including those that the index does not follow. */
  readonly terms: readonly TermSql[]
  readonly stretches: readonly Stretch[]
  /** `alias` is that of the indexed table: the junction table, if there is one. */
  readonly index: { readonly name: string; readonly alias: string }
  /** For a relation: the index column that holds the parent's key, and whether it is the first. */
  readonly owner?: { readonly step: IndexStep; readonly isFirst: boolean }
  /** Whether the client has filters that the index's columns cannot answer. */
  readonly hasFilters: boolean
  /** Whether the index has other columns before or between the order's, which conditions must pin down. */
  readonly skipsColumns: boolean
  /** Whether the order starts with the primary key, and `=` fixes all index columns before it. */
  readonly narrowsKey: boolean
  /** Whether the index gives the whole order in one direction, so that ORDER BY and LIMIT are enough. */
  readonly isPlain: boolean
}

/** Undefined where no index has the rows in their order, or where another one may find them sooner. */
export function indexedPage(
  writer: SqlWriter,
  collection: Collection,
  whole: Criteria,
  source: RowSource,
  asked: Pick<Page, 'size' | 'isBackward' | 'after' | 'before'>,
): IndexedPage | undefined {
  // Order terms that hold the parent's key are constant within its page, so the index need not follow them.
  // They stay if a cursor may come from another parent's row.
  const fixed = fixedParts(collection, whole).map((part) =>
    whole.hasOwnCursors || !(asked.after ?? asked.before) ? part : -1,
  )
  const criteria = { ...whole, order: { ...whole.order, terms: varying(whole.order.terms, fixed) } }
  const page = {
    ...asked,
    after: asked.after && varying(asked.after, fixed),
    before: asked.before && varying(asked.before, fixed),
  }
  const { dialect } = writer
  const storage = collection.relation?.storage
  // Two aliases mean a row overlaid with its translation, and no index has those combined values.
  if ((storage && !isByColumn(storage)) || typeof source.alias !== 'string') return undefined
  // Numbered links come from a subquery, which has no index.
  if (whole.order.unnumbered) return undefined
  const isNarrowed = searchesIn(criteria.condition).some(({ isRare }) => isRare)
  if (isNarrowed || criteria.order.terms.some(({ origin }) => origin)) return undefined
  const access = accessOf(collection, criteria, writer.conditionColumns)
  const path = findIndexPath(access)
  if (!path) return undefined

  const inIndex = ({ name }: Column): boolean => path.index.columns.includes(name)
  // A rival is another index that could find the rows by a filter.
  const hasRival = searchedBy(criteria.condition).some(
    (column) =>
      startsAnIndex(collection.entity.table, column) &&
      (storage?.kind === 'junction' || !inIndex(column)),
  )
  // For a root field, or one parent without a junction table, the database can choose between the two.
  if (hasRival && storage && (storage.kind === 'junction' || !criteria.hasOneParent))
    return undefined

  const isJunction = storage?.kind === 'junction'
  const filters = conjunctsOf(criteria.condition).filter(
    (part) => isJunction || !('view' in part) || !inIndex(part.view.column),
  )
  // So few rows may pass that the page never fills. Each boundary lookup, or each parent's join, would then
  // read the index to its end.
  if (filters.some(isSelective) && (isJunction || dialect.paging.by === 'bounding'))
    return undefined

  const terms = criteria.order.terms.map((term, position) => {
    const column = access.sorted[position]
    return isJunction && column
      ? termSql(dialect, { ...term, column }, source.link)
      : termSql(dialect, term, source.alias)
  })
  const alias = isJunction ? source.link : source.alias
  const served = upToGap(
    terms.map(({ term }, position) => {
      const step = path.steps[position]
      if (!step) return undefined
      const bare = termSql(dialect, { ...term, isNullable: false }, alias)
      const isAgainstIndex = (term.isDescending !== page.isBackward) !== step.isDescending
      const canFollow = !term.isNullable || (position === 0 && terms.length > 1)
      return canFollow && isSortedAsStored(dialect, bare)
        ? { ...bare, step, isAgainstIndex, hasNulls: term.isNullable }
        : undefined
    }),
  )
  const [first] = served
  if (!first) return undefined
  const stretches = stretchesOf(dialect, served, terms.slice(served.length), page)
  if (stretches.length === 0) return undefined

  const order = path.index.order!
  const { table } = collection.entity
  const leading = order.slice(0, order.indexOf(first.step))
  const equal = [...writer.equalColumns, ...equalColumns(criteria.condition)]
  const isEqual = (step: IndexStep): boolean =>
    equal.some((column) => column === table.columns.get(step.column))
  const isByKey =
    first.step.column === table.primaryKey[0] &&
    filters.length === 0 &&
    !searchedBy(criteria.condition).includes(first.term.column)
  const goesWithFirst = ({ step: { nulls, isDescending }, isAgainstIndex }: ServedTerm): boolean =>
    (!nulls || (nulls === 'first') === isDescending) && isAgainstIndex === first.isAgainstIndex
  return {
    source,
    size: page.size,
    isBackward: page.isBackward,
    terms,
    stretches,
    index: { name: path.index.name, alias },
    hasFilters: filters.length > 0,
    owner: path.owner && { step: path.owner, isFirst: order[0] === path.owner },
    skipsColumns: served.some(
      ({ step }, place) => order.indexOf(step) > place + (path.owner ? 1 : 0),
    ),
    narrowsKey: !storage && isByKey && leading.length > 0 && leading.every(isEqual),
    isPlain: !first.hasNulls && served.length === terms.length && served.every(goesWithFirst),
  }
}

export function isSortedAsStored(
  { paging }: Dialect,
  { isPlain, operand, stored, term }: TermSql,
): boolean {
  // An enum sorts by the position of its labels, but a boundary would be compared with it as text.
  return isPlain && operand === stored && (paging.by === 'walking' || !term.column.enumLabels)
}

/** FROM with the joins of the select list. */
export function fromSql({ from }: Pick<RowSource, 'from'>, list: Pick<SelectList, 'joins'>): Sql {
  return sql`from ${sql.join([from, ...list.joins], sql` `)}`
}
