import { Catalog, type Column, type ForeignKey, type Table } from '../../api/catalog.js'
import { CommandError } from '../../api/errors.js'
import type { Database } from '../../database/database.js'
import { readAccessTo } from '../project/read-access.js'
import type { ChoiceSources } from './choose-tables.js'
import { draftBehaviors } from './draft-behaviors.js'

/** The part of the catalog that the database user may read. What is left out is reported in `notes`. */
export async function readablePart(
  database: Database,
  catalog: Catalog,
  {
    candidates,
    selection,
    extensions,
  }: Pick<ChoiceSources, 'candidates' | 'selection' | 'extensions'>,
  notes: string[],
): Promise<Catalog> {
  const tables: Table[] = []
  const wanted = new Set(candidates)
  for (const table of catalog.tables) {
    const note = (text: string): void => {
      if (wanted.has(table) && (!table.isInternal || selection.names(table))) notes.push(text)
    }
    const { denied, hasUnseenColumns } = await readAccessTo(database, table)
    const guards =
      denied.length === 0
        ? []
        : draftBehaviors(table, database.dialect, extensions, []).hidingColumns
    const missing = guards.find((column) => denied.includes(column))
    const isAllDenied = denied.length === table.columns.size
    if (missing || isAllDenied) {
      const subject =
        missing && !isAllDenied ? `its column ${missing.name}, which hides rows` : 'it'
      const reason = `this role may not read ${subject}`
      if (wanted.has(table) && selection.names(table))
        throw new CommandError(`Cannot serve the table ${table.reference}: ${reason}`)
      note(`Left out the table ${table.reference}: ${reason}`)
      continue
    }
    for (const { name } of denied)
      note(`Left out the column ${table.reference}.${name}: this role may not read it`)
    if (hasUnseenColumns)
      note(`Left out some columns of ${table.reference}: this role may not read or see them`)
    tables.push(denied.length > 0 ? without(table, denied) : table)
  }

  const readable = new Catalog(tables)
  const isWhole = ({ table, referencedColumns }: ForeignKey): boolean =>
    referencedColumns.every((name) => readable.find(table)?.columns.has(name) ?? true)
  return new Catalog(
    tables.map((table) => ({ ...table, foreignKeys: table.foreignKeys.filter(isWhole) })),
  )
}

function without(table: Table, denied: readonly Column[]): Table {
  const columns = new Map([...table.columns].filter(([, column]) => !denied.includes(column)))
  const areLeft = (names: readonly (string | null)[]): boolean =>
    names.every((name) => name === null || columns.has(name))
  return {
    ...table,
    columns,
    primaryKey: areLeft(table.primaryKey) ? table.primaryKey : [],
    indexes: table.indexes.filter((index) => areLeft(index.columns)),
    foreignKeys: table.foreignKeys.filter((key) => areLeft(key.columns)),
  }
}
