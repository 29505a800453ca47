import type { Row } from '../../api/values.js'
import { notFound } from '../../api/write-error.js'
import { groupBy, type NonEmpty } from '../../util/collections.js'
import { isSameValue } from '../../values/store.js'
import { lockBeforeOwners } from '../links/link-locks.js'
import { neededColumns } from '../needed-columns.js'
import { nestsOwnTable } from '../nested-records.js'
import { findRows, lockRows, namesOf, pick, signatureBy } from '../rows/find-rows.js'
import { membershipSql } from '../rows/index-membership.js'
import type { Search } from '../rows/record-search.js'
import type { Store } from '../session.js'
import type { Draft, RecordList } from './record-saver.js'

type Sought = Draft & { readonly search: Search }

/**
 * Sets each draft's `previous` to its stored row. Only rows that may change are locked, so that writes
 * which merely link to the same row do not wait for each other.
 */
export async function lookUp(list: RecordList, drafts: readonly Draft[]): Promise<void> {
  const sought = drafts.filter((draft): draft is Sought => draft.search !== undefined)
  // Under a relation with `conflict`, some records may come with their key and others without.
  for (const group of groupBy(sought, ({ conflict }) => conflict).values())
    await lookUpAlike(list, drafts, group)
}

/** `all` are those of the `drafts` that are found by the same columns. */
async function lookUpAlike(
  list: RecordList,
  drafts: readonly Draft[],
  all: NonEmpty<Sought>,
): Promise<void> {
  const { hooks, store, entity, options } = list
  const { session } = hooks
  const { table, dialect } = store
  const first = all[0].search
  const { by } = first
  const where = membershipSql(
    store,
    all.map(({ search }) => search),
  )
  let sought: readonly Sought[] = all
  const valuesOf = ({ search }: Sought): Readonly<Row> => search.values
  const give = (rows: readonly (Row | undefined)[]): void =>
    sought.forEach((draft, index) => (draft.previous = rows[index]))

  // A row that does not exist yet cannot be locked, so concurrent upserts of it share a named lock.
  if (options.action === 'upsert' && !options.isNested)
    await store.takeTurns(`upsert ${signatureBy(by)(first.values).toLowerCase()}`)

  const written = drafts.flatMap(({ values, preset }) => Object.keys({ ...values, ...preset }))
  const needed = neededColumns(session, store, [...written, ...namesOf(options.wanted ?? [])])

  const hasLockHooks = session.has(table, 'beforeLock')
  if (options.isNested || hasLockHooks) {
    const areLinks = sought.every(({ search, preset }) => search.isLink && !preset)
    const columns = areLinks ? namesOf([...table.key, ...(options.wanted ?? [])]) : needed
    give(await findRows(store, by, sought.map(valuesOf), { columns, where }))
    const mayChange = (draft: Sought): boolean =>
      !options.isNested ||
      Object.keys(changesOf(store, draft)).length > 0 ||
      (!draft.search.isLink && (draft.relations.length > 0 || session.has(table, 'beforeValidate')))
    sought = sought.filter((draft) => draft.previous && mayChange(draft))
  }

  if (hasLockHooks) {
    const changesOnly = drafts.every(
      (draft) => draft.previous && !nestsOwnTable(entity, draft.data),
    )
    for (const draft of sought) {
      const values = changesOnly ? changesOf(store, draft) : undefined
      await hooks.beforeLock(store, draft.pathOf, draft.previous!, values)
    }
  }
  if (sought.length > 0) {
    await hooks.open(entity)
    // Hooks rely on `previous` staying current. Where rows cannot be locked, the table's lock stands in.
    if (table.isLockable === false && session.has(table, 'beforeValidate', 'beforeSave'))
      await store.lock()
    await lockBeforeOwners(hooks, entity, sought)
    give(await lockRows(store, by, sought.map(valuesOf), dialect.changeLock, needed, where))
  }

  for (const { search, previous, pathOf } of all) {
    if (!previous && search.mustExist)
      throw notFound(entity.type.name, Object.values(pick(search.values, by)), pathOf(by[0]!.name))
  }
}

/** What a draft would change in its row, apart from the key that it was found by. */
export function changesOf(store: Store, { values, preset, previous, search }: Draft): Row {
  // A link by name leaves the name as it is, also where a collation has matched another spelling.
  const identifying = namesOf([...store.table.key, ...(search?.isLink ? search.by : [])])
  const own = Object.entries(values).filter(([name]) => !identifying.includes(name))
  return Object.fromEntries(
    [...own, ...Object.entries(preset ?? {})].filter(
      ([name, value]) => !isSameValue(store.column(name), previous![name], value),
    ),
  )
}
