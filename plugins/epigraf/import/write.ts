import {
  WriteError,
  groupBy,
  type Repository,
  type Row,
  type TableStore,
} from '../../../lib/toolkit/index.js'
import { derivedDates } from '../model/dates.js'
import { DELETED, LIVE, TABLES, type TableName } from '../model/tables.js'
import type { TypeConfigs } from '../model/type-configs.js'
import { deleteContents, versionOf } from '../model/versioned.js'
import { saysTheSame } from './formats.js'
import { ImportError, type ImportProblem } from './source.js'
import type { Target } from './targets.js'

const ROWS_PER_STEP = 2000

/** An empty cell leaves these as they are. */
const KEPT_WHEN_EMPTY = /^(norm_iri|created|modified|deleted|layout_.*|\w+_tab)$/
const FLAG = /^(flagged|file_online|source_autopsy)$/

export interface Change {
  readonly action: 'create' | 'update'
  readonly table: TableName
  readonly line: number
  readonly id: string
  /** For an update. */
  readonly columns?: readonly string[]
}

interface Outcome {
  readonly changes: Change[]
  /** Each changed row in its state before and after. */
  readonly touched: Row[]
  readonly updatedIds: unknown[]
}

/** Copies these rows as they are now, as a save does. */
export async function keepVersions(store: TableStore, ids: readonly unknown[]): Promise<void> {
  for (let start = 0; start < ids.length; start += ROWS_PER_STEP) {
    const rows = await store.select(
      { id: ids.slice(start, start + ROWS_PER_STEP), deleted: LIVE },
      { withHidden: true },
    )
    await store.insertMany(rows.map(versionOf))
  }
}

/** Writes one table's targets, and reports on each step. */
export async function writeTable(
  repository: Repository,
  table: TableName,
  targets: Target[],
  types: TypeConfigs,
  report: (outcome: Outcome, done: number) => void,
): Promise<void> {
  const attempt = (step: Target[]) =>
    repository
      .transaction(({ store }) => writeStep(store.of(table), table, step, types))
      .catch((error: unknown) => {
        if (error instanceof WriteError) return error
        throw error
      })

  for (let start = 0; start < targets.length; start += ROWS_PER_STEP) {
    const step = targets.slice(start, start + ROWS_PER_STEP)
    const outcome = await attempt(step)
    if (!(outcome instanceof WriteError)) {
      report(outcome, step.length)
      continue
    }
    // The database does not tell which row it has refused.
    const problems: ImportProblem[] = []
    for (const target of step) {
      const single = await attempt([target])
      if (single instanceof WriteError)
        problems.push({ line: target.line, message: single.message })
    }
    throw problems.length > 0 ? new ImportError(problems) : outcome
  }
}

async function writeStep(
  store: TableStore,
  table: TableName,
  step: Target[],
  types: TypeConfigs,
): Promise<Outcome> {
  const now = new Date()
  const rows = await store.select(
    { id: step.filter((target) => target.stored).map(({ id }) => id) },
    { withHidden: true },
  )
  const byId = new Map(rows.map((row) => [row.id, row]))
  const [inserts, updates, touched, changes]: [Row[], Row[], Row[], Change[]] = [[], [], [], []]

  for (const { id, stored, values, line, label } of step) {
    if (!stored) {
      const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== null))
      inserts.push({
        ...(!given.modified && { created: now, modified: now }),
        ...given,
        ...derivedDates(given),
        id,
      })
      touched.push(inserts.at(-1)!)
      changes.push({ action: 'create', table, line, id: label })
      continue
    }
    const previous = byId.get(id)!
    const changed = changesTo(store, table, previous, values, types)
    if (Object.keys(changed).length === 0) continue
    updates.push({
      id,
      ...changed,
      ...derivedDates(changed, values),
      modified: values.modified ?? now,
    })
    touched.push(previous, { ...previous, ...changed })
    changes.push({ action: 'update', table, line, id: label, columns: Object.keys(changed) })
  }

  await store.insertMany(inserts)
  for (const group of groupBy(updates, (row) => Object.keys(row).join()).values()) {
    await store.updateMany(Object.keys(group[0]).slice(1), group)
  }
  // What a row contains goes where the row goes.
  for (const { id, articles_id, deleted } of updates) {
    if (deleted === DELETED) await deleteContents(store, [id])
    if (table === 'sections' && articles_id)
      await store.of('items').update({ sections_id: id, deleted: LIVE }, { articles_id })
  }
  return { changes, touched, updatedIds: updates.map(({ id }) => id) }
}

function changesTo(
  store: TableStore,
  table: TableName,
  previous: Row,
  values: Row,
  types: TypeConfigs,
): Row {
  const changed: Row = {}
  // A row that was deleted comes back.
  for (const [name, value] of Object.entries({ ...values, deleted: values.deleted ?? LIVE })) {
    const { kind, isNullable } = store.column(name)
    const isKept =
      KEPT_WHEN_EMPTY.test(name) ||
      name === TABLES[table].typeColumn ||
      (name === 'sortno' && (table === 'sections' || table === 'items'))
    if (
      value === null &&
      (isKept || previous[name] === null || (!isNullable && store.column(name).hasDefault))
    )
      continue
    const next = value ?? (kind === 'text' ? '' : FLAG.test(name) ? 0 : null)
    const format = (): string | undefined =>
      types.formatOf(table, previous[TABLES[table].typeColumn], name)
    if (next !== previous[name] && !saysTheSame(format(), previous[name], next))
      changed[name] = next
  }
  return changed
}
