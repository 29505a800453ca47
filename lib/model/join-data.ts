import { isUnique, readableColumns, type Column } from '../api/catalog.js'
import type { JunctionStorage, Relation } from './model.js'
import { camelCase } from './names.js'
import { columnOfField } from './tables.js'

/** The columns that make a junction row a link of this relation. */
export function linkColumnsOf({ from, to, match }: JunctionStorage): Column[] {
  return [...new Set([...from, ...match.map(({ column }) => column), ...to])]
}

/** Whether no unique index keeps two links between the same rows from being equal in `others` too. */
export function mayRepeat(storage: JunctionStorage, others: readonly Column[] = []): boolean {
  const names = [...linkColumnsOf(storage), ...others].map(({ name }) => name)
  return !isUnique(storage.table, names)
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

/** The column that a name in `_joinData` writes. Undefined for the link's own columns and its key. */
export function writableJoinColumn(storage: JunctionStorage, name: string): Column | undefined {
  const { table } = storage
  const column = columnOfField(table, name)
  const fixed = [...linkColumnsOf(storage), ...(table.key.length === 1 ? table.key : [])]
  return column && !fixed.includes(column) ? column : undefined
}
