import { sql } from 'kysely'
import type { Sql } from '../api/sql.js'
import type { Value } from '../api/values.js'
import type { Dialect } from '../database/dialect.js'
import { parameter } from '../database/parameter.js'
import type { OrderTerm } from '../model/model.js'
import { keyTerm } from '../model/order-terms.js'
import type { Criteria, Page } from '../plan/criteria.js'
import { accessOf } from '../plan/index-path.js'
import type { Plan } from '../plan/plan.js'
import { storedDecoder, viewDecoder } from '../values/decode.js'
import { identityOf } from '../values/references.js'
import { boundedPage, boundedSource } from './bounded-page.js'
import { fromSql, indexedPage, type IndexedPage } from './indexed-page.js'
import { betweenSql, orderSql, termSql, type TermSql } from './keyset.js'
import type { Located } from './relations.js'
import { ofAllParents, onlyKey, ownerOperand, sourceOf, type RowSource } from './row-source.js'
import { SelectList, type Output, type RowLayout } from './select-list.js'
import { allOf, columnSql, type SqlWriter } from './sql-writer.js'
import { walkedPage } from './walked-page.js'

/** Tells which parent a record belongs to. */
export interface OwnerOutput extends Output<Value> {
  /** Whether the value is the place of the parent's key among the keys, from 1. */
  readonly isNumber?: boolean
}

export interface RowsQuery {
  readonly query: Sql
  readonly layout: RowLayout
  /** Missing for a root field, and where there is one parent. */
  readonly owner: OwnerOutput | undefined
  /** For cursors: the record's value for each order term. */
  readonly position: readonly Output<Value | null>[]
  readonly sortValue: Output<Value | null> | undefined
  /** Where each record carries the number of rows on all pages, which saves a statement. */
  readonly countLabel?: number
  /** The statement stops at this many records, which is more than a response may have. */
  readonly overflow: number
  readonly columnCount: number
}

/** The most rows of a response, and of a page. */
export interface Ceilings {
  readonly maxRows: number
  readonly maxLimit: number
}

export interface CountQuery {
  readonly query: Sql
  readonly owner: OwnerOutput | undefined
  readonly countLabel: number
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
  const source = sourceOf(writer, plan.collection, criteria)
  const aliasOf = ({ isOnLink }: OrderTerm): string => (isOnLink ? source.link : source.alias)
  const terms = criteria.order.terms.map((term) => termSql(dialect, term, aliasOf(term)))

  const list = new SelectList(writer)
  const positionOf = ({ term, stored, isPlain }: TermSql): Output<Value | null> => ({
    label: isPlain
      ? list.addColumn(aliasOf(term), term.column)
      : list.add(dialect.read(stored, term.column)),
    decode: viewDecoder(term),
  })
  const outputs = {
    layout: list.addRow(plan.selection, source.alias),
    position: plan.parts.has('cursor') || plan.parts.has('pageInfo') ? terms.map(positionOf) : [],
    sortValue: sortBy && {
      label: list.addColumn(source.alias, sortBy.column),
      decode: viewDecoder(sortBy),
    },
    // Each parent's page is read with one row more than it shows.
    overflow: ceilings ? (page ? 2 : 1) * ceilings.maxRows + 2 : Infinity,
  }
  if (list.columns.length === 0) list.add(sql`1`)

  const ceiling = ceilings ? sql` limit ${sql.lit(outputs.overflow)}` : sql``
  const draft = { writer, plan, criteria, source, terms, list, ceilings, ceiling }
  const written = (source.owner ? selectRelated : selectRoot)(draft)
  return { ...outputs, ...written, columnCount: list.columns.length }
}

/** A statement whose select list is written, and that has yet to find its rows. */
export interface Draft {
  readonly writer: SqlWriter
  readonly plan: Plan
  readonly criteria: Criteria
  readonly source: RowSource
  readonly terms: readonly TermSql[]
  readonly list: SelectList
  readonly ceilings: Ceilings | undefined
  /** The LIMIT of the whole statement. */
  readonly ceiling: Sql
}

type Written = Pick<RowsQuery, 'query' | 'owner' | 'countLabel'>

function selectRoot(draft: Draft): Written {
  const { writer, plan, criteria, source, list, ceilings, ceiling } = draft
  const { page } = criteria
  const indexed = page && indexedPage(writer, plan.collection, criteria, source, toRead(plan, page))
  if (indexed && !indexed.isPlain)
    return { query: onePage(writer.dialect, indexed, list), owner: undefined }

  let query = sql`select ${sql.join(list.columns)} ${rowsSql(draft, source)}${orderBySql(draft)}`
  if (page && ceilings && writer.dialect.needsLiteralLimit)
    query = sql`select * from (${query} limit ${sql.lit(ceilings.maxLimit + 1)}) as page`
  if (page) query = sql`${query} limit ${parameter(({ values }) => values[page.limit])}`
  else query = plan.collection.shape === 'record' ? sql`${query} limit 1` : sql`${query}${ceiling}`
  return { query, owner: undefined }
}

/** The row beyond a page tells whether there is another. An empty page needs one row to carry the count. */
function toRead({ parts }: Plan, page: Page): Page {
  return { ...page, size: parts.has('pageInfo') || page.size === 0 ? page.size + 1 : page.size }
}

/** The first of several related rows is a page too. */
const FIRST_ROW = { size: 1, isBackward: false, after: undefined, before: undefined }

