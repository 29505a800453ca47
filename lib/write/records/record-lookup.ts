import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { notFound } from '../../api/write-error.js'
import type { TableEntity } from '../../model/model.js'
import { isSameValue } from '../../values/store.js'
import type { Hooks } from '../hooks.js'
import { nestsOwnTable } from '../nested-records.js'
import { findRows, lockRows, pick, signatureBy } from '../rows/find-rows.js'
import type { ListOptions } from '../rows/record-search.js'
import type { Store } from '../session.js'
import type { Draft } from './record-saver.js'

/** Gives each draft its row. Only rows that may change are locked, so that links never wait for each other. */
export async function lookUp(
  hooks: Hooks,
  store: Store,
  entity: TableEntity,
  drafts: readonly Draft[],
  options: ListOptions,
): Promise<void> {
  const { session } = hooks
  const { table, dialect } = store
  let sought = drafts.filter(({ search }) => search)
  const by = sought[0]?.search!.by
  if (!by) return
  const valuesOf = ({ search }: Draft): Readonly<Row> => search!.values
  const give = (rows: readonly (Row | undefined)[]): void =>
    sought.forEach((draft, index) => (draft.previous = rows[index]))

  // A row that is not there yet cannot be locked.
  if (options.action === 'upsert' && !options.isNested)
    await store.lock(`upsert ${signatureBy(by)(valuesOf(sought[0]!)).toLowerCase()}`)

  const hasLockHooks = session.has(table, 'beforeLock')
  const all = sought
  if (options.isNested || hasLockHooks) {
    const areLinks = sought.every((draft) => draft.search!.isLink && !draft.preset)
    give(
      await findRows(store, by, sought.map(valuesOf), {
        columns: areLinks ? namesOf(options.wanted) : undefined,
      }),
    )
    const mayChange = (draft: Draft): boolean =>
      !options.isNested ||
      Object.keys(changesOf(store, draft)).length > 0 ||
      (!draft.search!.isLink &&
        (draft.relations.length > 0 || session.has(table, 'beforeValidate')))
    sought = sought.filter((draft) => draft.previous && mayChange(draft))
  }

  const staysInRow = (draft: Draft): boolean =>
    !!draft.previous && !nestsOwnTable(entity, draft.data)
  const changesOnly = hasLockHooks && drafts.every(staysInRow)
  for (const draft of hasLockHooks ? sought : []) {
    const values = changesOnly ? changesOf(store, draft) : undefined
    await hooks.run('beforeLock', {
      ...hooks.eventFor(store, draft.pathOf),
      previous: draft.previous!,
      values,
    })
  }
  if (sought.length > 0) {
    await hooks.open(entity)
    // Hooks rely on the row staying as they see it.
    if (table.isLockable === false && session.has(table, 'beforeValidate', 'beforeSave'))
      await store.lock()
    give(await lockRows(store, by, sought.map(valuesOf), dialect.changeLock))
  }

  for (const { search, previous, pathOf } of all) {
    if (!previous && search!.mustExist)
      throw notFound(entity.type.name, Object.values(pick(search!.values, by)), pathOf(by[0]!.name))
  }
}

function namesOf(columns: readonly Column[] = []): string[] {
  return columns.map(({ name }) => name)
}

/** What a draft would change in its row, apart from the key that it was found by. */
export function changesOf(store: Store, { values, preset, previous }: Draft): Row {
  const own = Object.entries(values).filter(
    ([name]) => !store.table.key.some((column) => column.name === name),
  )
  return Object.fromEntries(
    [...own, ...Object.entries(preset ?? {})].filter(
      ([name, value]) => !isSameValue(store.column(name), previous![name], value),
    ),
  )
}
