import type { Runtime } from '../../runtime/runtime.js'
import { hidingColumns } from '../../sql/sql-writer.js'

/** A line for each table in which behaviors hide rows. Some are on by default, so the user may not know. */
export function describeHiddenRows({ model, behaviors, database }: Runtime): string[] {
  return model.tables.used.flatMap((table) => {
    const rules = behaviors
      .of(table)
      .filter(({ rowCondition }) => rowCondition)
      .map((behavior) => {
        const names = hidingColumns(database.dialect, table, behavior).map(({ name }) => name)
        return `${names.join(', ') || 'a condition'} (${behavior.name})`
      })
    return rules.length > 0 ? [`Rows of ${table.reference} are hidden by ${rules.join('; ')}`] : []
  })
}
