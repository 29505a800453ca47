// MySQL 8.4 and 9 have a fault. In `where a in (1, 2) order by a desc, id desc`, they read an index on
// `a` backwards, but the rows of each value forwards, and so give the wrong rows or the wrong order. A
// condition on `id` makes each value a range, which they do read backwards. The test "ties are broken
// from the end" fails without it, for as long as the servers have the fault.

import { sql } from 'kysely'
import {
  isTemporal,
  isWholeNumber,
  type Column,
  type Index,
  type IndexStep,
  type MappedTable,
} from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Dialect } from '../../database/dialect.js'
import type { OrderTerm } from '../../model/model.js'
import type { Criteria } from '../../plan/criteria.js'
import { termSql, type TermSql } from '../keyset.js'
import { anyOf, columnSql, tableSql, type RowAlias } from '../pieces.js'

interface TieGuards {
  /** Every row meets them. */
  readonly conditions: readonly Sql<boolean>[]
  /** They end the order, and leave it as it is. */
  readonly terms: readonly TermSql[]
}

/**
 * For the orders that can run into the fault. The filters do not tell whether a statement will: a join,
 * a view or a behavior may pick values of `a` as well.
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
      // No index has an expression in order, so the server sorts the rows itself.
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
      .flatMap((earlier) => appendedSteps(table, earlier.column, column))
      .some((step) => step.isDescending !== isReadDownwards)
  })
}

/**
 * InnoDB ends an index with the parts of the primary key that it lacks, and a condition on the first of
 * them is enough. This gives how `column` is sorted wherever it is that part of an index with `earlier`.
 */
function appendedSteps(
  { isView, primaryKey, indexes }: MappedTable,
  earlier: Column,
  column: Column,
): Pick<IndexStep, 'isDescending'>[] {
  // A view shows no indexes, and InnoDB takes a unique index in place of a missing primary key.
  const mayBeInKey = ({ isUnique, columns }: Index): boolean =>
    isUnique && columns.includes(column.name)
  if (isView || (primaryKey.length === 0 && indexes.some(mayBeInKey)))
    return [{ isDescending: false }, { isDescending: true }]
  return indexes.flatMap(({ columns, order = [] }) => {
    const step = order[columns.length]
    return columns.includes(earlier.name) && step?.column === column.name ? step : []
  })
}

/** True for every row, in a way that the optimizer does not see through. Undefined if there is no cheap one. */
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

function leastOf(dialect: Dialect, table: MappedTable, column: Column): Sql | undefined {
  // An enum's labels are numbered from 1, and 0 is the zero date.
  if (column.enumLabels || isTemporal(column)) return sql`0`
  // Under other collations, a tab comes before the empty text, which is filled up with spaces.
  if (column.kind === 'binary' || column.countsTrailingSpaces)
    return dialect.value(column, () => '')

  // This reads a view once more, which is worth it for its key alone.
  const isKey = table.key.includes(column) || table.primaryKey.includes(column.name)
  const name = sql.id(column.name)
  return isKey && !column.setMembers
    ? sql`(select ${name} from ${tableSql(table)} where ${name} is not null order by 1 limit 1)`
    : undefined
}
