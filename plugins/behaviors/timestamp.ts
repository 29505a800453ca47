import {
  assertKnownSettings,
  columnSetting,
  isTemporal,
  isWholeNumber,
  unfitColumn,
  type Behavior,
} from '../../lib/toolkit/index.js'

export const TIMESTAMP_SETTINGS = {
  created: 'The column to set on insert, or false. Default: created.',
  modified: 'The column to set on each change, or false. Default: modified.',
}

/** Sets `created` on insert and `modified` on each change, unless the caller has set them. */
export const timestamp: Behavior = ({ table, settings }) => {
  assertKnownSettings(settings, Object.keys(TIMESTAMP_SETTINGS))
  const [created, modified] = ['created', 'modified'].map((name) => {
    const column = columnSetting(table, name, settings[name] ?? (table.columns.has(name) && name))
    if (column && !isTemporal(column) && !isWholeNumber(column)) throw unfitColumn(column)
    return column
  })
  if (!created && !modified) throw new Error('Name the column for "created" or "modified"')

  return {
    stampedColumns: [created, modified].flatMap((column) => (column ? column.name : [])),
    beforeValidate({ isNew, values, context }) {
      if (created && isNew) values[created.name] ??= context.now
      if (modified && Object.keys(values).length + Number(isNew) > 0)
        values[modified.name] ??= context.now
    },
  }
}
