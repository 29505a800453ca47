import { sql } from 'kysely'
import { isTemporal } from '../database/catalog.js'
import type { Row } from '../fetch/row-reader.js'
import { assertKnownSettings, columnSetting } from '../model/settings.js'
import type { Repository } from '../write/repository.js'
import type { Behavior } from './behavior.js'
import { isUnset, markDeleted } from './flag-columns.js'

export interface SoftDeleteMethods {
  /** Brings one row back. False if there is no such deleted row. */
  undelete(key: unknown): Promise<boolean>
  /** Removes a row for good, whether or not it is marked. */
  hardDelete(key: unknown): Promise<boolean>
  /** Removes every marked row for good, and returns their number. */
  purge(): Promise<number>
}

/** Deleting marks a row, and marked rows are hidden. */
export const softDelete: Behavior = ({ table, settings }) => {
  assertKnownSettings(settings, ['column'])
  const usual = table.columns.has('deleted_at') ? 'deleted_at' : 'deleted'
  const column = columnSetting(table, 'column', settings.column ?? usual)
  const [key, ...otherKeys] = table.key
  if (!column || !key || otherKeys.length > 0)
    throw new Error('softDelete needs its column, and a key of one column')

  // enableFields would hide and mark rows by a column of this name, too.
  const unmarking = (repository: Repository): Repository =>
    repository.without('softDelete', ...(column.name === 'deleted' ? ['enableFields'] : []))
  const isMarked = sql`not (${isUnset({ column: (name) => sql.id('t', name) }, column)})`
  const marked = (repository: Repository, filter: Row): Promise<Row[]> =>
    unmarking(repository).store.select(filter, { columns: [key.name], where: isMarked })

  return {
    rowCondition: (row) => isUnset(row, column),
    beforeDelete: markDeleted(column),
    methods: {
      async undelete(repository, value: unknown) {
        const [row] = Array.isArray(value) ? [] : await marked(repository, { [key.name]: value })
        return (
          !!row &&
          (await repository.store.update(row, {
            [column.name]: isTemporal(column) ? null : false,
          })) > 0
        )
      },
      hardDelete: (repository, value: unknown) => unmarking(repository).delete(value),
      purge: (repository) =>
        repository.transaction(async () => {
          const rows = await marked(repository, {})
          for (const row of rows) await unmarking(repository).delete(row[key.name])
          return rows.length
        }),
    },
  }
}
