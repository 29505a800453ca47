// Under a filter that the index cannot answer, each parent's page is read until it is full. That is quick if
// many rows pass. If few do, it fetches all rows one by one, which takes up to ten times as long as one scan
// for all parents. Only the data can tell, so the statement tries two parents' pages, and then takes one way.

import { sql } from 'kysely'
import { isWholeNumber } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import { readKeys } from '../../database/parent-keys.js'
import { rankedSql, unseenLimit, type Draft, type OwnerOutput, type Written } from '../draft.js'
import { betweenSql } from '../keyset.js'
import { allOf, anyOf, columnSql } from '../pieces.js'
import { ownerOperand } from '../row-source.js'
import { fromSql, type IndexedPage } from './indexed-page.js'
import { pageOfEach } from './page-statements.js'
import { indexOrderSql, type Stretch } from './stretches.js'

/** The places of the parents that are tried. For fewer parents than that, a scan would save too little. */
const TRIED_PARENTS = [1, 4]

/** A page that stays short says nothing about the filter unless its parent has this many rows. */
const MANY_ROWS = 100

const TRIAL = sql.id('typograph_trial')

/** Whether it is a matter of the data if the index or a scan gives the parents' pages sooner. */
export function needsTrial({ criteria, source, ceilings }: Draft, page: IndexedPage): boolean {
  // Without a ceiling the scan has no LIMIT, and MariaDB would drop its order inside the UNION.
  if (!page.hasFilters || criteria.hasOneParent || !criteria.page || !ceilings) return false
  return !!page.owner?.isFirst && !source.leading?.length && isWholeNumber(source.owner![1])
}

/** Each parent's page, from the index or from a scan. `owner` is the selected column with the parent's key. */
export function triedPages(draft: Draft, page: IndexedPage, owner: OwnerOutput): Written {
  const { writer, criteria, source, terms, list, ceiling } = draft
  const { dialect } = writer
  // A list, unlike a join, lets PostgreSQL fetch each page of the table once for all parents.
  const isAsked = dialect.isIn(ownerOperand(dialect, source), source.owner![1], readKeys)
  const conditions = [isAsked, ...source.conditions, ...betweenSql(dialect, terms, criteria.page!)]
  const rows = sql`${fromSql(source, list)} where ${allOf(conditions)}`
  const scanned = rankedSql(draft, sql`select`, rows, columnSql(...source.owner!), page.size)

  const labels = list.columns.map((_, label) => sql.id(String(label)))
  // This adds the parent's number to the select list. The scan has none, so both ways give NULL there.
  const walked = pageOfEach(draft, page, source.owner!)!
  const columns = sql`${sql.join(labels)}, null as ${sql.id(String(labels.length))}`
  // In brackets, since under MySQL's mode HIGH_NOT_PRECEDENCE a NOT would bind to the count alone.
  const areShort = sql`((select count(*) from ${TRIAL}) = ${sql.lit(TRIED_PARENTS.length)})`
  const ways = sql`(select ${columns} from (${walked.query}) as walked where not ${areShort}) union all (select ${columns} from (${scanned}) as scanned where ${areShort})`
  // With the scan's whole cost, a large table would have each run compiled by PostgreSQL's JIT.
  const limit = unseenLimit(dialect)
  const query = sql`select * from (with ${TRIAL} as (${shortPages(draft, page)}) ${ways}${limit}) as pages${ceiling}`
  return { query, owner }
}

/** Selects those of the tried parents that have many rows, and yet too few that pass to fill a page. */
function shortPages({ writer, source }: Draft, page: IndexedPage): Sql {
  const { dialect } = writer
  const { paging } = dialect
  const parents = writer.newAlias()
  const [parent, key] = [ownerOperand(dialect, source), sql.id(parents, 'key')]
  const ordersByParent = paging.by === 'walking' || paging.outerValuesVary
  const leading = ordersByParent ? [{ operand: parent, step: page.owner!.step }] : []

  function hasRows(
    count: number,
    stretch: Stretch,
    filters: readonly Sql<boolean>[],
  ): Sql<boolean> {
    const [first] = stretch.served
    const steps = [leading, stretch.empty ?? [], first ?? []].flat()
    const order = steps.map(({ operand, step }) =>
      indexOrderSql(dialect, operand, step, first?.isAgainstIndex ?? false),
    )
    const others = allOf([...filters, ...stretch.conditions])
    // Each form holds the planner to the page's own index.
    const [select, conditions] =
      paging.by === 'walking'
        ? [sql`select`, [paging.isOnly(parent, key), others]]
        : [
            sql`select ${paging.byIndex?.(page.index.alias, page.index.name) ?? sql``} ${paging.inOrder}`,
            [sql<boolean>`${parent} = ${key}`, sql<boolean>`(${others}) is true`],
          ]
    return sql`(${select} 1 from ${source.from} where ${allOf(conditions)} order by ${sql.join(order)} limit 1 offset ${sql.lit(count - 1)}) is not null`
  }

  const fills = anyOf(page.stretches.map((one) => hasRows(page.size, one, source.conditions)))
  const hasMany = anyOf(page.stretches.map((one) => hasRows(MANY_ROWS, one, [])))
  const places = sql.join(TRIED_PARENTS.map((place) => sql.lit(place)))
  return sql`select 1 as one from ${paging.keyTable(source.owner![1])} as ${sql.id(parents)} where case when ${sql.id(parents, 'number')} not in (${places}) or ${fills} then false else ${hasMany} end`
}
