// MySQL 8.4 and 9 have a fault. In `where a in (1, 2) order by a desc, id desc limit 3`, they read an
// index on `a` backwards, but the rows of each value forwards, and so give the wrong rows. A condition
// on `id` makes each value a range, which they do read backwards. The test "ties are broken from the
// end" fails without it, for as long as the servers have the fault.

import { sql } from 'kysely'
import type { Column, MappedTable } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import { conjunctsOf, type Condition } from '../plan/condition.js'
import type { Criteria } from '../plan/criteria.js'
import { columnSql, tableSql, type RowAlias } from './pieces.js'
import type { SqlWriter } from './sql-writer.js'

/** Conditions that every row meets. None where the statement cannot run into the fault. */
export function tieGuards(
  writer: SqlWriter,
  table: MappedTable,
  { condition, order, page }: Criteria,
  alias: RowAlias,
): Sql<boolean>[] {
  if (!writer.dialect.misordersBackwardTies) return []
  const terms = order.terms.filter(({ origin, isOnLink }) => !origin && !isOnLink)
  const isNarrowed = (column: Column): boolean =>
    mayPickValues(condition, column) ||
    (writer.conditionColumns.has(column) && !writer.equalColumns.has(column))
  const first = terms.findIndex(({ column }) => isNarrowed(column))
  if (first === -1) return []

  // An index ends with the parts of the key that it lacks, and a condition on the first of them is enough.
  // That is mostly the key's first column, whose least value is found at once. A view shows no indexes.
  const { name } = terms[first]!.column
  const indexes = table.isView ? [[name]] : table.indexes.map(({ columns }) => columns)
  const appended = indexes
    .filter((columns) => columns.includes(name))
    .map((columns) => table.key.find((part) => !columns.includes(part.name)))

  return terms.slice(first + 1).flatMap(({ column, isDescending }) => {
    const isReadBackwards = isDescending !== (page?.isBackward ?? false)
    if (!isReadBackwards || column.isNullable || !appended.includes(column)) return []
    const least = sql`(select ${sql.id(column.name)} from ${tableSql(table)} order by 1 limit 1)`
    // Compared with a number, an enum follows the order of its labels.
    return sql<boolean>`${columnSql(alias, column)} >= ${column.enumLabels ? sql`0` : least}`
  })
}

/** One comparison gives an open range or one constant value, and MySQL reads both rightly. */
function mayPickValues(condition: Condition, column: Column): boolean {
  const [only, another] = conjunctsOf(condition).filter((part) => mentions(part, column))
  return only !== undefined && (only.kind !== 'compare' || another !== undefined)
}

function mentions(condition: Condition, column: Column): boolean {
  if ('conditions' in condition) return condition.conditions.some((part) => mentions(part, column))
  if (condition.kind === 'not') return mentions(condition.condition, column)
  return 'view' in condition && condition.view.column === column
}
