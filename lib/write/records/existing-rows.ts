import type { Row } from '../../api/values.js'
import { WriteError } from '../../api/write-error.js'
import type { Model, TableEntity } from '../../model/model.js'
import { groupBy, remember } from '../../util/collections.js'
import { isObject } from '../../util/type-guards.js'
import { recordsBelow } from '../nested-records.js'
import { findRows, namesOf } from '../rows/find-rows.js'
import { membershipSql } from '../rows/index-membership.js'
import { searchFor, type ListOptions, type RecordInput } from '../rows/record-search.js'
import type { Session } from '../session.js'
import { withPresetsToFindBy } from './record-rules.js'

export interface SoughtRecord extends RecordInput {
  readonly entity: TableEntity
  readonly data: Row
  readonly options: ListOptions
}

/** Looks ahead, without locks: for each record that a save would find, the key of its row. */
export async function rowsOfRecords<Item extends SoughtRecord>(
  session: Session,
  records: readonly Item[],
): Promise<Map<Item, Row>> {
  const sought = records.flatMap((record) => {
    const { entity, options } = record
    try {
      const data = withPresetsToFindBy(session.caller.visitor, entity, record.data, record, options)
      const search = searchFor(entity, data, record, options)
      return search ? { record, search } : []
    } catch (error) {
      // Left for the save to report, so that only authorized callers see what is wrong with the input.
      if (error instanceof WriteError) return []
      throw error
    }
  })
  const found = new Map<Item, Row>()
  for (const group of groupBy(sought, ({ search }) => search.by).values()) {
    const [{ record, search }] = group
    const store = session.storeOf(record.entity)
    const wanted = group.map((item) => item.search.values)
    const where = membershipSql(
      store,
      group.map((item) => item.search),
    )
    const options = { columns: namesOf(store.table.key), where }
    const rows = await findRows(store, search.by, wanted, options)
    group.forEach((item, index) => rows[index] && found.set(item.record, rows[index]))
  }
  return found
}

/** Whether a record is found by columns that its parent sets, and so cannot be looked up ahead. */
export function isFoundUnderParent({ conflict }: Pick<RecordInput, 'conflict'>): boolean {
  return conflict !== undefined && conflict.columns.length > conflict.fields.length
}

const findsByConflict = new WeakMap<Model, boolean>()

/**
 * A row that does not exist yet cannot be locked. So saves that are about to create nested records by a
 * relation's `conflict` take turns, with one lock for each table. Call this before any row is locked: MariaDB and
 * MySQL do not notice a deadlock between a row and a named lock.
 */
export async function lockForNewRecords(
  session: Session,
  entity: TableEntity,
  records: readonly RecordInput[],
): Promise<void> {
  const { model } = session.runtime
  const hasConflict = ({ relations }: TableEntity): boolean =>
    [...relations.values()].some(({ saving }) => saving?.conflict)
  if (!remember(findsByConflict, model, () => model.tableEntities.some(hasConflict))) return

  const options = { action: 'upsert', isNested: true } as const
  const nested = records
    .flatMap(({ data, path }) => (isObject(data) ? [...recordsBelow(entity, data, path)] : []))
    // The lock on its parent's row is enough for a child.
    .filter(([, record]) => record.conflict && !isFoundUnderParent(record))
    .map(([{ target }, record]) => ({ ...record, entity: target, options }))
  const found = await rowsOfRecords(session, nested)
  const creating = new Set(
    nested.flatMap((record) => (found.has(record) ? [] : record.entity.table)),
  )
  for (const table of [...creating].sort((a, b) => (a.reference < b.reference ? -1 : 1)))
    await session.storeOf({ table }).takeTurns('conflict')
}
