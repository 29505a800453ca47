import { sql } from 'kysely'
import type { Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import type { Value } from '../api/values.js'
import { parameter } from '../database/parameter.js'
import type { Collection, Storage } from '../model/model.js'
import { LIST_POSITION } from '../model/order-terms.js'
import type { Criteria } from '../plan/criteria.js'
import type { Plan } from '../plan/plan.js'
import { storedDecoder, viewDecoder } from '../values/decode.js'
import { identityOf } from '../values/references.js'
import { conditionSql } from './conditions.js'
import { beyondSql, orderSql, termSql, type TermSql } from './keyset.js'
import { joinJunction, matches, type Located } from './relations.js'
import { SelectList, type Output, type RowLayout } from './select-list.js'
import { allOf, columnSql, tableSql, type SqlWriter } from './sql-writer.js'
import { treeLinks } from './tree-links.js'

const LIST_OWNER: Column = { ...LIST_POSITION, name: 'owner' }

export interface RowsQuery {
  readonly query: Sql
  readonly layout: RowLayout
  /** For a relation: which parent a record belongs to. */
  readonly owner: Output<Value> | undefined
  /** For cursors: the record's value for each order term. */
  readonly position: readonly Output<Value | null>[]
  readonly sortValue: Output<Value | null> | undefined
  /** The statement stops at this many records, which is more than a response may have. */
  readonly overflow: number
}

/** The most rows of a response, and of a page. */
export interface Ceilings {
  readonly maxRows: number
  readonly maxLimit: number
}

export interface CountQuery {
  readonly query: Sql
  readonly owner: Output<Value> | undefined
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
  const { alias, link, from, conditions, owner } = sourceOf(writer, plan.collection, criteria)
  const terms = criteria.order.terms.map((term) =>
    termSql(dialect, term, term.isOnLink ? link : alias),
  )
  if (page?.after) conditions.push(beyondSql(dialect, terms, page.after, 'after'))
  if (page?.before) conditions.push(beyondSql(dialect, terms, page.before, 'before'))

  const list = new SelectList(writer)
  const positionOf = ({ term, stored, isPlain }: TermSql): Output<Value | null> => ({
    label: isPlain
      ? list.addColumn(term.isOnLink ? link : alias, term.column)
      : list.add(dialect.read(stored, term.column)),
    decode: viewDecoder(term),
  })
  const outputs = {
    layout: list.addRow(plan.selection, alias),
    owner: owner && ownerOutput(list, owner),
    position: page ? terms.map(positionOf) : [],
    sortValue: sortBy && {
      label: list.addColumn(alias, sortBy.column),
      decode: viewDecoder(sortBy),
    },
  }
  if (list.columns.length === 0) list.add(sql`1`)

  const columns = sql.join(list.columns)
  const rows = sql`from ${sql.join([from, ...list.joins], sql` `)} where ${allOf(conditions)}`
  const order =
    terms.length > 0 ? sql` order by ${orderSql(dialect, terms, page?.isBackward ?? false)}` : sql``
  const pageLimit = page && parameter(({ values }) => values[page.limit])

  // Each parent's page is read with one row more than it shows.
  const overflow = ceilings ? (page ? 2 : 1) * ceilings.maxRows + 2 : Infinity
  const ceiling = ceilings ? sql` limit ${sql.lit(overflow)}` : sql``
  let query = sql`select ${columns} ${rows}${order}`
  if (owner && pageLimit) {
    const place = sql`row_number() over (partition by ${columnSql(...owner)}${order}) as place`
    query = sql`select * from (select ${columns}, ${place} ${rows}) as ranked where place <= ${pageLimit} order by place${ceiling}`
  } else if (pageLimit) {
    if (ceilings && dialect.needsLiteralLimit)
      query = sql`select * from (${query} limit ${sql.lit(ceilings.maxLimit + 1)}) as page`
    query = sql`${query} limit ${pageLimit}`
  } else if (!owner && plan.collection.shape === 'record') {
    query = sql`${query} limit 1`
  } else {
    query = sql`${query}${ceiling}`
  }
  return { query, overflow, ...outputs }
}

/** How many rows there are on all pages: one number, or one for each parent. */
export function selectCount(writer: SqlWriter, plan: Plan, criteria: Criteria): CountQuery {
  const { from, conditions, owner } = sourceOf(writer, plan.collection, criteria)
  const list = new SelectList(writer)
  const outputs = { countLabel: list.add(sql`count(*)`), owner: owner && ownerOutput(list, owner) }
  const groups = owner ? sql` group by ${columnSql(...owner)}` : sql``
  const query = sql`select ${sql.join(list.columns)} from ${from} where ${allOf(conditions)}${groups}`
  return { query, ...outputs }
}

/** The column that is compared with the parents' references. */
export function referencedColumn(storage: Storage): Column {
  return storage.kind === 'junction' ? storage.from : storage.targetColumn
}

interface RowSource {
  readonly alias: string
  /** The alias of the junction table or of the list entries. */
  readonly link: string
  readonly from: Sql
  readonly conditions: Sql<boolean>[]
  readonly owner?: Located
}

function sourceOf(writer: SqlWriter, collection: Collection, criteria: Criteria): RowSource {
  const { dialect } = writer
  const { table } = collection.entity
  const [alias, link] = [writer.newAlias(), writer.newAlias()]
  let from = sql`${tableSql(table)} as ${sql.id(alias)}`
  const conditions = [
    conditionSql(writer, criteria.condition, alias),
    ...writer.rowConditions(table, alias, collection.name),
  ]
  const storage = collection.relation?.storage
  if (!storage) return { alias, link, from, conditions }

  const column = referencedColumn(storage)
  if (storage.kind === 'list') {
    const entries = dialect.entryTable(column, (bindings) => bindings.entries)
    const key = dialect.operand(columnSql(alias, column), column)
    from = sql`${entries} as ${sql.id(link)} join ${from} on ${key} = ${sql.id(link, 'key')}`
    return { alias, link, from, conditions, owner: [link, LIST_OWNER] }
  }

  if (storage.kind === 'tree') {
    const links = treeLinks(dialect, storage.tree, storage.axis, (key) =>
      dialect.isInBatch(key, column, ({ keys }) => keys),
    )
    from = sql`${links} as ${sql.id(link)} join ${from} on ${columnSql(alias, column)} = ${sql.id(link, 'node')}`
    return { alias, link, from, conditions, owner: [link, { ...column, name: 'owner' }] }
  }

  if (storage.kind === 'junction') from = sql`${from} ${joinJunction(writer, storage, alias, link)}`
  else conditions.push(...matches(dialect, alias, storage.match))
  const owner: Located = [storage.kind === 'junction' ? link : alias, column]
  const operand = dialect.operand(columnSql(...owner), column)
  conditions.unshift(dialect.isInBatch(operand, column, ({ keys }) => keys))
  if (!criteria.pairsKeys) return { alias, link, from, conditions, owner }

  const pair = writer.newAlias()
  from = sql`${from} join ${dialect.entryTable(column, (bindings) => bindings.entries)} as ${sql.id(pair)} on ${operand} = ${sql.id(pair, 'key')}`
  return { alias, link, from, conditions, owner: [pair, LIST_OWNER] }
}

function ownerOutput(list: SelectList, [alias, column]: Located): Output<Value> {
  const [decode, identity] = [storedDecoder(column), identityOf(column)]
  const label = list.addColumn(alias, column)
  return { label, decode: column.kind === 'integer' ? decode : (raw) => identity(decode(raw)) }
}
