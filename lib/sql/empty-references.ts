import { sql } from 'kysely'
import { isNumeric, type Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'

/** The test for 0 or empty text, which refer to no row unless `zeroIsKey`. None where nothing is empty. */
export function isEmptyReference(value: Sql, column: Column, zeroIsKey: boolean): Sql<boolean>[] {
  if (zeroIsKey) return []
  if (isNumeric(column)) return [sql`${value} = 0`]
  return column.kind === 'text' ? [sql`${value} in ('', '0')`] : []
}
