import { sql } from 'kysely'
import type { Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Row, StoredValue } from '../../api/values.js'
import { allOf, columnSql } from '../../sql/pieces.js'
import { chunksOf, groupBy } from '../../util/collections.js'
import { encodeStored } from '../../values/encode.js'
import type { Store } from '../session.js'
import { anyRowOf } from './find-rows.js'

/** Kept low, because the database walks a CASE with one WHEN per row for every row that it updates. */
const ROWS_PER_STATEMENT = 250

interface RowUpdate {
  readonly previous: Readonly<Row>
  /** Stored values, at least one. */
  readonly values: Readonly<Row>
}

/** Gives each row, found by the columns `identity`, its own values. Returns whether all were reached. */
export async function updateRows(
  store: Store,
  identity: readonly Column[],
  updates: readonly RowUpdate[],
): Promise<boolean> {
  let areAllReached = true
  const columnsOf = ({ values }: RowUpdate): string => JSON.stringify(Object.keys(values).sort())
  for (const group of groupBy(updates, columnsOf).values()) {
    const first = group[0].values
    // MariaDB assigns from left to right, so a CASE after an identity column would see its new value, and
    // match the wrong row. That column goes last, and several of them take a statement for each row.
    const isIdentity = (name: string): boolean => identity.some((part) => part.name === name)
    const names = Object.keys(first).sort((a, b) => Number(isIdentity(a)) - Number(isIdentity(b)))
    const varying = names.filter((name) => group.some(({ values }) => values[name] !== first[name]))
    const size =
      varying.length === 0
        ? 5000
        : names.filter(isIdentity).length > 1
          ? 1
          : Math.min(ROWS_PER_STATEMENT, Math.ceil(5000 / varying.length))

    for (const chunk of chunksOf(group, size)) {
      const values = Object.fromEntries(names.map((name) => [name, chunk[0]!.values[name]]))
      for (const name of chunk.length > 1 ? varying : [])
        values[name] = caseSql(store, identity, chunk, store.column(name))
      const rows = chunk.map(({ previous }) => previous)
      const updating = store.update({}, values, anyRowOf(store, identity, rows))
      if ((await store.reaching(rows, updating)) < rows.length) areAllReached = false
    }
  }
  return areAllReached
}

function caseSql(
  { dialect }: Store,
  identity: readonly Column[],
  updates: readonly RowUpdate[],
  column: Column,
): Sql {
  const isRow = (row: Readonly<Row>): Sql<boolean> =>
    allOf(
      identity.map((part) =>
        row[part.name] === null
          ? sql`${columnSql('t', part)} is null`
          : sql`${dialect.operand(columnSql('t', part), part)} = ${dialect.value(part, () => encodeStored(part, row[part.name]))}`,
      ),
    )
  const cases = updates.map(
    ({ previous, values }) =>
      sql`when ${isRow(previous)} then ${dialect.write(column, values[column.name] as StoredValue, columnSql('t', column))}`,
  )
  // These values have no cast, so the CASE takes its type from the column in ELSE. Other columns go without,
  // since naming a column there needs the SELECT privilege on it.
  const otherwise =
    column.kind === 'enum' || column.isTypeHidden
      ? sql` else coalesce(${columnSql('t', column)}, null)`
      : sql``
  return sql`case ${sql.join(cases, sql` `)}${otherwise} end`
}
