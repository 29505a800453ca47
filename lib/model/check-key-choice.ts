import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import type { Entity } from './model.js'
import type { Tables } from './tables.js'

/** Points out a table whose conventional key column was passed over for not being unique, since a configuration may count on it. */
export function checkKeyChoice(
  { table, fields }: Entity,
  tables: Tables,
  config: LoadedConfig,
  problems: Problems,
): void {
  const usual = table?.columns.get(tables.conventions.keyProperty ?? '')
  if (
    !table ||
    !usual ||
    table.key.length === 0 ||
    table.key.includes(usual) ||
    tables.settingsOf(table)?.primaryKey
  )
    return
  const shown = [...fields.values()].map(({ column }) => column)
  // Clients then know rows by that column alone, and will pass it for the key.
  const standsIn = shown.includes(usual) && !table.key.every((column) => shown.includes(column))
  const key = table.key.map(({ name }) => name).join(', ')
  problems.add(
    standsIn ? 'warning' : 'advice',
    `The key of "${table.reference}" is ${key}, because ${usual.name} has no unique index. If relations and saves should go by ${usual.name}, set primaryKey to it, and else to ${key}`,
    config.at('tables', table.reference),
  )
}
