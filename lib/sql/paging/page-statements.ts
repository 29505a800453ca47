import { sql } from 'kysely'
import type { Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Dialect, Paging } from '../../database/dialect.js'
import { pastOffset, rankedSql, type Draft, type Written } from '../draft.js'
import { allOf } from '../pieces.js'
import { equalParts, keyAt, ownerOperand } from '../row-source.js'
import type { SelectList } from '../select-list.js'
import type { SqlWriter } from '../sql-writer.js'
import { boundedPage, boundedSource } from './bounded-page.js'
import { fromSql, type IndexedPage } from './indexed-page.js'
import { walkedPage } from './walked-page.js'

export function pageOfOne(draft: Draft, whole: IndexedPage): Written | undefined {
  const { writer, plan, criteria, list } = draft
  const { dialect } = writer
  const page = ofLeadingParts(dialect, whole, (place, column) =>
    (dialect.typedValue ?? dialect.value)(column, ({ tuples }) => tuples![0]![place]),
  )
  const { source } = page
  if (!dialect.paging.keyTable(source.owner![1])) return undefined
  const key = keyAt(dialect, source, 0)
  // After a cursor or an offset the page may be empty although there are rows to count.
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
  return {
    query: pastOffset(draft, onePage(writer, page, list, key), page),
    owner: undefined,
    countLabel,
  }
}

/** An index is followed from the last part of a parent's key on. The parts before it are conditions. */
function ofLeadingParts(
  dialect: Dialect,
  page: IndexedPage,
  valueAt: (place: number, column: Column) => Sql,
): IndexedPage {
  const { leading = [], conditions } = page.source
  return {
    ...page,
    source: {
      ...page.source,
      conditions: [...equalParts(dialect, leading, valueAt), ...conditions],
    },
  }
}

export function onePage(writer: SqlWriter, page: IndexedPage, list: SelectList, key?: Sql): Sql {
  const { dialect } = writer
  const { paging } = dialect
  return paging.by === 'walking'
    ? walkedPage(dialect, paging, page, list, key)
    : boundedPage(writer, paging, page, list, key)
}

export function pageOfEach(draft: Draft, page: IndexedPage): Written | undefined {
  const { writer, criteria, source, list, ceiling } = draft
  const { dialect } = writer
  const { paging } = dialect
  const { leading = [] } = source
  const keys =
    leading.length > 0
      ? paging.by === 'walking' &&
        dialect.tupleTable([...leading, source.owner!].map(([, column]) => column))
      : paging.keyTable(source.owner![1])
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
    const each = walkedPage(
      dialect,
      paging,
      ofLeadingParts(dialect, page, partAt),
      list,
      partAt(leading.length),
    )
    return {
      query: sql`select page.* from ${keys} as ${sql.id(parents)} cross join lateral (${pastOffset(draft, each, page)}) as page${ceiling}`,
      owner,
    }
  }
  const near = boundedSource(writer, paging, page, keys, parents)
  const rows = sql`${fromSql(near, list)} where ${allOf(near.conditions)}`
  return { query: rankedSql(draft, sql`select ${paging.inOrder}`, rows, number, page.size), owner }
}

/**
 * Slower to plan than a join, but the index is narrowed by the cursor too. It could leave out NULLs as
 * well. That would make the usual page, which has few of them, about four times as slow.
 */
function unionOfPages(
  { writer, source, list, ceiling }: Draft,
  paging: Paging & { by: 'bounding' },
  page: IndexedPage,
  slots: number,
): Written {
  const label = list.add(sql`null`)
  const parts = Array.from({ length: slots }, (_, place) => {
    const columns = list.columns.with(label, sql`${sql.lit(place + 1)} as ${sql.id(String(label))}`)
    return sql`(${boundedPage(writer, paging, page, { columns, joins: list.joins }, keyAt(writer.dialect, source, place))})`
  })
  // Each part has a LIMIT, and so keeps its order.
  writer.needs.hasDerivedTables = true
  const query = sql`select pages.* from (${sql.join(parts, sql` union all `)}) as pages${ceiling}`
  return { query, owner: { label, decode: Number, isNumber: true } }
}
