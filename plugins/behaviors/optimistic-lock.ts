import {
  WriteError,
  assertKnownSettings,
  columnSetting,
  isWholeNumber,
  type Behavior,
} from '../../lib/toolkit/index.js'

export const OPTIMISTIC_LOCK_SETTINGS = {
  column: 'The column that counts the changes. Default: version.',
}

/** Counts each change of a row, and refuses a save that was made from another version. */
export const optimisticLock: Behavior = ({ table, settings }) => {
  assertKnownSettings(settings, Object.keys(OPTIMISTIC_LOCK_SETTINGS))
  const column = columnSetting(table, 'column', settings.column ?? 'version')
  if (!column || !isWholeNumber(column))
    throw new Error('optimisticLock needs a column of whole numbers')
  const { name, hasDefault } = column

  return {
    versionColumn: name,

    async beforeValidate({ values, previous, pathOf, store }) {
      if (!previous) return void (hasDefault || (values[name] ??= 1))
      // The row's own version is no change, and so is not among the values.
      if (!(name in values)) return
      const version = (await store.mayRead(name))
        ? `, and is now at version ${String(previous[name])}`
        : ''
      const message = `The record has been changed since it was read${version}`
      throw new WriteError('CONFLICT', [{ path: pathOf(name), message }])
    },

    beforeSave({ values, previous }) {
      if (previous) values[name] = BigInt((previous[name] as string | null) ?? 0) + 1n
    },
  }
}
