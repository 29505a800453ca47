// For a page such as posts by `author: { city: … }`, MariaDB and MySQL start from the authors that pass, fetch
// all their posts, and sort them. If only the posts' keys are asked for, the index on the reference has all
// that is needed. So a subquery picks the page's keys, and only those rows are fetched.

import { sql } from 'kysely'
import { isWholeNumber, type MappedTable } from '../../api/catalog.js'
import { conjunctsOf, type Condition } from '../../plan/condition.js'
import type { Page } from '../../plan/criteria.js'
import { hasIndexOn, indexedSearchIn, isSelective } from '../../plan/index-path.js'
import { orderBySql, type Draft } from '../draft.js'
import { betweenSql } from '../keyset.js'
import { allOf, columnSql } from '../pieces.js'
import { isJoinable } from '../relations.js'
import type { RowSource } from '../row-source.js'

/** A root field's rows, narrowed to the page. Undefined where its filter or order needs more than that index. */
export function keysFirst(draft: Draft, page: Page): RowSource | undefined {
  const { writer, plan, criteria, source, terms } = draft
  const { dialect } = writer
  const { paging } = dialect
  const { table } = plan.collection.entity
  if (paging.by !== 'bounding' || typeof source.alias !== 'string') return undefined

  const [filter, ...others] = conjunctsOf(criteria.condition)
  if (!filter || others.length > 0 || !startsFromRelated(table, filter)) return undefined
  const key = table.primaryKey.flatMap((name) => table.columns.get(name) ?? [])
  const hasPlainKey =
    key.length > 0 && key.length === table.primaryKey.length && key.every(isWholeNumber)
  const isByKey = criteria.order.terms.every(
    ({ column, origin }) => !origin && key.includes(column),
  )
  if (!hasPlainKey || !isByKey) return undefined

  writer.needs.hasDerivedTables = true
  const picked = writer.newAlias()
  const parts = key.map((column) => columnSql(source.alias, column))
  const conditions = [...source.conditions, ...betweenSql(dialect, terms, page)]
  const keys = sql`select ${sql.join(parts)} from ${source.from} where ${allOf(conditions)}${orderBySql(draft)} limit ${sql.lit(page.size)}`
  const isPicked = key.map(
    (column, place) => sql<boolean>`${parts[place]} = ${columnSql(picked, column)}`,
  )
  const from = sql`(${keys}) as ${sql.id(picked)} ${paging.inOrder} ${source.from} on ${allOf(isPicked)}`
  return { ...source, from }
}

/**
 * Whether the filter asks for a few related rows, and no index tells the planner how many. With other filters it
 * may do best to follow the primary key until the page is full, and the subquery would lure it away from that.
 */
function startsFromRelated(table: MappedTable, filter: Condition): boolean {
  if (filter.kind !== 'related') return false
  const { relation, condition } = filter
  return (
    isJoinable(relation) &&
    hasIndexOn(table, relation.reference.columns) &&
    isSelective(condition) &&
    !indexedSearchIn(relation.target.table, condition)
  )
}
