import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { invalid, type Path } from '../../api/write-error.js'
import { joinDataOf, linkColumnsOf } from '../../model/join-data.js'
import type { JunctionStorage } from '../../model/model.js'
import { camelCase } from '../../model/names.js'
import { columnOfField } from '../../model/tables.js'
import { fromField, isSameValue } from '../../values/store.js'
import type { Hooks } from '../hooks.js'
import { isAllowed } from '../record-input.js'
import { checkReferences } from '../rows/check-references.js'
import { findRows, pick, signatureBy, valuesIn } from '../rows/find-rows.js'
import { RowDeleter } from '../rows/row-deleter.js'
import { RowSaver, type RowSave } from '../rows/row-saver.js'
import { assertMayChange, assertMayWriteColumns } from '../rows/write-rules.js'
import type { Store } from '../session.js'
import type { PathOf } from '../violations.js'
import {
  replaces,
  rowsOfEach,
  valuesOf,
  type Family,
  type RelationWrite,
} from './relation-write.js'
import { DIFFERS, contradicts } from './shared-columns.js'

/** Makes the junction rows fit the given records. Links to rows that this request cannot see stay. */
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
  // The sorting column may be part of the key, and then it changes under the row.
  const identity =
    table.key.length === 1 && table.key[0]!.isReadable !== false ? table.key : linkColumns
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

  const existing = await rowsOfEach(store, from, match, write.owners)
  const visible =
    replaces(write) || to.some(({ ignoresCase }) => ignoresCase)
      ? await visibleTargets(hooks, write, storage, existing.flat())
      : undefined
  const signature = signatureBy(to)
  // Under a collation, a link may spell its target's key in another way.
  const targetOf = (link: Row): string => signature(visible?.get(link) ?? link)
  const dropped: Row[] = []
  const saves = families.map(({ owner, records, drafts }, index): RowSave[] => {
    const wanted = new Map(
      drafts.map(({ saved }, place) => {
        const [start, end] = [valuesIn(from, owner.reference), renamed(saved!, targetColumns, to)]
        if (
          mode !== 'unlink' &&
          to.some((column) => contradicts(column, end[column.name], start[column.name]))
        )
          throw invalid(DIFFERS, records[place]!.path)
        const link = { ...start, ...valuesOf(match), ...end }
        return [targetOf(link), { link, ...records[place]! }]
      }),
    )
    const kept = new Map<string, Row>()
    let highest = 0
    for (const link of existing[index]!) {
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

    // Where positions must be unique, new ones start past those in use.
    let position = replaces(write) && !(isUniqueOrder && kept.size > 0) ? 0 : highest
    return [...wanted].map(([key, { link, path, joinData }]) => {
      const previous = kept.get(key)
      const given = isAllowed(fields, '_joinData') ? joinValues(storage, joinData, path) : {}
      const values = {
        ...(!previous && link),
        ...(sorting && (replaces(write) || !previous) && { [sorting]: ++position }),
        ...given,
      }
      return { previous, values, chosen: Object.keys(given), pathOf: pathsAt(path) }
    })
  })

  await new RowDeleter(hooks, store, pathsAt(families[0]!.owner.path), identity).delete(dropped)
  await checkLinks(hooks, store, identity, saves.flat())
  for (const { values, forced = {}, pathOf } of from.length + to.length > 2 ? saves.flat() : []) {
    const isOverruled = linkColumns.some(
      (column) =>
        column.name in values && contradicts(column, values[column.name], forced[column.name]),
    )
    if (isOverruled) throw invalid(DIFFERS, pathOf())
  }
  await new RowSaver(hooks, store, { identity }).save(saves.flat())
  families.forEach(
    ({ owner }, index) => (owner.isRelinked ||= saves[index]!.some(({ wasWritten }) => wasWritten)),
  )
}

/** Holds links against the rules of the junction table's own type, and `_joinData` against the rows that it refers to. */
async function checkLinks(
  hooks: Hooks,
  store: Store,
  identity: readonly Column[],
  saves: readonly RowSave[],
): Promise<void> {
  const { session } = hooks
  const { visitor } = session.caller
  const changes = ({ previous, values }: RowSave): string[] =>
    Object.keys(values).filter(
      (name) => !isSameValue(store.column(name), previous?.[name], values[name]),
    )
  const changing = visitor ? saves.filter((save) => changes(save).length > 0) : []
  const updates = changing.flatMap(({ previous, pathOf }) =>
    previous ? { row: previous, path: pathOf() } : [],
  )
  if (updates.length > 0) await assertMayChange(session, store, 'update', updates, identity)
  for (const save of changing) {
    const rule = visitor!.require(store.subject, save.previous ? 'update' : 'create', save.pathOf())
    if (!rule) continue
    assertMayWriteColumns(store, rule, save.chosen!, save.pathOf)
    const forced = visitor!.presetsOf(rule, save.pathOf())
    Object.assign(save, { rule, forced, chosen: save.chosen!.filter((name) => !(name in forced)) })
  }
  const referrers = saves.map((save) => ({
    ...save,
    values: pick(
      save.values,
      save.chosen!.map((name) => store.column(name)),
    ),
  }))
  await checkReferences(hooks, store.table, referrers, 'unenforced')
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
  const targets = await findRows(
    store,
    targetColumns,
    named.map((link) => renamed(link, to, targetColumns)),
    { columns: [] },
  )
  return new Map(
    named.flatMap((link, index) =>
      targets[index] ? [[link, renamed(targets[index], targetColumns, to)]] : [],
    ),
  )
}

/** A row's values in some columns, under the names of others. */
function renamed(row: Readonly<Row>, from: readonly Column[], to: readonly Column[]): Row {
  return valuesIn(
    to,
    from.map(({ name }) => row[name]),
  )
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
