// MySQL 8.4 and 9 have a fault. In `where a in (1, 2) order by a desc, id desc`, they read an index on
// `a` backwards, but the rows of each value forwards, and so give the wrong rows or the wrong order. A
// condition on `id` makes each value a range, which they do read backwards. The test "ties are broken
// from the end" fails without it, for as long as the servers have the fault.

import { sql } from 'kysely'
import { isWholeNumber, type Column, type MappedTable } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import type { Dialect } from '../database/dialect.js'
import type { Criteria } from '../plan/criteria.js'
import { columnSql, tableSql, type RowAlias } from './pieces.js'

/**
 * Conditions that every row meets, for the orders that can run into the fault. The filters do not tell
 * whether a statement will: a join, a view or a behavior may pick values of `a` as well.
 */
export function tieGuards(
  dialect: Dialect,
  table: MappedTable,
  { order, page }: Criteria,
  alias: RowAlias,
): Sql<boolean>[] {
  if (!dialect.misordersBackwardTies) return []
  const terms = order.terms.filter(({ origin, isOnLink }) => !origin && !isOnLink)
  return terms.flatMap(({ column, isDescending }, place) => {
    const isReadBackwards = isDescending !== (page?.isBackward ?? false)
    const follows = terms.slice(0, place).some((term) => followsInIndex(table, term.column, column))
    return isReadBackwards && follows ? anyValueOf(table, alias, column) : []
  })
}

/** An index ends with the parts of the key that it lacks. A condition on the first of them is enough. */
function followsInIndex(table: MappedTable, before: Column, column: Column): boolean {
  if (column.isNullable) return false
  // A view shows no indexes.
  if (table.isView) return table.key.includes(column)
  return table.indexes.some(
    ({ columns }) =>
      columns.includes(before.name) &&
      table.key.find(({ name }) => !columns.includes(name)) === column,
  )
}

/** True for every row, in a way that the optimizer does not see through. */
function anyValueOf(table: MappedTable, alias: RowAlias, column: Column): Sql<boolean> {
  const value = columnSql(alias, column)
  if (isWholeNumber(column)) return sql`(${value} <= 1 or ${value} >= 2)`
  // Compared with a number, an enum follows the order of its labels.
  if (column.enumLabels) return sql`${value} >= 0`
  return sql`${value} >= (select ${sql.id(column.name)} from ${tableSql(table)} order by 1 limit 1)`
}
