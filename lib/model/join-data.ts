import { readableColumns, type Column } from '../api/catalog.js'
import type { JunctionStorage, Relation } from './model.js'
import { camelCase } from './names.js'
import { columnOfField } from './tables.js'

/** The columns that make a junction row a link of this relation. */
export function linkColumnsOf({ from, to, match }: JunctionStorage): Column[] {
  return [...new Set([...from, ...match.map(({ column }) => column), ...to])]
}

/** What a junction row holds besides the link, its position and its own key, by the names in `_joinData`. */
export function joinDataOf(
  { order }: Relation,
  storage: JunctionStorage,
): [name: string, column: Column][] {
  const { table } = storage
  const others = [
    ...linkColumnsOf(storage),
    ...order.map(({ column }) => column),
    ...(table.key.length === 1 ? table.key : []),
  ]
  const nameOf = (column: Column): string =>
    [...Object.keys(table.columnNames), camelCase(column.name)].find(
      (name) => columnOfField(table, name) === column,
    ) ?? column.name
  return readableColumns(table)
    .filter((column) => !others.includes(column))
    .map((column) => [nameOf(column), column])
}
