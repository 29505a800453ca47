import { isTemporal, isWholeNumber } from '../database/catalog.js'
import { assertKnownSettings, columnSetting } from '../model/settings.js'
import type { Behavior } from './behavior.js'
import { unfit } from './flag-columns.js'

/** Sets `created` on insert and `modified` on each change, unless the caller has set them. */
export const timestamp: Behavior = ({ table, settings }) => {
  assertKnownSettings(settings, ['created', 'modified'])
  const [created, modified] = ['created', 'modified'].map((name) => {
    const column = columnSetting(table, name, settings[name] ?? (table.columns.has(name) && name))
    if (column && !isTemporal(column) && !isWholeNumber(column)) throw unfit(column)
    return column
  })
  if (!created && !modified) throw new Error('Name the column for "created" or "modified"')

  return {
    beforeValidate({ isNew, values, context }) {
      if (created && isNew) values[created.name] ??= context.now
      if (modified && Object.keys(values).length + Number(isNew) > 0)
        values[modified.name] ??= context.now
    },
  }
}
