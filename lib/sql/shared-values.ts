// Many listed rows may lead to one related row, as a board's posts lead to the board. A subquery on that row,
// such as the count of its posts, would run again for each of them. Here it runs once for each distinct row.

import { sql } from 'kysely'
import { isComparedAsText, isWholeNumber, type Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import type { Dialect } from '../database/dialect.js'
import type { Hop } from '../model/model.js'
import { allOf, columnSql, originalOf, type RowAlias } from './pieces.js'
import { areComparable, located, type Located } from './relations.js'
import { isByColumn, referencedColumns, type RowSource } from './row-source.js'
import type { SqlWriter } from './sql-writer.js'
import { sourceAlias } from './table-rows.js'

/** Writes subqueries on the rows that the row `owner` is related to. */
export type Subqueries = (owner: RowAlias) => Sql[]

export interface SharedValues {
  readonly join: Sql
  /** One for each subquery. NULL where the owner is missing, or its reference is NULL. */
  readonly values: Sql[]
}

/**
 * Runs the subqueries for those owners that `rows` has, and for no others, so a filter that leaves few rows
 * leaves few to run. Undefined if the database cannot tell the owners apart.
 */
export function sharedValues(
  writer: SqlWriter,
  hop: Hop,
  owner: RowAlias,
  rows: () => Pick<RowSource, 'from' | 'conditions'>,
  subqueries: Subqueries,
): SharedValues | undefined {
  const parts = identifyingParts(hop, owner)
  if (!parts) return undefined
  const { dialect, needs } = writer
  const { from, conditions } = rows()
  const [owners, shared] = [writer.newAlias(), writer.newAlias()]
  needs.hasDerivedTables = true

  // The reference keeps its column names, so that `owners` can stand in for the owner's table.
  const referenceCount = hop.relation.reference.columns.length
  const names = parts.map(([, { name }], place) =>
    place < referenceCount ? name : `typograph_key${place}`,
  )
  const named = parts.map((part, place) => sql`${columnSql(...part)} as ${sql.id(names[place]!)}`)
  const distinct = sql`select distinct ${sql.join(named)} from ${from} where ${allOf(conditions)}`
  const values = subqueries(owners).map((value, place) => ({
    value,
    name: `typograph_value${place}`,
  }))
  const columns = values.map(({ value, name }) => sql`${value} as ${sql.id(name)}`)
  const query = sql`select ${sql.id(owners)}.*, ${sql.join(columns)} from (${distinct}) as ${sql.id(owners)}`
  const isOwn = parts.map(
    ([alias, column], place) =>
      sql<boolean>`${dialect.operand(sql.id(shared, names[place]!), column)} = ${dialect.operand(columnSql(alias, column), column)}`,
  )
  return {
    join: sql`left join (${materialized(dialect, query)}) as ${sql.id(shared)} on ${allOf(isOwn)}`,
    values: values.map(({ name }) => sql.id(shared, name)),
  }
}

/**
 * The owner's reference. DISTINCT may take `a` and `A` for one where the relation does not, if that compares
 * them as another type. Then the owner's key is added, to keep them apart.
 */
function identifyingParts(
  { owner: { table }, relation: { reference, storage } }: Hop,
  owner: RowAlias,
): Located[] | undefined {
  const isExact = (column: Column, place: number): boolean =>
    isWholeNumber(column) ||
    (isByColumn(storage) && areComparable(column, referencedColumns(storage)[place]!))
  const parts = located(sourceAlias(owner, reference), reference.columns)
  if (!reference.columns.every(isExact)) {
    if (table.key.length === 0 || table.tieBreakers?.length) return undefined
    parts.push(...located(originalOf(owner), table.key))
  }
  const isVague = ([, column]: Located): boolean =>
    isComparedAsText(column) || column.kind === 'float'
  return parts.some(isVague) ? undefined : parts
}

/** Keeps the database from merging the query into the statement, or running it again for each joined row. */
function materialized({ paging }: Dialect, query: Sql): Sql {
  return paging.by === 'bounding'
    ? sql`${query} ${paging.computed}`
    : sql`with typograph_shared as materialized (${query}) select * from typograph_shared`
}
