import type { Column, MappedTable } from '../api/catalog.js'
import { suggest } from '../util/suggest.js'
import { columnOfField, findColumn, noSuchColumn } from './tables.js'

// For behaviors, whose settings no schema checks. What these throw stops the start.

export function assertKnownSettings(settings: object, known: readonly string[]): void {
  const unknown = Object.keys(settings).find((key) => !known.includes(key))
  if (unknown) throw new Error(`There is no setting "${unknown}"${suggest(unknown, known)}`)
}

/** The column that a setting names, by its own name or its field's. None for `false` or nothing. */
export function columnSetting(
  table: MappedTable,
  setting: string,
  name: unknown,
): Column | undefined {
  if (name === false || name === undefined || name === null) return undefined
  if (typeof name !== 'string')
    throw new Error(`The setting "${setting}" must be a column or false`)
  const column = findColumn(table, name) ?? columnOfField(table, name)
  if (!column) throw new Error(noSuchColumn(table, name))
  return column
}
