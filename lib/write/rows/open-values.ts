// Has the database evaluate a new row's defaults and conversions before the INSERT, so the row can be found.

import { isExpression, sql } from 'kysely'
import type { Column } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Row, Value } from '../../api/values.js'
import { chunksOf } from '../../util/collections.js'
import { referenceDecoder } from '../../values/decode.js'
import type { Store } from '../session.js'

const PARTS_PER_UNION = 1000

/** Whether the database may choose the value. AUTO_INCREMENT also replaces 0 and NULL. */
export function isOpen({ name, isCounted }: Column, row: Readonly<Row>): boolean {
  const value = row[name]
  return (
    value === undefined ||
    isExpression(value) ||
    (isCounted === true && (value === 0 || value === null))
  )
}

/** The rows with the defaults of these columns, worked out beforehand so that they are known. */
export function withDefaults(
  store: Store,
  rows: readonly Row[],
  columns: readonly Column[],
): Promise<Row[]> {
  return withComputed(store, rows, columns, ({ defaultSql = 'NULL', isCounted }, value) =>
    value === undefined && !isCounted && defaultSql !== 'NULL'
      ? sql.raw(`(${defaultSql})`)
      : undefined,
  )
}

/** The rows with these columns' values as the database will store them: rounded, padded or trimmed. */
export function withStoredValues(
  store: Store,
  rows: readonly Row[],
  columns: readonly Column[],
): Promise<Row[]> {
  return withComputed(store, rows, columns, (column, value) =>
    value === null || isExpression(value)
      ? undefined
      : store.dialect.asStored?.(column, value as Value),
  )
}

/** Copies of the rows, in which the database has replaced each value that `sqlFor` has SQL for. */
async function withComputed(
  store: Store,
  given: readonly Row[],
  columns: readonly Column[],
  sqlFor: (column: Column, value: unknown) => Sql | undefined,
): Promise<Row[]> {
  const rows = given.map((row) => ({ ...row }))
  for (const column of columns) {
    const parts = rows.flatMap((row) => {
      const value = sqlFor(column, row[column.name])
      return value ? { row, select: sql`select ${store.dialect.read(value, column)} as made` } : []
    })
    for (const chunk of chunksOf(parts, PARTS_PER_UNION)) {
      const selects = chunk.map(({ select }) => select)
      const { rows: results } = await store.execute(sql.join(selects, sql` union all `))
      chunk.forEach(({ row }, index) => {
        const made = results[index]?.made ?? null
        if (made !== null) row[column.name] = referenceDecoder(column)(made)
      })
    }
  }
  return rows
}
