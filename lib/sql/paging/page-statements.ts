import { sql } from 'kysely'
import type { Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Dialect } from '../../database/dialect.js'
import { parameter } from '../../database/parameter.js'
import { readFirstTuple } from '../../database/parent-keys.js'
import { rankedSql, type Draft, type Written } from '../draft.js'
import { allOf } from '../pieces.js'
import type { Located } from '../relations.js'
import { equalParts, keyAt, ownerOperand } from '../row-source.js'
import { boundedPage, boundedSource, type Bounding } from './bounded-page.js'
import { fromSql, type IndexedPage } from './indexed-page.js'
import { walkedPage } from './walked-page.js'

/** The page of a root field, or of the parent with the key `key`. */
export function onePage({ writer, criteria, list }: Draft, page: IndexedPage, key?: Sql): Sql {
  const { paging } = writer.dialect
  const query =
    paging.by === 'walking'
      ? walkedPage(writer.dialect, paging, page, list, key)
      : boundedPage(writer, paging, page, list, key)
  const { offset, reach } = criteria
  if (offset === undefined) return query
  // `query` reads from the first row on, so the offset is skipped here. Its own LIMIT preserves its order.
  writer.needs.hasDerivedTables = true
  return sql`select * from (${query}) as skipping limit ${sql.lit(page.size - reach)} offset ${parameter(({ values }) => values[offset])}`
}

/**
 * A relation's page for a single parent. Undefined for a type of key that the dialect cannot page by.
 * `lastPart` is the column that holds the parent's key, or the last one if there are several.
 */
export function pageOfOne(
  draft: Draft,
  whole: IndexedPage,
  lastPart: Located,
): Written | undefined {
  const { writer, plan, criteria, list } = draft
  const { dialect } = writer
  const page = ofLeadingParts(dialect, whole, (place, column) =>
    (dialect.typedValue ?? dialect.value)(column, readFirstTuple(place)),
  )
  const { source } = page
  if (!dialect.paging.keyTable(lastPart[1])) return undefined
  const key = keyAt(dialect, source, 0)
  // The count rides on the page's rows. After a cursor or an offset there may be no row to carry it.
  const counts =
    plan.parts.has('totalCount') &&
    !criteria.page?.after &&
    !criteria.page?.before &&
    criteria.offset === undefined
  const isChild = sql<boolean>`${ownerOperand(dialect, source)} = ${key}`
  const countLabel = counts
    ? list.add(
        sql`(select count(*) from ${source.from} where ${allOf([isChild, ...source.conditions])})`,
      )
    : undefined
  return { query: onePage(draft, page, key), owner: undefined, countLabel }
}

/** For a composite foreign key: paging handles its last column, so the others become plain conditions. */
function ofLeadingParts(
  dialect: Dialect,
  page: IndexedPage,
  valueAt: (place: number, column: Column) => Sql,
): IndexedPage {
  const { leading = [], conditions } = page.source
  const all = [...equalParts(dialect, leading, valueAt), ...conditions]
  return { ...page, source: { ...page.source, conditions: all } }
}

/** A relation's page for each of several parents. Undefined where the index cannot be used for that. */
export function pageOfEach(
  draft: Draft,
  page: IndexedPage,
  lastPart: Located,
): Written | undefined {
  const { writer, criteria, source, list, ceiling } = draft
  const { dialect } = writer
  const { paging } = dialect
  const { leading = [] } = source
  const keys =
    leading.length > 0
      ? paging.by === 'walking' &&
        dialect.tupleTable([...leading, lastPart].map(([, column]) => column))
      : paging.keyTable(lastPart[1])
  if (!keys) return undefined
  if (paging.by === 'bounding') {
    const hasCursor = criteria.page?.after ?? criteria.page?.before
    if (criteria.parentSlots && hasCursor && !page.hasFilters && criteria.offset === undefined)
      return unionOfPages(draft, paging, page, criteria.parentSlots)
    if (!page.owner?.isFirst) return undefined
  }
  const parents = writer.newAlias()
  const number = sql.id(parents, 'number')
  const owner = { label: list.add(number), decode: Number, isNumber: true }

  if (paging.by === 'walking') {
    const partAt = (place: number): Sql =>
      sql.id(parents, leading.length > 0 ? `key${place}` : 'key')
    const each = onePage(draft, ofLeadingParts(dialect, page, partAt), partAt(leading.length))
    const query = sql`select page.* from ${keys} as ${sql.id(parents)} cross join lateral (${each}) as page${ceiling}`
    return { query, owner }
  }
  const near = boundedSource(writer, paging, page, keys, parents)
  const rows = sql`${fromSql(near, list)} where ${allOf(near.conditions)}`
  // Without a hint, MySQL weighs each index on the order's columns anew for each parent.
  const hint = paging.byIndex?.(page.index.alias, page.index.name)
  const select = hint ? sql`select ${hint} ${paging.inOrder}` : sql`select ${paging.inOrder}`
  return { query: rankedSql(draft, select, rows, number, page.size), owner }
}

/**
 * One SELECT for each parent, in a UNION. Slower to plan than a join, but the cursor narrows the index range
 * too. Doing the same to skip NULLs would make the usual page, which has few, about four times as slow.
 */
function unionOfPages(
  { writer, source, list, ceiling }: Draft,
  paging: Bounding,
  page: IndexedPage,
  slots: number,
): Written {
  // A placeholder, which each part replaces with its parent's number.
  const label = list.add(sql`null`)
  const parts = Array.from({ length: slots }, (_, place) => {
    const columns = list.columns.with(label, sql`${sql.lit(place + 1)} as ${sql.id(String(label))}`)
    return sql`(${boundedPage(writer, paging, page, { columns, joins: list.joins }, keyAt(writer.dialect, source, place))})`
  })
  writer.needs.hasDerivedTables = true
  // No ORDER BY is needed: each part has a LIMIT, and so keeps its order.
  const query = sql`select pages.* from (${sql.join(parts, sql` union all `)}) as pages${ceiling}`
  return { query, owner: { label, decode: Number, isNumber: true } }
}
