// MySQL 8.4 and 9 have a fault. In `where a in (1, 2) order by a desc, id desc`, they read an index on
// `a` backwards, but the rows of each value forwards, and so give the wrong rows or the wrong order. A
// condition on `id` makes each value a range, which they do read backwards. The test "ties are broken
// from the end" fails without it, for as long as the servers have the fault.

import { sql } from 'kysely'
import { isTemporal, isWholeNumber, type Column, type MappedTable } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Dialect } from '../../database/dialect.js'
import type { OrderTerm } from '../../model/model.js'
import type { Criteria } from '../../plan/criteria.js'
import { termSql, type TermSql } from '../keyset.js'
import { anyOf, columnSql, tableSql, type RowAlias } from '../pieces.js'

interface TieGuards {
  /** Extra WHERE conditions. They are true for every row, and only change how the index is read. */
  readonly conditions: readonly Sql<boolean>[]
  /** Extra ORDER BY terms, where no such condition exists. They repeat a term, so the order stays. */
  readonly terms: readonly TermSql[]
}

/**
 * Guards every order that can run into the fault, whatever the filters: a join, a view or a behavior may narrow
 * `a` to a few values as well.
 */
export function tieGuards(
  dialect: Dialect,
  table: MappedTable,
  criteria: Criteria,
  alias: RowAlias,
): TieGuards {
  const conditions: Sql<boolean>[] = []
  for (const term of dialect.misordersBackwardTies ? termsAtRisk(table, criteria) : []) {
    const condition = anyValueOf(dialect, table, alias, term.column)
    if (!condition) {
      // No index is sorted by this expression, so the server has to sort the rows itself.
      const again = termSql(dialect, term, alias)
      return { conditions: [], terms: [{ ...again, operand: sql`concat(${again.operand})` }] }
    }
    conditions.push(condition)
  }
  return { conditions, terms: [] }
}

/** The terms that may be read backwards from the end of an index. */
function termsAtRisk(table: MappedTable, { order, page }: Criteria): OrderTerm[] {
  const terms = order.terms.filter(({ origin, isOnLink }) => !origin && !isOnLink)
  return terms.filter(({ column, isDescending }, place) => {
    const isReadDownwards = isDescending !== (page?.isBackward ?? false)
    return terms
      .slice(0, place)
      .flatMap((earlier) => appendedDirections(table, earlier.column, column))
      .includes(!isReadDownwards)
  })
}

/**
 * InnoDB appends to each index the primary key columns that it lacks, and a condition on the first of them is
 * enough. For each index on `earlier` in which `column` is that one, tells whether it descends.
 */
function appendedDirections(
  { isView, primaryKey, indexes }: MappedTable,
  earlier: Column,
  column: Column,
): boolean[] {
  // A view shows no indexes, and InnoDB takes a unique index in place of a missing primary key. In both
  // cases the direction is unknown, so either is possible.
  const inUnique = indexes.some(
    ({ isUnique, columns }) => isUnique && columns.includes(column.name),
  )
  if (isView || (primaryKey.length === 0 && inUnique)) return [false, true]
  return indexes.flatMap(({ columns, order = [] }) => {
    const step = order[columns.length]
    return columns.includes(earlier.name) && step?.column === column.name ? step.isDescending : []
  })
}

/** A condition that every row meets, but that the optimizer cannot drop. Undefined if none is cheap. */
function anyValueOf(
  dialect: Dialect,
  table: MappedTable,
  alias: RowAlias,
  column: Column,
): Sql<boolean> | undefined {
  const value = columnSql(alias, column)
  const orNull: Sql<boolean>[] = column.isNullable ? [sql`${value} is null`] : []
  if (isWholeNumber(column)) return anyOf([sql`${value} <= 1`, sql`${value} >= 2`, ...orNull])
  const least = leastOf(dialect, table, column)
  return least && anyOf([sql`${value} >= ${least}`, ...orNull])
}

/** A value that no value of the column sorts before. */
function leastOf(dialect: Dialect, table: MappedTable, column: Column): Sql | undefined {
  // An enum's labels are numbered from 1, and 0 is the zero date.
  if (column.enumLabels || isTemporal(column)) return sql`0`
  // Collations that ignore trailing spaces pad '' with spaces, so a tab sorts before it.
  if (column.kind === 'binary' || column.countsTrailingSpaces)
    return dialect.value(column, () => '')

  // On a view this subquery runs the view a second time, which is only worth it for a key column.
  const isKey = table.key.includes(column) || table.primaryKey.includes(column.name)
  const name = sql.id(column.name)
  return isKey && !column.setMembers
    ? sql`(select ${name} from ${tableSql(table)} where ${name} is not null order by 1 limit 1)`
    : undefined
}
