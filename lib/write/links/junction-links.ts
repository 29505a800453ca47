import type { Visitor } from '../../access/visitor.js'
import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { invalid, type Path } from '../../api/write-error.js'
import { joinDataOf, linkColumnsOf } from '../../model/join-data.js'
import type { JunctionStorage } from '../../model/model.js'
import { camelCase } from '../../model/names.js'
import { columnOfField } from '../../model/tables.js'
import { fromField, isSameValue } from '../../values/store.js'
import type { Hooks } from '../hooks.js'
import { neededColumns } from '../needed-columns.js'
import { isAllowed } from '../record-input.js'
import { checkReferences } from '../rows/check-references.js'
import { findRows, namesOf, pick, signatureBy, valuesIn } from '../rows/find-rows.js'
import { RowDeleter } from '../rows/row-deleter.js'
import { RowSaver, type RowSave } from '../rows/row-saver.js'
import { assertMayChange, assertMayWriteColumns } from '../rows/write-rules.js'
import type { Store } from '../session.js'
import type { PathOf } from '../violations.js'
import {
  loadPresent,
  replaces,
  valuesOf,
  type Family,
  type Owner,
  type RelationWrite,
} from './relation-write.js'
import { DIFFERS, contradicts } from './shared-columns.js'

interface LinkSave extends RowSave {
  readonly owner: Owner
  /** The columns given in `_joinData`. */
  chosen: readonly string[]
}

/** Inserts, updates and deletes junction rows to match the given records. Links to hidden rows stay. */
export async function saveLinks(
  hooks: Hooks,
  write: RelationWrite,
  storage: JunctionStorage,
  families: readonly Family[],
): Promise<void> {
  const { relation, mode, fields } = write
  const { table, from, to, targetColumns, match } = storage
  const store = await hooks.open(storage)
  const linkColumns = linkColumnsOf(storage)
  // A composite key is no use for finding a link again: it may include the sorting column, which changes.
  const [key, ...otherParts] = table.key
  const identity =
    key && otherParts.length === 0 && key.isReadable !== false ? table.key : linkColumns
  const sorting = relation.order[0]?.column.name
  const isUniqueOrder = table.indexes.some(
    ({ isUnique, columns }) => isUnique && columns.includes(sorting ?? ''),
  )
  const joinNames = new Map(
    joinDataOf(relation, storage).map(([name, column]) => [column.name, name]),
  )
  const pathsAt =
    (path: Path): PathOf =>
    (column) =>
      column && !linkColumns.some(({ name }) => name === column)
        ? [...path, '_joinData', joinNames.get(column) ?? camelCase(column)]
        : path

  // Links with data of their own are compared with the stored ones, in whichever columns that has.
  const hasData = families.some(({ records }) => records.some(({ joinData }) => joinData))
  const needed = hasData
    ? undefined
    : neededColumns(hooks.session, store, namesOf([...from, ...to]))
  await loadPresent(store, from, match, families, needed)
  const existing = families.flatMap(({ present }) => present)
  const visible =
    replaces(write) || to.some(({ ignoresCase }) => ignoresCase)
      ? await visibleTargets(hooks, write, storage, existing)
      : undefined
  const signature = signatureBy(to)
  // Under a case-insensitive collation, a link may spell the key differently from its target. Use the target's.
  const targetOf = (link: Row): string => signature(visible?.get(link) ?? link)
  const dropped: Row[] = []
  const saves = families.flatMap(({ owner, records, drafts, present }): LinkSave[] => {
    const wanted = new Map(
      records.map(({ path, joinData }, place) => {
        const start = valuesIn(from, owner.reference)
        const end = renamed(drafts[place]!.saved!, targetColumns, to)
        const differs = (column: Column) =>
          contradicts(column, end[column.name], start[column.name])
        if (mode !== 'unlink' && to.some(differs)) throw invalid(DIFFERS, path)
        const link = { ...start, ...valuesOf(match), ...end }
        return [targetOf(link), { link, path, joinData }]
      }),
    )
    const kept = new Map<string, Row>()
    let highest = 0
    for (const link of present) {
      const isWanted = wanted.has(targetOf(link))
      if (mode === 'unlink' ? isWanted : !isWanted && replaces(write) && visible!.has(link)) {
        dropped.push(link)
        owner.isRelinked = true
        continue
      }
      if (!kept.has(targetOf(link))) kept.set(targetOf(link), link)
      if (sorting) highest = Math.max(highest, Number(link[sorting]))
    }
    if (mode === 'unlink') return []

    // Replacing renumbers from 1, unless a unique index would make that collide with the links that stay.
    let position = replaces(write) && !(isUniqueOrder && kept.size > 0) ? 0 : highest
    return [...wanted].map(([target, { link, path, joinData }]) => {
      const previous = kept.get(target)
      const given = isAllowed(fields, '_joinData') ? joinValues(storage, joinData, path) : {}
      const values = {
        ...(!previous && link),
        ...(sorting && (replaces(write) || !previous) && { [sorting]: ++position }),
        ...given,
      }
      return { owner, previous, values, chosen: Object.keys(given), pathOf: pathsAt(path) }
    })
  })

  await new RowDeleter(hooks, store, pathsAt(write.path), identity).delete(dropped)
  const { visitor } = hooks.session.caller
  if (visitor) await applyRules(hooks, visitor, store, identity, saves)
  const chosenValues = saves.map((save) => {
    const columns = save.chosen.map((name) => store.column(name))
    return { ...save, values: pick(save.values, columns) }
  })
  await checkReferences(hooks, table, chosenValues, 'unenforced')
  // With composite keys, a rule's `set` may force a link column, and so point the link at another row.
  for (const { values, forced = {}, pathOf } of from.length + to.length > 2 ? saves : []) {
    const isOverruled = linkColumns.some(
      (column) =>
        column.name in values && contradicts(column, values[column.name], forced[column.name]),
    )
    if (isOverruled) throw invalid(DIFFERS, pathOf())
  }
  await new RowSaver(hooks, store, { identity }).save(saves)
  for (const { owner, wasWritten } of saves) owner.isRelinked ||= wasWritten
}