function selectRelated(draft: Draft): Written {
  const { writer, plan, criteria, source, list, ceiling } = draft
  const { collection } = plan
  const page = criteria.page
    ? toRead(plan, criteria.page)
    : collection.shape === 'record'
      ? FIRST_ROW
      : undefined
  const indexed = page && indexedPage(writer, collection, criteria, source, page)
  const written = indexed && (criteria.hasOneParent ? pageOfOne : pageOfEach)(draft, indexed)
  if (written) return written

  const all = ofAllParents(writer, collection, criteria, source)
  const owner = ownerOutput(list, all.owner!)
  const query = criteria.page
    ? rankedSql(draft, sql`select`, rowsSql(draft, all), columnSql(...all.owner!), page!.size)
    : sql`select ${sql.join(list.columns)} ${rowsSql(draft, all)}${orderBySql(draft, byLinks(draft))}${ceiling}`
  return { query, owner }
}

function pageOfOne(
  { writer: { dialect }, plan, criteria, source, list }: Draft,
  page: IndexedPage,
): Written | undefined {
  if (!dialect.paging.keyTable(source.owner![1])) return undefined
  const key = onlyKey(dialect, source)
  // After a cursor the page may be empty although there are rows to count.
  const counts = plan.parts.has('totalCount') && !criteria.page?.after && !criteria.page?.before
  const isChild = sql<boolean>`${ownerOperand(dialect, source)} = ${key}`
  const countLabel = counts
    ? list.add(
        sql`(select count(*) from ${source.from} where ${allOf([isChild, ...source.conditions])})`,
      )
    : undefined
  return { query: onePage(dialect, page, list, key), owner: undefined, countLabel }
}

function onePage(dialect: Dialect, page: IndexedPage, list: SelectList, key?: Sql): Sql {
  const { paging } = dialect
  return paging.by === 'walking'
    ? walkedPage(dialect, paging, page, list, key)
    : boundedPage(dialect, paging, page, list, key)
}

function pageOfEach(draft: Draft, page: IndexedPage): Written | undefined {
  const { writer, source, list, ceiling } = draft
  const { dialect } = writer
  const { paging } = dialect
  const keys = paging.keyTable(source.owner![1])
  if (!keys || (paging.by === 'bounding' && !page.owner?.isFirst)) return undefined
  const parents = writer.newAlias()
  const number = sql.id(parents, 'number')
  const owner = { label: list.add(number), decode: Number, isNumber: true }

  if (paging.by === 'walking') {
    const each = walkedPage(dialect, paging, page, list, sql.id(parents, 'key'))
    return {
      query: sql`select page.* from ${keys} as ${sql.id(parents)} cross join lateral (${each}) as page${ceiling}`,
      owner,
    }
  }
  const near = boundedSource(dialect, paging, page, keys, parents)
  const rows = sql`${fromSql(near, list)} where ${allOf(near.conditions)}`
  return { query: rankedSql(draft, sql`select ${paging.inOrder}`, rows, number, page.size), owner }
}

/** Numbers each parent's rows, and keeps the first `size`. */
function rankedSql(draft: Draft, select: Sql, rows: Sql, parent: Sql, size: number): Sql {
  const place = sql`row_number() over (partition by ${parent}${orderBySql(draft)}) as place`
  return sql`select ranked.* from (${select} ${sql.join(draft.list.columns)}, ${place} ${rows}) as ranked where place <= ${sql.lit(size)} order by place${draft.ceiling}`
}

function rowsSql({ writer, criteria: { page }, terms, list }: Draft, source: RowSource): Sql {
  const between = page ? betweenSql(writer.dialect, terms, page) : []
  return sql`${fromSql(source, list)} where ${allOf([...source.conditions, ...between])}`
}

/** An order by the junction table alone, parent by parent, which spares sorting the joined rows. */
function byLinks({
  writer: { dialect },
  plan: { collection },
  criteria,
  source,
}: Draft): TermSql[] | undefined {
  const { owner, sorted } = accessOf(collection, criteria)
  if (collection.relation?.storage.kind !== 'junction' || sorted.includes(undefined))
    return undefined
  const terms = criteria.order.terms.map((term, position) => ({
    ...term,
    column: sorted[position]!,
  }))
  return [keyTerm(owner!), ...terms].map((term) => termSql(dialect, term, source.link))
}

function orderBySql(
  { writer, criteria: { page }, terms: own }: Draft,
  terms: readonly TermSql[] = own,
): Sql {
  return terms.length > 0
    ? sql` order by ${orderSql(writer.dialect, terms, page?.isBackward ?? false)}`
    : sql``
}

/** How many rows there are on all pages: one number, or one for each parent. */
export function selectCount(
  writer: SqlWriter,
  { collection }: Plan,
  criteria: Criteria,
): CountQuery {
  const { from, conditions, owner } = ofAllParents(
    writer,
    collection,
    criteria,
    sourceOf(writer, collection, criteria),
  )
  const list = new SelectList(writer)
  const outputs = { countLabel: list.add(sql`count(*)`), owner: owner && ownerOutput(list, owner) }
  const groups = owner ? sql` group by ${columnSql(...owner)}` : sql``
  const query = sql`select ${sql.join(list.columns)} from ${from} where ${allOf(conditions)}${groups}`
  return { query, ...outputs }
}

function ownerOutput(list: SelectList, [alias, column]: Located): OwnerOutput {
  const [decode, identity] = [storedDecoder(column), identityOf(column)]
  const label = list.addColumn(alias, column)
  return { label, decode: column.kind === 'integer' ? decode : (raw) => identity(decode(raw)) }
}
