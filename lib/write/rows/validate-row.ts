import type { WriteEvent } from '../../api/behavior.js'
import type { MappedTable } from '../../api/catalog.js'
import { RepositoryError } from '../../api/errors.js'
import type { Row } from '../../api/values.js'
import { noSuchColumn } from '../../model/tables.js'
import { toStored } from '../../values/store.js'
import { MESSAGES } from '../violations.js'
import { isRequired } from './insert-sql.js'

/** Stands for the key of a row that failed validation, and so was not written. */
export const UNWRITTEN = Symbol('unwritten')

/** Turns `values` into stored ones, and rejects those that their columns cannot hold. */
export function validateValues(
  table: MappedTable,
  values: Row,
  reject: WriteEvent['reject'],
): void {
  for (const [name, value] of Object.entries(values)) {
    if (value === UNWRITTEN) continue
    const column = table.columns.get(name)
    if (!column) throw new RepositoryError(noSuchColumn(table, name))
    const stored = column.isGenerated
      ? new Error('Is set by the database')
      : toStored(column, value)
    if (stored instanceof Error) reject(stored.message, name)
    else values[name] = stored
  }
}

export function rejectMissing(
  { columns }: MappedTable,
  values: Readonly<Row>,
  reject: WriteEvent['reject'],
): void {
  for (const column of columns.values()) {
    if (isRequired(column) && !Object.hasOwn(values, column.name))
      reject(MESSAGES.required, column.name)
  }
}
