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
import { stretchesOf, type Stretch } from './stretches.js'

/** A page that is read from an index, at a cost that does not grow with the table. */
export interface IndexedPage {
  readonly source: RowSource
  /** How many rows to read. */
  readonly size: number
  readonly isBackward: boolean
  /** The whole order. */
  readonly terms: readonly TermSql[]
  readonly stretches: readonly Stretch[]
  /** The index, and the alias of its table. */
  readonly index: { readonly name: string; readonly alias: string }
  /** For a relation: how the index has the parents, and whether it starts with them. */
  readonly owner?: { readonly step: IndexStep; readonly isFirst: boolean }
  /** Whether the client asks for more than the index tells. */
  readonly hasFilters: boolean
  /** Whether the index has further columns that conditions must narrow it by. */
  readonly skipsColumns: boolean
  /** Whether the order is the primary key's, within one value of the columns that the index has before it. */
  readonly narrowsKey: boolean
  /** Whether a plain ORDER BY follows the index from start to end. */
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
  // No index has the values that an overlay shows.
  if ((storage && !isByColumn(storage)) || typeof source.alias !== 'string') return undefined
  const isNarrowed = searchesIn(criteria.condition).some(({ isRare }) => isRare)
  if (isNarrowed || criteria.order.terms.some(({ origin }) => origin)) return undefined
  const access = accessOf(collection, criteria, writer.conditionColumns)
  const path = findIndexPath(access)
  if (!path) return undefined

  const inIndex = ({ name }: Column): boolean => path.index.columns.includes(name)
  const hasRival = searchedBy(criteria.condition).some(
    (column) =>
      startsAnIndex(collection.entity.table, column) &&
      (storage?.kind === 'junction' || !inIndex(column)),
  )
  // For one list of one table the database can weigh the two itself.
  if (hasRival && storage && (storage.kind === 'junction' || !criteria.hasOneParent))
    return undefined

  const isJunction = storage?.kind === 'junction'
  const filters = conjunctsOf(criteria.condition).filter(
    (part) => isJunction || !('view' in part) || !inIndex(part.view.column),
  )
  // Such a page may never fill. Each boundary, or each parent's join, would then read to the end.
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
    path.steps.map((step, position) => {
      const { term } = terms[position]!
      const bare = termSql(dialect, { ...term, isNullable: false }, alias)
      const isAgainstIndex = (term.isDescending !== page.isBackward) !== step.isDescending
      const canFollow = position === 0 ? !term.isNullable || terms.length > 1 : !term.isNullable
      return canFollow && isSortedAsStored(dialect, bare)
        ? { ...bare, step, isAgainstIndex }
        : undefined
    }),
  )
  if (served.length === 0) return undefined
  const hasNulls = terms[0]!.term.isNullable
  const stretches = stretchesOf(dialect, served, terms.slice(served.length), hasNulls, page)
  if (stretches.length === 0) return undefined

  const order = path.index.order!
  const { table } = collection.entity
  const leading = order
    .slice(0, order.indexOf(served[0]!.step))
    .map(({ column }) => table.columns.get(column)!)
  const isEqual = (column: Column): boolean =>
    writer.equalColumns.has(column) || equalColumns(criteria.condition).includes(column)
  const isByKey =
    served[0]!.step.column === table.primaryKey[0] &&
    filters.length === 0 &&
    !searchedBy(criteria.condition).includes(served[0]!.term.column)
  const hasUsualNulls = ({ nulls, isDescending }: IndexStep): boolean =>
    !nulls || (nulls === 'first') === isDescending
  return {
    source,
    size: page.size,
    isBackward: page.isBackward,
    terms,
    stretches,
    index: { name: path.index.name, alias },
    hasFilters: filters.length > 0,
    owner: path.owner && { step: path.owner, isFirst: order[0] === path.owner },
    skipsColumns: order.indexOf(served.at(-1)!.step) >= served.length + (path.owner ? 1 : 0),
    narrowsKey: !storage && isByKey && leading.length > 0 && leading.every(isEqual),
    isPlain:
      !hasNulls &&
      served.length === terms.length &&
      served.every(
        ({ step, isAgainstIndex }) =>
          hasUsualNulls(step) && isAgainstIndex === served[0]!.isAgainstIndex,
      ),
  }
}

function isSortedAsStored(
  { paging }: Dialect,
  { isPlain, operand, stored, term }: TermSql,
): boolean {
  // A boundary would be compared by its label, and not by its place among the labels.
  return isPlain && operand === stored && (paging.by === 'walking' || !term.column.enumLabels)
}

/** FROM with the joins of the select list. */
export function fromSql({ from }: Pick<RowSource, 'from'>, list: Pick<SelectList, 'joins'>): Sql {
  return sql`from ${sql.join([from, ...list.joins], sql` `)}`
}
