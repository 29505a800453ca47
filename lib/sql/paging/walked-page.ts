import { sql } from 'kysely'
import type { Sql } from '../../api/sql.js'
import type { Dialect, Paging } from '../../database/dialect.js'
import { orderSql } from '../keyset.js'
import { allOf } from '../pieces.js'
import { ownerOperand } from '../row-source.js'
import type { SelectList } from '../select-list.js'
import { fromSql, type IndexedPage } from './indexed-page.js'
import { boundarySql, indexOrderSql, precedesSql, rarelyTies, type Stretch } from './stretches.js'

/** Paging for PostgreSQL: reads up to a page from each stretch, and merges them. `key` is the parent's. */
export function walkedPage(
  dialect: Dialect,
  paging: Paging & { by: 'walking' },
  page: IndexedPage,
  list: SelectList,
  key: Sql | undefined,
): Sql {
  const { source, size, owner, terms, isBackward } = page
  const conditions = [...source.conditions]
  const parent = key && ownerOperand(dialect, source)
  if (parent)
    conditions.unshift(owner?.isFirst ? paging.isOnly(parent, key) : sql`${parent} = ${key}`)

  /** Also orders by the columns that are constant here, so that no other index can give the order. */
  function orderOf({ empty, served }: Stretch, isReversed: boolean): Sql[] {
    const way = (served[0]?.isAgainstIndex ?? false) !== isReversed
    return [
      ...(parent && owner ? [indexOrderSql(dialect, parent, owner.step, way)] : []),
      ...(empty && served.length > 0
        ? [indexOrderSql(dialect, empty.operand, empty.step, way)]
        : []),
      ...served.map(({ operand, step, isAgainstIndex }) =>
        indexOrderSql(dialect, operand, step, isAgainstIndex !== isReversed),
      ),
    ]
  }

  /**
   * If the second term runs against the first in the index, all rows that tie with the page's last one would be
   * read and sorted. So those ties become a stretch of their own, read in the second term's direction.
   */
  function splitAtBoundary(stretch: Stretch): Stretch[] {
    const [first, second] = stretch.served
    if (!first || !second || rarelyTies(first) || first.isAgainstIndex === second.isAgainstIndex)
      return [stretch]
    const boundary = boundarySql(first, size, (operand, isReversed) => {
      const order = sql.join(orderOf({ ...stretch, served: [first] }, isReversed))
      return sql`select ${operand} from ${source.from} where ${allOf([...conditions, ...stretch.conditions])} order by ${order}`
    })
    const { conditions: own, served } = stretch
    const isTied = sql<boolean>`${first.operand} = ${boundary}`
    return [
      { ...stretch, conditions: [...own, precedesSql(first, boundary)] },
      { ...stretch, conditions: [...own, isTied], served: served.slice(1) },
    ]
  }

  function select(stretch: Stretch, columns: readonly Sql[]): Sql {
    const order = orderOf(stretch, false)
    if (stretch.rest.length > 0) order.push(orderSql(dialect, stretch.rest, isBackward))
    return sql`select ${sql.join(columns)} ${fromSql(source, list)} where ${allOf([...conditions, ...stretch.conditions])} order by ${sql.join(order)} limit ${sql.lit(size)}`
  }

  const stretches = page.hasFilters ? page.stretches : page.stretches.flatMap(splitAtBoundary)
  const [only] = stretches
  if (only && stretches.length === 1) return select(only, list.columns)

  const nameAt = (position: number): Sql => sql.id(`term${position}`)
  const named = terms.map((term, position) => ({ ...term, operand: nameAt(position) }))
  const sortColumns = terms.map(({ operand }, position) => sql`${operand} as ${nameAt(position)}`)
  const parts = stretches.map((one) => sql`(${select(one, [...list.columns, ...sortColumns])})`)
  const labels = sql.join(list.columns.map((_, label) => sql.id(String(label))))
  return sql`select ${labels} from (${sql.join(parts, sql` union all `)}) as stretches order by ${orderSql(dialect, named, isBackward)} limit ${sql.lit(size)}`
}
