import { sql } from 'kysely'
import type { Sql } from '../../api/sql.js'
import type { Value } from '../../api/values.js'
import { parameter } from '../../database/parameter.js'
import { joinDataOf } from '../../model/join-data.js'
import type { OrderTerm } from '../../model/model.js'
import { keyTerm } from '../../model/order-terms.js'
import { searchesIn } from '../../plan/condition.js'
import type { Criteria, Page } from '../../plan/criteria.js'
import { accessOf } from '../../plan/index-path.js'
import type { Plan } from '../../plan/plan.js'
import { parseJson, referenceDecoder, storedDecoder, viewDecoder } from '../../values/decode.js'
import { identityOf } from '../../values/keys.js'
import {
  orderBySql,
  pastOffset,
  rankedSql,
  type Ceilings,
  type Draft,
  type OwnerOutput,
  type RowsQuery,
  type Written,
} from '../draft.js'
import { betweenSql, termSql, termSqlOf, type TermSql } from '../keyset.js'
import { tieGuards } from '../paging/backward-ties.js'
import { fromSql, indexedPage } from '../paging/indexed-page.js'
import { onePage, pageOfEach, pageOfOne } from '../paging/page-statements.js'
import { allOf, columnSql, type RowAlias } from '../pieces.js'
import { RelatedValues } from '../related-values.js'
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
  const visible = sourceOf(writer, plan.collection, criteria)
  const guards = tieGuards(dialect, plan.collection.entity.table, criteria, visible.alias)
  const source = { ...visible, conditions: [...visible.conditions, ...guards.conditions] }
  const aliasOf = ({ isOnLink }: OrderTerm): RowAlias => (isOnLink ? source.link : source.alias)
  const list = new SelectList(writer)
  const related = new RelatedValues(writer, source.alias, list.joins)
  const terms = criteria.order.terms.map((term) => {
    const { origin, column } = term
    if (!origin) return termSql(dialect, term, aliasOf(term))
    const value =
      origin.kind === 'relevance'
        ? relevanceSql(dialect, searchesIn(criteria.condition), source.alias)
        : related.valueOf(origin, column)
    return termSqlOf(dialect, term, value)
  })
  if (terms.some(({ term }) => isLongText(term.column))) writer.needs.sortsLongText = true
  const hasCursors =
    plan.collection.entity.table.key.length > 0 &&
    (plan.parts.has('cursor') || plan.parts.has('pageInfo'))
  const positionOf = ({ term, stored, isPlain }: TermSql): Output<Value | null> => ({
    label: isPlain
      ? list.addColumn(aliasOf(term), term.column)
      : list.add(dialect.read(stored, term.column)),
    decode: viewDecoder(term),
  })
  const outputs = {
    layout: withJoinData(list.addRow(plan.selection, source.alias), plan, list, source),
    position: hasCursors ? terms.map(positionOf) : [],
    sortValue: sortBy && {
      label: list.addColumn(source.alias, sortBy.column),
      decode: viewDecoder(sortBy),
    },
    // Each parent's page is read with one row more than it shows.
    overflow: ceilings ? (page ? 2 : 1) * ceilings.maxRows + 2 : Infinity,
  }
  if (list.columns.length === 0) list.add(sql`1`)

  const ceiling = ceilings ? sql` limit ${sql.lit(outputs.overflow)}` : sql``
  const draft = {
    writer,
    plan,
    criteria,
    source,
    terms: [...terms, ...guards.terms],
    list,
    ceilings,
    ceiling,
  }
  const written = (source.owner ? selectRelated : selectRoot)(draft)
  return { ...outputs, ...written, columnCount: list.columns.length }
}

/** A repository's record comes with what its junction row holds. */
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
  const joinData = {
    place: -1,
    slot: '_joinData',
    keyLabel,
    layout: { ...EMPTY_LAYOUT, properties },
  }
  return { ...layout, joins: [...layout.joins, joinData] }
}

