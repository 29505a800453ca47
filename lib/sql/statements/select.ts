import { sql } from 'kysely'
import type { Sql } from '../../api/sql.js'
import type { Value } from '../../api/values.js'
import { parameter } from '../../database/parameter.js'
import { joinDataOf } from '../../model/join-data.js'
import type { OrderTerm } from '../../model/model.js'
import { keyTerm } from '../../model/order-terms.js'
import { searchesIn } from '../../plan/condition.js'
import type { Criteria, Page } from '../../plan/criteria.js'
import { accessOf, isNarrowedByIndex } from '../../plan/index-path.js'
import type { Plan } from '../../plan/plan.js'
import { givesCursors, mayTieCursors } from '../../plan/repeated-links.js'
import { parseJson, referenceDecoder, viewDecoder } from '../../values/decode.js'
import { storedDecoder } from '../../values/stored.js'
import { identityOf } from '../../values/keys.js'
import {
  orderBySql,
  rankedSql,
  type Ceilings,
  type Draft,
  type OwnerOutput,
  type RowsQuery,
  type Written,
} from '../draft.js'
import { betweenSql, termSql, termSqlOf, type TermSql } from '../keyset.js'
import { LINK_COUNT } from '../numbered-links.js'
import { tieGuards } from '../paging/backward-ties.js'
import { aroundPage } from '../paging/by-related/related-page.js'
import { needsTrial, triedPages } from '../paging/filtered-pages.js'
import { fromSql, indexedPage } from '../paging/indexed-page.js'
import { keysFirst } from '../paging/keys-first.js'
import { onePage, pageOfEach, pageOfOne } from '../paging/page-statements.js'
import { allOf, columnSql, type RowAlias } from '../pieces.js'
import { RelatedValues, listedRows } from '../related-values.js'
import type { Located } from '../relations.js'
import { ofAllParents, sourceOf, type RowSource } from '../row-source.js'
import { relevanceSql } from '../search.js'
import { EMPTY_LAYOUT, SelectList, type Output, type RowLayout } from '../select-list.js'
import type { SqlWriter } from '../sql-writer.js'
import { isLongText } from '../views.js'

export interface CountQuery {
  readonly query: Sql
  readonly owner: OwnerOutput | undefined
  readonly countLabel: number
  readonly columnCount: number
}

/** The rows of a root field, or the related rows of many parents at once. */
export function selectRows(
  writer: SqlWriter,
  plan: Plan,
  criteria: Criteria,
  ceilings: Ceilings | undefined,
): RowsQuery {
  const { dialect } = writer
  const { page, sortBy } = criteria
  const { entity, relation } = plan.collection
  writer.mayTestEveryRow =
    !!page && !relation && !isNarrowedByIndex(entity.table, criteria.condition)
  const visible = sourceOf(writer, plan.collection, criteria)
  const guards = tieGuards(dialect, entity.table, criteria, visible.alias)
  const source = { ...visible, conditions: [...visible.conditions, ...guards.conditions] }
  const list = new SelectList(writer)
  const listed = listedRows(writer, plan.collection, criteria, visible)
  const related = new RelatedValues(writer, source.alias, list.joins, listed)
  const terms = criteria.order.terms.map((term) => {
    const { origin, column } = term
    if (!origin) return termSql(dialect, term, aliasOf(source, term))
    const value =
      origin.kind === 'relevance'
        ? relevanceSql(dialect, searchesIn(criteria.condition), source.alias)
        : related.valueOf(origin, column)
    return termSqlOf(dialect, term, value)
  })
  if (terms.some(({ term }) => isLongText(term.column))) writer.needs.sortsLongText = true
  const positionOf = ({ term, stored, isPlain }: TermSql): Output<Value | null> => ({
    label: isPlain
      ? list.addColumn(aliasOf(source, term), term.column)
      : list.addRead(stored, term.column),
    decode: viewDecoder(term),
  })
  const outputs = {
    layout: withJoinData(list.addRow(plan.selection, source.alias), plan, list, source),
    position: givesCursors(plan) ? terms.map(positionOf) : [],
    linkCountLabel: criteria.order.unnumbered && list.add(columnSql(source.link, LINK_COUNT)),
    sortValue: sortBy && {
      label: list.addColumn(source.alias, sortBy.column),
      decode: viewDecoder(sortBy),
    },
    // Doubled for pages: each parent's is read with one row more than it shows.
    overflow: ceilings ? (page ? 2 : 1) * ceilings.maxRows + 2 : Infinity,
  }
  if (list.columns.length === 0) list.add(sql`1`)

  const ceiling = ceilings ? sql` limit ${sql.lit(outputs.overflow)}` : sql``
  const allTerms = [...terms, ...guards.terms]
  const draft = { writer, plan, criteria, source, terms: allTerms, list, ceilings, ceiling }
  const written = source.owner
    ? selectRelated(draft, source.owner)
    : { query: selectRoot(draft), owner: undefined }
  return { ...outputs, ...written, columnCount: list.columns.length }
}

