import { sql } from 'kysely'
import type { Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Row, StoredValue } from '../../api/values.js'
import { allOf, columnSql } from '../../sql/pieces.js'
import { chunksOf, groupBy } from '../../util/collections.js'
import { encodeStored } from '../../values/encode.js'
import type { Store } from '../session.js'
import { anyRowOf } from './find-rows.js'

/** Each row of a statement is tested against those before it. */
const ROWS_PER_STATEMENT = 250

export interface RowUpdate {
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
  for (const group of groupBy(updates, ({ values }) =>
    JSON.stringify(Object.keys(values).sort()),
  ).values()) {
    const names = Object.keys(group[0]!.values)
    const differs = (name: string): boolean =>
      group.some(({ values }) => values[name] !== group[0]!.values[name])
    const varying = names.filter(differs)
    // MariaDB would test a later column against the new identity.
    const changesIdentity = identity.some(({ name }) => names.includes(name))
    const size =
      varying.length === 0
        ? 5000
        : changesIdentity
          ? 1
          : Math.min(ROWS_PER_STATEMENT, Math.ceil(5000 / varying.length))

    for (const chunk of chunksOf(group, size)) {
      const values = { ...chunk[0]!.values }
      for (const name of chunk.length > 1 ? varying : [])
        values[name] = caseSql(store, identity, chunk, store.column(name))
      const rows = chunk.map(({ previous }) => previous)
      if ((await store.update({}, values, anyRowOf(store, identity, rows))) < chunk.length)
        areAllReached = false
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
      identity.map(
        (part) =>
          sql`${dialect.operand(columnSql('t', part), part)} = ${dialect.value(part, () => encodeStored(part, row[part.name]))}`,
      ),
    )
  const cases = updates.map(
    ({ previous, values }) =>
      sql`when ${isRow(previous)} then ${dialect.write(column, values[column.name] as StoredValue, columnSql('t', column))}`,
  )
  // A value without a cast takes its type from there. Other columns need no right to be read.
  const otherwise =
    column.kind === 'enum' || column.isTypeHidden
      ? sql` else coalesce(${columnSql('t', column)}, null)`
      : sql``
  return sql`case ${sql.join(cases, sql` `)}${otherwise} end`
}