function selectRoot(draft: Draft): Written {
  const { writer, plan, criteria, source, list, ceilings, ceiling } = draft
  const { page, offset } = criteria
  const indexed =
    page && indexedPage(writer, plan.collection, criteria, source, toRead(plan, criteria, page))
  if (indexed && !indexed.isPlain)
    return {
      query: pastOffset(draft, onePage(writer, indexed, list), indexed),
      owner: undefined,
    }

  // For a value that most rows have, the optimizer would read the index from its start up to the cursor.
  const { paging } = writer.dialect
  const needsHint =
    paging.by === 'bounding' && indexed && indexed.narrowsKey && (page.after ?? page.before)
  const hint = needsHint && paging.byIndex?.(indexed.index.alias, indexed.index.name)
  const select = hint ? sql`select ${hint}` : sql`select`
  const suffix = needsHint && paging.byNarrowerIndex
  const from = suffix ? sql`${source.from} ${suffix}` : source.from
  let query = sql`${select} ${sql.join(list.columns)} ${rowsSql(draft, { ...source, from })}${orderBySql(draft)}`
  if (offset !== undefined) {
    const most = ceilings ? ceilings.maxRows + 2 : Number.MAX_SAFE_INTEGER
    const limit = parameter(({ values }) => (page ? values[page.limit] : most))
    return {
      query: sql`${query} limit ${limit} offset ${parameter(({ values }) => values[offset])}`,
      owner: undefined,
    }
  }
  if (page && ceilings && writer.dialect.needsLiteralLimit)
    query = sql`select * from (${query} limit ${sql.lit(Math.max(ceilings.maxLimit, page.size) + 1)}) as page`
  if (page) query = sql`${query} limit ${parameter(({ values }) => values[page.limit])}`
  else query = plan.collection.shape === 'record' ? sql`${query} limit 1` : sql`${query}${ceiling}`
  return { query, owner: undefined }
}

/** The row beyond a page tells whether there is another. An empty page needs one row to carry the count. */
function toRead({ parts }: Plan, { reach }: Criteria, page: Page): Page {
  return { ...page, size: reach + page.size + Number(parts.has('pageInfo') || page.size === 0) }
}

/** The first of several related rows is a page too. */
const FIRST_ROW = { size: 1, isBackward: false, after: undefined, before: undefined }

function selectRelated(draft: Draft): Written {
  const { writer, plan, criteria, source, list, ceiling } = draft
  const { collection } = plan
  const page = criteria.page
    ? toRead(plan, criteria, criteria.page)
    : collection.shape === 'record'
      ? FIRST_ROW
      : undefined
  const indexed = page && indexedPage(writer, collection, criteria, source, page)
  const written = indexed && (criteria.hasOneParent ? pageOfOne : pageOfEach)(draft, indexed)
  if (written) return written

  const all = ofAllParents(writer, collection, criteria, source)
  const owner = ownerOutput(list, all.owner!)
  const isSliced = criteria.page !== undefined || criteria.offset !== undefined
  const lateOrder = !isSliced && lateOrderOf(draft)
  if (lateOrder)
    return {
      query: sql`select ${sql.join(list.columns)} ${rowsSql(draft, all)}${ceiling}`,
      owner,
      lateOrder,
    }
  const query = isSliced
    ? rankedSql(
        draft,
        sql`select`,
        rowsSql(draft, all),
        columnSql(...all.owner!),
        criteria.page && page!.size,
      )
    : sql`select ${sql.join(list.columns)} ${rowsSql(draft, all)}${orderBySql(draft, byLinks(draft))}${ceiling}`
  return { query, owner }
}

/** To sort an overlay's rows, MariaDB copies them to a table, which for long text is on disk. */
function lateOrderOf({ writer, source, criteria: { order }, list }: Draft): RowsQuery['lateOrder'] {
  const isWorthIt = typeof source.alias !== 'string' && writer.dialect.sortsJoinsInTables
  if (
    !isWorthIt ||
    !order.terms.every(
      ({ column, as, origin }) => column.kind === 'integer' && as === 'stored' && !origin,
    )
  )
    return undefined
  return order.terms.map(({ column, isOnLink, isDescending }) => ({
    label: list.addColumn(isOnLink ? source.link : source.alias, column),
    isDescending,
  }))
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
  const { sorted } = accessOf(collection, criteria)
  if (collection.relation?.storage.kind !== 'junction' || sorted.includes(undefined))
    return undefined
  const terms = criteria.order.terms.map((term, position) => ({
    ...term,
    column: sorted[position]!,
  }))
  return [...collection.relation.storage.from.map(keyTerm), ...terms].map((term) =>
    termSql(dialect, term, source.link),
  )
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
    sourceOf(writer, collection, criteria, { isCounted: true }),
  )
  const list = new SelectList(writer)
  const outputs = { countLabel: list.add(sql`count(*)`), owner: owner && ownerOutput(list, owner) }
  const groups = owner ? sql` group by ${columnSql(...owner)}` : sql``
  const query = sql`select ${sql.join(list.columns)} from ${from} where ${allOf(conditions)}${groups}`
  return { query, ...outputs }
}

export function ownerOutput(list: SelectList, [alias, column]: Located): OwnerOutput {
  const [decode, identity] = [storedDecoder(column), identityOf(column)]
  const label = list.addColumn(alias, column)
  return { label, decode: column.kind === 'integer' ? decode : (raw) => identity(decode(raw)) }
}
