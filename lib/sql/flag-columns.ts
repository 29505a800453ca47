import { sql, type RawBuilder, type SqlBool } from 'kysely'
import type { BehaviorAttachment, DeleteEvent, Hook, RowSql } from '../api/behavior.js'
import { isNumeric, isTemporal, type Column, type MappedTable } from '../api/catalog.js'
import { columnSetting } from '../model/settings.js'

// Columns that are set or not: a number, a boolean, or a time that is NULL while unset.

export function isUnset(row: Pick<RowSql, 'column'>, column: Column): RawBuilder<SqlBool> {
  const value = row.column(column.name)
  if (column.kind === 'boolean') return sql`${value} is not true`
  // Where there are zero dates, they stand for NULL.
  const hasZero = isNumeric(column) || column.specialValues?.test('0000-00-00')
  if (hasZero)
    return column.isNullable ? sql`(${value} = 0 or ${value} is null)` : sql`${value} = 0`
  if (isTemporal(column)) return sql`${value} is null`
  throw unfitColumn(column)
}

export function markDeleted(column: Column): Hook<DeleteEvent> {
  // A number such as `deleted_at` holds Unix seconds.
  const holdsTime =
    isTemporal(column) || (isNumeric(column) && /(_at|_on|time|date)$/i.test(column.name))
  return (event) =>
    void (event.mark = { column: column.name, value: holdsTime ? event.context.now : true })
}

export function unfitColumn({ name, sqlType }: Column): Error {
  return new Error(
    `The behavior cannot read the column "${name}" of type ${sqlType}. Name another, or set the rule or the behavior to false`,
  )
}

/** The column that a `column` setting names to mark deleted rows, or else the usual one. */
export function markColumn(
  table: MappedTable,
  settings: BehaviorAttachment['settings'],
): Column | undefined {
  const usual = table.columns.has('deleted_at') ? 'deleted_at' : 'deleted'
  return columnSetting(table, 'column', settings.column ?? usual)
}
