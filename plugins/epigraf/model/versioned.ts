import { sql } from 'kysely'
import type { Behavior, Row, TableStore } from '../../../lib/toolkit/index.js'
import { DELETED, LIVE, VERSION } from './tables.js'
import { derivedDates } from './dates.js'

/** For each table, the rows that cannot be without one of its own. */
const CONTENTS: Record<string, [table: string, column: string][]> = {
  projects: [['articles', 'projects_id']],
  articles: [
    ['sections', 'articles_id'],
    ['items', 'articles_id'],
  ],
  sections: [['items', 'sections_id']],
}

/** Shows live rows only. A save keeps a copy of the new state, and a delete marks the row. */
export const versioned: Behavior = () => ({
  rowCondition: (row) => sql`${row.column('deleted')} = ${sql.lit(LIVE)}`,
  beforeDelete: (event) => void (event.mark = { column: 'deleted', value: DELETED }),
  afterDelete: ({ store, previous, dependents }) =>
    deleteContents(store, [previous.id, ...dependents]),
  beforeSave: ({ values }) => void Object.assign(values, derivedDates(values)),
  afterSave: ({ store, saved }) => store.insert(versionOf(saved!)),
})

export function versionOf({ id, ...state }: Readonly<Row>): Row {
  return { ...state, deleted: VERSION, version_id: id }
}

/** Marks the live rows that match, with all that they contain, and returns their number. */
export async function deleteRows(
  store: TableStore,
  filter: Record<string, unknown>,
  keep?: (table: string, id: unknown) => boolean,
): Promise<number> {
  const rows = await store.select(
    { ...filter, deleted: LIVE },
    { columns: ['id'], withHidden: true },
  )
  const ids = rows.map(({ id }) => id).filter((id) => !keep?.(store.table.name, id))
  if (ids.length === 0) return 0
  await store.update({ id: ids }, { deleted: DELETED })
  return ids.length + (await deleteContents(store, ids, keep))
}

export async function deleteContents(
  store: TableStore,
  ids: unknown[],
  keep?: Parameters<typeof deleteRows>[2],
): Promise<number> {
  const { name } = store.table
  let count = 0
  for (const [table, column] of CONTENTS[name] ?? [])
    count += await deleteRows(store.of(table), { [column]: ids }, keep)
  for (const table of name === 'links' ? [] : ['footnotes', 'links']) {
    for (const end of ['from', 'root'])
      count += await deleteRows(store.of(table), { [`${end}_tab`]: name, [`${end}_id`]: ids }, keep)
  }
  return count
}
