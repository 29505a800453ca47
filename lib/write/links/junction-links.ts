import type { Visitor } from '../../access/visitor.js'
import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import { invalid, type Path } from '../../api/write-error.js'
import { linkColumnsOf, mayRepeat, writableJoinColumn } from '../../model/join-data.js'
import type { JunctionStorage } from '../../model/model.js'
import { fromField } from '../../values/store.js'
import type { Hooks } from '../hooks.js'
import { neededColumns } from '../needed-columns.js'
import { isAllowed } from '../record-input.js'
import { checkReferences } from '../rows/check-references.js'
import { findRows, looseSignatureBy, namesOf, pick, renamed, valuesIn } from '../rows/find-rows.js'
import { EXACT_KINDS } from '../rows/insert-rows.js'
import { RowDeleter } from '../rows/row-deleter.js'
import { RowSaver } from '../rows/row-saver.js'
import { assertMayChange, assertMayWriteColumns } from '../rows/write-rules.js'
import type { Store } from '../session.js'
import { LinkChanges, isChanging, type LinkSave, type WantedLink } from './link-changes.js'
import { comparableColumnsOf, linkKeyOf } from './link-identity.js'
import { lockBeforeLinks } from './link-locks.js'
import { linkOrderSql, readOrderOf } from './link-order.js'
import {
  loadPresent,
  replaces,
  valuesOf,
  type Family,
  type RelationWrite,
} from './relation-write.js'
import { DIFFERS, contradicts } from './shared-columns.js'

/** Inserts, updates and deletes junction rows to match the given records. Links to hidden rows stay. */
export async function saveLinks(
  hooks: Hooks,
  write: RelationWrite,
  storage: JunctionStorage,
  families: readonly Family[],
): Promise<void> {
  const { table, from, to } = storage
  await lockBeforeLinks(hooks, write, families)
  const store = await hooks.open(storage)
  const linkColumns = linkColumnsOf(storage)
  const identity = await loadLinks(hooks, write, storage, families)
  const existing = families.flatMap(({ present }) => present)
  const visible =
    replaces(write) || to.some(({ ignoresCase }) => ignoresCase)
      ? await visibleTargets(hooks, write, storage, existing)
      : undefined
  const order = reorders(write)
    ? await readOrderOf(hooks.session, write.relation, storage, families, visible!)
    : undefined

  const changes = new LinkChanges(write, storage, { identity, visible, order })
  for (const family of families) changes.add(family, wantedLinks(write, storage, family))
  const { dropped, saves } = changes

  await new RowDeleter(hooks, store, changes.pathsAt(write.path), identity).delete(dropped)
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
  if (linkKeyOf(storage)) await new RowSaver(hooks, store, { identity }).save(saves)
  else {
    const [updates, inserts] = [saves.filter(isUpdate), saves.filter((save) => !isUpdate(save))]
    await new RowSaver(hooks, store, { identity }).save(updates)
    await new RowSaver(hooks, store, { identity: knownColumnsOf(storage, inserts) }).save(inserts)
  }
  for (const { owner, wasWritten } of saves) owner.isRelinked ||= wasWritten
}

/** Whether the input gives the order of the links. */
function reorders(write: RelationWrite): boolean {
  return replaces(write) && write.relation.order.length > 0
}

function isUpdate({ previous }: LinkSave): boolean {
  return previous !== undefined
}

/** Sets each family's `present`, and returns the columns by which statements are to name those links. */
async function loadLinks(
  { session }: Hooks,
  write: RelationWrite,
  storage: JunctionStorage,
  families: readonly Family[],
): Promise<readonly Column[]> {
  const { relation } = write
  const { from, to, match } = storage
  const store = session.storeOf(storage)
  const key = linkKeyOf(storage)
  const position = relation.order.map(({ column }) => column)
  // Without a key, a link that this request cannot see may have the same two ends as one that it changes.
  const mayHaveHiddenTwins = !key && session.hides(storage)
  const hasData = families.some(({ records }) => records.some(({ joinData }) => joinData))
  const needed =
    hasData || mayHaveHiddenTwins
      ? undefined
      : neededColumns(session, store, namesOf([...from, ...to]))
  const orderBy = linkOrderSql(store, relation, storage)
  await loadPresent(store, from, match, families, {
    columns: needed,
    orderBy: reorders(write) ? orderBy : undefined,
  })

  // Repeated links are told apart by their order and by whichever columns they have.
  const signature = looseSignatureBy(to)
  const hasRepeats =
    mayRepeat(storage) &&
    families.some(({ present }) => new Set(present.map(signature)).size < present.length)
  if (hasRepeats) await loadPresent(store, from, match, families, { orderBy })
  if (key) return key
  return mayHaveHiddenTwins || hasRepeats
    ? comparableColumnsOf(storage, position[0]?.name)
    : linkColumnsOf(storage)
}

/** Without a key, new links are found again by the values that all of them have, and that are stored as given. */
function knownColumnsOf(storage: JunctionStorage, inserts: readonly LinkSave[]): Column[] {
  const known = comparableColumnsOf(storage, undefined).filter(
    ({ name, kind }) =>
      (kind === 'boolean' || EXACT_KINDS.includes(kind)) &&
      inserts.every(({ values, forced }) => name in values || (forced && name in forced)),
  )
  return [...new Set([...linkColumnsOf(storage), ...known])]
}

function wantedLinks(
  { mode, fields }: RelationWrite,
  storage: JunctionStorage,
  { owner, records, drafts }: Family,
): WantedLink[] {
  const { from, to, targetColumns, match } = storage
  const start = valuesIn(from, owner.reference)
  return records.map(({ path, joinData }, place) => {
    const end = renamed(drafts[place]!.saved!, targetColumns, to)
    const differs = (column: Column) => contradicts(column, end[column.name], start[column.name])
    if (mode !== 'unlink' && to.some(differs)) throw invalid(DIFFERS, path)
    const given = isAllowed(fields, '_joinData') ? joinValues(storage, joinData, path) : {}
    return { path, given, ends: { ...start, ...valuesOf(match), ...end } }
  })
}

/** Applies the role's rules for the junction table's own type, if it has any, to the links that change. */
async function applyRules(
  { session }: Hooks,
  visitor: Visitor,
  store: Store,
  identity: readonly Column[],
  saves: readonly LinkSave[],
): Promise<void> {
  const changing = saves.filter((save) => isChanging(store.table, save))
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

function joinValues(storage: JunctionStorage, joinData: unknown, path: Path): Row {
  const values: Row = {}
  for (const [name, value] of Object.entries(joinData ?? {})) {
    const column = writableJoinColumn(storage, name)
    if (!column)
      throw invalid('The junction table has no such column to write', [...path, '_joinData', name])
    if (value !== undefined)
      values[column.name] = fromField({ column, as: 'stored' }, undefined, value)
  }
  return values
}
