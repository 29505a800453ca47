import { sql } from 'kysely'
import type { Problems } from '../../config/problems.js'
import { referencedColumn } from '../../sql/row-source.js'
import { tableSql } from '../../sql/sql-writer.js'
import type { Runtime } from '../../state/runtime.js'

/** Advises on each column by which related rows are looked up and that no index starts with. */
export function adviseOnIndexes({ model, config, database }: Runtime, problems: Problems): void {
  const advised = new Set<object>()
  for (const { type, relations } of model.entities.values()) {
    for (const [fieldName, { storage, target }] of relations) {
      const table = storage.kind === 'junction' ? storage.table : target.table
      const column = referencedColumn(storage)
      const isIndexed = table.indexes.some(({ columns }) => columns[0] === column.name)
      if (isIndexed || storage.kind === 'tree' || table.isView || advised.has(column)) continue
      advised.add(column)

      const name = sql.id(`${`${table.name}_${column.name}`.slice(0, 59)}_idx`)
      const part = database.dialect.indexPart(column)
      const statement = sql`CREATE INDEX ${name} ON ${tableSql(table)} (${part});`.compile(
        database.plain,
      )
      const message = `No index starts with ${table.reference}.${column.name}:\n  ${statement.sql}`
      problems.add('advice', message, config.at('relations', type.name, fieldName))
    }
  }
}