/** Applies the role's rules for the junction table's own type, if it has any, to the links that change. */
async function applyRules(
  { session }: Hooks,
  visitor: Visitor,
  store: Store,
  identity: readonly Column[],
  saves: readonly LinkSave[],
): Promise<void> {
  const changing = saves.filter(({ previous, values }) =>
    Object.keys(values).some(
      (name) => !isSameValue(store.column(name), previous?.[name], values[name]),
    ),
  )
  const updates = changing.flatMap(({ previous, pathOf }) =>
    previous ? { row: previous, path: pathOf() } : [],
  )
  if (updates.length > 0) await assertMayChange(session, store, 'update', updates, identity)
  for (const save of changing) {
    const rule = visitor.require(store.subject, save.previous ? 'update' : 'create', save.pathOf())
    if (!rule) continue
    assertMayWriteColumns(store, rule, save.chosen, save.pathOf)
    const forced = visitor.presetsOf(rule, save.pathOf())
    Object.assign(save, { rule, forced, chosen: save.chosen.filter((name) => !(name in forced)) })
  }
}

/** For each link to a row that this request can see, that row's key in the link's columns. */
async function visibleTargets(
  { session }: Hooks,
  { relation }: RelationWrite,
  { to, targetColumns }: JunctionStorage,
  links: readonly Row[],
): Promise<Map<Row, Row>> {
  const store = session.storeOf(relation.target)
  const named = links.filter((link) => to.every(({ name }) => link[name] !== null))
  const keys = named.map((link) => renamed(link, to, targetColumns))
  const targets = await findRows(store, targetColumns, keys, { columns: [] })
  return new Map(
    named.flatMap((link, index) =>
      targets[index] ? [[link, renamed(targets[index], targetColumns, to)]] : [],
    ),
  )
}

/** The row's values in the columns `from`, under the names of the matching columns `to`. */
function renamed(row: Readonly<Row>, from: readonly Column[], to: readonly Column[]): Row {
  const values = from.map(({ name }) => row[name])
  return valuesIn(to, values)
}

function joinValues(storage: JunctionStorage, joinData: unknown, path: Path): Row {
  const { table } = storage
  const values: Row = {}
  for (const [name, value] of Object.entries(joinData ?? {})) {
    const column = columnOfField(table, name)
    if (
      !column ||
      linkColumnsOf(storage).includes(column) ||
      (table.key.length === 1 && table.key[0] === column)
    )
      throw invalid('The junction table has no such column to write', [...path, '_joinData', name])
    if (value !== undefined)
      values[column.name] = fromField({ column, as: 'stored' }, undefined, value)
  }
  return values
}
