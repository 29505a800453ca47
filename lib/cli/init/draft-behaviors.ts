import type { TableDraft } from '../../api/built-in.js'
import type { Column, MappedTable, Table } from '../../api/catalog.js'
import type { BehaviorsConfig } from '../../api/config.js'
import type { Extensions } from '../../config/extensions.js'
import type { Dialect } from '../../database/dialect.js'
import { hidingColumns } from '../../sql/sql-writer.js'

/** The `behaviors` to write for a table, and the columns that will then hide its rows. */
export function draftBehaviors(
  table: Table,
  dialect: Dialect,
  extensions: Extensions,
  notes: string[],
): { behaviors: BehaviorsConfig | undefined; hidingColumns: Column[] } {
  let columns: Column[] = []
  const draft: TableDraft = {
    table,
    note: (text) => void notes.push(text),
    tryOut(behavior) {
      const attached = behavior({ table: unmapped(table), settings: {}, behaviors: {} })
      columns = hidingColumns(dialect, unmapped(table), attached)
      return columns
    },
  }
  const behaviors = extensions.askInit((rules) => rules.behaviorsOf?.(draft))
  const isOff = Object.values(behaviors ?? {}).includes(false)
  return { behaviors, hidingColumns: isOff ? [] : columns }
}

/** The table as a `MappedTable` without a key or any settings. */
export function unmapped(table: Table): MappedTable {
  return { ...table, key: [], columnNames: {} }
}