function aliasOf({ alias, link }: RowSource, { isOnLink }: OrderTerm): RowAlias {
  return isOnLink ? link : alias
}

/** In a repository's plan, which alone has `skip`, a record gets its junction row's columns as `_joinData`. */
function withJoinData(
  layout: RowLayout,
  { collection: { relation }, hasJoinData }: Plan,
  list: SelectList,
  { link }: RowSource,
): RowLayout {
  if (!hasJoinData || relation?.storage.kind !== 'junction') return layout
  const properties = joinDataOf(relation, relation.storage).map(([name, column]) => ({
    name,
    label: list.addColumn(link, column),
    decode: column.kind === 'json' && !column.isArray ? parseJson : referenceDecoder(column),
  }))
  if (properties.length === 0) return layout
  const keyLabel = list.addColumn(link, relation.storage.to[0]!)
  const join = { place: -1, slot: '_joinData', keyLabel, layout: { ...EMPTY_LAYOUT, properties } }
  return { ...layout, joins: [...layout.joins, join] }
}

function selectRoot(draft: Draft): Sql {
  const { writer, plan, criteria, source, list, ceilings, ceiling } = draft
  const { page, offset } = criteria
  const wanted = page && toRead(plan, criteria, page)
  const indexed = wanted && indexedPage(writer, plan.collection, criteria, source, wanted)
  if (indexed && !indexed.isPlain) return onePage(draft, indexed)

  // If most rows have the filter's value, the optimizer would read the index from its start up to the cursor. A
  // hint makes it start at the cursor.
  const { paging } = writer.dialect
  const needsHint =
    paging.by === 'bounding' && indexed && indexed.narrowsKey && (wanted.after ?? wanted.before)
  const hint = needsHint && paging.byIndex?.(indexed.index.alias, indexed.index.name)
  const select = hint ? sql`select ${hint}` : sql`select`
  const suffix = needsHint && paging.byNarrowerIndex
  const from = suffix ? sql`${source.from} ${suffix}` : source.from
  const narrowed = wanted && (aroundPage(draft, wanted) ?? keysFirst(draft, wanted))
  const rows = narrowed ?? { ...source, from }
  let query = sql`${select} ${sql.join(list.columns)} ${rowsSql(draft, rows)}${orderBySql(draft)}`
  if (offset !== undefined) {
    const most = ceilings ? ceilings.maxRows + 2 : Number.MAX_SAFE_INTEGER
    const limit = parameter(({ values }) => (page ? values[page.limit] : most))
    return sql`${query} limit ${limit} offset ${parameter(({ values }) => values[offset])}`
  }
  if (!page)
    return plan.collection.shape === 'record' ? sql`${query} limit 1` : sql`${query}${ceiling}`
  if (ceilings && writer.dialect.needsLiteralLimit)
    query = sql`select * from (${query} limit ${sql.lit(Math.max(ceilings.maxLimit, page.size) + 1)}) as page`
  return sql`${query} limit ${parameter(({ values }) => values[page.limit])}`
}

/** Enlarges a page by the offset's `reach`, and by the next row if that is needed. */
function toRead(plan: Plan, { reach }: Criteria, page: Page): Page {
  return { ...page, size: reach + page.size + Number(readsNextRow(plan, page)) }
}

/** That row tells `hasNextPage`, carries the count, or shows whether the page ends between two links to one row. */
export function readsNextRow(plan: Plan, page: Page): boolean {
  return plan.parts.has('pageInfo') || page.size === 0 || mayTieCursors(plan)
}

