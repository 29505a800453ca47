import { sql, type RawBuilder } from 'kysely'
import type { Column, RowSql, Table } from '../../../lib/toolkit/index.js'

export const LANGUAGE_COLUMN = 'sys_language_uid'

/** The column in which a translation names its original. */
export function usualParentColumn({ columns }: Table): Column | undefined {
  return columns.get('l10n_parent') ?? columns.get('l18n_parent')
}

/** A column of numbers in which NULL counts as 0. */
export function numberIn(row: RowSql, { name, isNullable }: Column): RawBuilder<unknown> {
  return isNullable ? sql`coalesce(${row.column(name)}, 0)` : row.column(name)
}

/** For a row that may be a translation. */
export function originalUid(row: RowSql, table: Table): RawBuilder<unknown> {
  const column = usualParentColumn(table)
  if (!column) return row.column('uid')
  const parent = numberIn(row, column)
  return sql`case when ${parent} > 0 then ${parent} else ${row.column('uid')} end`
}
