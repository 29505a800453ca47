// A save locks its own record, so two saves of one book take turns. A save of the book and a save of its tag
// would not, and each would add the link that it finds missing. So a junction table that is written from both
// ends has a leading end, say the books, and a save from the other end also locks the books that it links.
// Those locks are shared, so saves of different tags still do not wait for each other.

import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import type { JunctionStorage, Model, Relation, TableEntity } from '../../model/model.js'
import { keyFieldsOf } from '../../model/key-fields.js'
import { remember } from '../../util/collections.js'
import type { Hooks } from '../hooks.js'
import { isToOne, nestedRecords, type NestedRecord } from '../nested-records.js'
import { isOneValue, isOnlyKey } from '../record-input.js'
import { findRows } from '../rows/find-rows.js'
import type { Family, RelationWrite } from './relation-write.js'

/** What a save locks besides its record. `table` is for a leading end whose rows cannot be locked. */
type Need = 'nothing' | 'targets' | 'table'

const needs = new WeakMap<Relation, Need>()

function needOf(model: Model, owner: TableEntity, relation: Relation): Need {
  const { storage, target } = relation
  if (storage.kind !== 'junction') return 'nothing'
  return remember(needs, relation, () => {
    const { table, from, to } = storage
    const isReverse = ({ storage: other, saving }: Relation): boolean =>
      !!saving && other.kind === 'junction' && areSame(other.from, to) && areSame(other.to, from)
    if (!model.tableEntities.some(({ relations }) => [...relations.values()].some(isReverse)))
      return 'nothing'
    // The end whose column comes first leads. Ends may share a column, such as a tenant's.
    const first = [...table.columns.values()].find(
      (column) => from.includes(column) !== to.includes(column),
    )
    const leads = from.includes(first!)
    if ((leads ? owner : target).table.isLockable === false) return 'table'
    return leads ? 'nothing' : 'targets'
  })
}

function areSame(a: readonly Column[], b: readonly Column[]): boolean {
  return a.length === b.length && a.every((column) => b.includes(column))
}

/** Whether the input has the keys of all these rows, and leaves the rows as they are. */
function areOnlyKeys({ target }: Relation, records: readonly NestedRecord[]): boolean {
  return records.every(({ data, conflict }) => !conflict && isOnlyKey(target, data))
}

/** A record whose row is about to be locked. */
interface Saving extends Pick<NestedRecord, 'data' | 'path'> {
  readonly relations: readonly string[]
}

/**
 * Call this before the records' own rows are locked. Then both ends lock the book before the tag, and do not
 * deadlock where a foreign key locks the row that it refers to, as on MariaDB and MySQL.
 */
export async function lockBeforeOwners(
  hooks: Hooks,
  entity: TableEntity,
  owners: readonly Saving[],
): Promise<void> {
  for (const name of new Set(owners.flatMap(({ relations }) => relations))) {
    const relation = entity.relations.get(name)!
    const { target, storage } = relation
    const need = needOf(hooks.session.runtime.model, entity, relation)
    if (need === 'table') await hooks.session.storeOf(storage as JunctionStorage).lock()
    if (need !== 'targets') continue
    const records = owners.flatMap(({ data, path }) =>
      nestedRecords(relation, data[name], isToOne(entity, name), [...path, name]),
    )
    if (records.length === 0 || !areOnlyKeys(relation, records)) continue
    // Within one table the owners are locked in the same statement, so that all locks are taken in key order.
    const isOwnTable = target.table === entity.table
    const keys = [...keysIn(target, records), ...(isOwnTable ? keysIn(entity, owners) : [])]
    await lockTargets(hooks, relation, keys, isOwnTable)
  }
}

/** For input that edits the linked rows or finds them by other fields, which `lockBeforeOwners` has left. */
export async function lockBeforeLinks(
  hooks: Hooks,
  { entity, relation }: RelationWrite,
  families: readonly Family[],
): Promise<void> {
  if (needOf(hooks.session.runtime.model, entity, relation) !== 'targets') return
  if (families.every(({ records }) => areOnlyKeys(relation, records))) return
  // Nobody else can see a new row yet, or link it.
  const known = families.filter(({ owner }) => !owner.isNew)
  const rows = known
    .flatMap(({ drafts }) => drafts.map(({ previous }) => previous))
    .filter((row) => row !== undefined)
  await lockTargets(hooks, relation, rows, false)
}

/** Leaves out a key that is not valid, which the save reports later. */
function keysIn(entity: TableEntity, records: readonly Pick<NestedRecord, 'data'>[]): Row[] {
  const fields = keyFieldsOf(entity)
  return records
    .filter(({ data }) => fields.every(({ name }) => isOneValue(data[name])))
    .map(({ data }) =>
      Object.fromEntries(fields.map(({ name, column }) => [column.name, data[name]])),
    )
}

async function lockTargets(
  { session }: Hooks,
  { target, storage }: Relation,
  keys: readonly Readonly<Row>[],
  willChange: boolean,
): Promise<void> {
  const store = session.storeOf(target)
  const { changeLock, shareLock } = store.dialect
  const { table } = storage as JunctionStorage
  // A trigger or hook may count the links in the linked row. Two saves that share its lock would then deadlock.
  const mayCount = table.hasTriggers || session.has(table, 'afterSave', 'afterDelete')
  // MySQL refuses the stronger lock to a user who may only read the table, and its catalog does not tell.
  const lock = willChange || (mayCount && target.table.isLockable) ? changeLock : shareLock
  if (keys.length > 0 && target.table.key.length > 0)
    await findRows(store, target.table.key, keys, { columns: [], withHidden: true, lock })
}