/** A to-one field over several related rows gives the first, which is read as a page of one. */
const FIRST_ROW = { size: 1, isBackward: false, after: undefined, before: undefined }

function selectRelated(draft: Draft, keyColumn: Located): Written {
  const { writer, plan, criteria, source, list, ceiling } = draft
  const { collection } = plan
  const page = criteria.page && toRead(plan, criteria, criteria.page)
  const wanted = page ?? (collection.shape === 'record' ? FIRST_ROW : undefined)
  const indexed = wanted && indexedPage(writer, collection, criteria, source, wanted)
  if (indexed && needsTrial(draft, indexed))
    return triedPages(draft, indexed, ownerOutput(list, keyColumn))
  const writePage = criteria.hasOneParent ? pageOfOne : pageOfEach
  const written = indexed && writePage(draft, indexed, keyColumn)
  if (written) return written

  const all = ofAllParents(writer, collection, criteria, source)
  const parent = all.owner!
  const owner = ownerOutput(list, parent)
  const rows = rowsSql(draft, all)
  if (page || criteria.offset !== undefined)
    return { query: rankedSql(draft, sql`select`, rows, columnSql(...parent), page?.size), owner }
  const lateOrder = lateOrderOf(draft)
  const select = sql`select ${sql.join(list.columns)} ${rows}`
  if (lateOrder) return { query: sql`${select}${ceiling}`, owner, lateOrder }
  return { query: sql`${select}${orderBySql(draft, byLinks(draft))}${ceiling}`, owner }
}

/**
 * To sort rows that are joined to their translations, MariaDB copies them to a temporary table, which for
 * long text is on disk. So an order by integers alone is left to the process.
 */
function lateOrderOf({ writer, source, criteria: { order }, list }: Draft): RowsQuery['lateOrder'] {
  const isWorthIt = typeof source.alias !== 'string' && writer.dialect.sortsJoinsInTables
  const isByIntegers = order.terms.every(
    ({ column, as, origin }) => column.kind === 'integer' && as === 'stored' && !origin,
  )
  if (!isWorthIt || !isByIntegers) return undefined
  return order.terms.map((term) => ({
    label: list.addColumn(aliasOf(source, term), term.column),
    isDescending: term.isDescending,
  }))
}

function rowsSql({ writer, criteria: { page }, terms, list }: Draft, source: RowSource): Sql {
  const between = page ? betweenSql(writer.dialect, terms, page) : []
  return sql`${fromSql(source, list)} where ${allOf([...source.conditions, ...between])}`
}

/** The same order in junction table columns, if it has them all. That spares sorting the joined rows. */
function byLinks({ writer, plan: { collection }, criteria, source }: Draft): TermSql[] | undefined {
  const storage = collection.relation?.storage
  const { sorted } = accessOf(collection, criteria)
  if (storage?.kind !== 'junction') return undefined
  const terms = storage.from.map(keyTerm)
  for (const [position, term] of criteria.order.terms.entries()) {
    const column = sorted[position]
    if (!column) return undefined
    terms.push({ ...term, column })
  }
  return terms.map((term) => termSql(writer.dialect, term, source.link))
}

/** How many rows there are on all pages: one number, or one for each parent. */
export function selectCount(
  writer: SqlWriter,
  { collection }: Plan,
  criteria: Criteria,
): CountQuery {
  const source = sourceOf(writer, collection, criteria, { isCounted: true })
  const { from, conditions, owner } = ofAllParents(writer, collection, criteria, source)
  const list = new SelectList(writer)
  const outputs = { countLabel: list.add(sql`count(*)`), owner: owner && ownerOutput(list, owner) }
  const groups = owner ? sql` group by ${columnSql(...owner)}` : sql``
  const query = sql`select ${sql.join(list.columns)} from ${from} where ${allOf(conditions)}${groups}`
  return { query, ...outputs, columnCount: list.columns.length }
}

export function ownerOutput(list: SelectList, [alias, column]: Located): OwnerOutput {
  const [decode, identity] = [storedDecoder(column), identityOf(column)]
  const label = list.addColumn(alias, column)
  return { label, decode: column.kind === 'integer' ? decode : (raw) => identity(decode(raw)) }
}
