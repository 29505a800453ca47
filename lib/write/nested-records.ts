import type { Row } from '../api/values.js'
import { invalid, type Path } from '../api/write-error.js'
import { keyFieldsOf } from '../model/key-fields.js'
import type { Conflict, Relation, TableEntity } from '../model/model.js'
import { isOperators } from '../plan/operators.js'
import { toArray } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'
import { asRecord, isOnlyKey } from './record-input.js'

export interface NestedRecord {
  readonly path: Path
  readonly data: Row
  readonly joinData: unknown
  /** What the caller wrote: the record's object, or its key alone. */
  readonly source: unknown
  /** Set if the record has no key, and is to be found by the relation's `conflict`. */
  readonly conflict: Conflict | undefined
}

/** The records in a relation's input value. A bare key, also in `_ids`, becomes a record with just that key. */
export function nestedRecords(
  relation: Relation,
  value: unknown,
  isToOne: boolean,
  base: Path,
): NestedRecord[] {
  const { target, storage } = relation
  type Entry = [entry: unknown, path: Path, isKey: boolean]
  const entries = toArray(value ?? undefined).flatMap((entry, index): Entry[] => {
    const path = Array.isArray(value) || (!isToOne && !isObject(value)) ? [...base, index] : base
    if (!isObject(entry) || !('_ids' in entry)) return [[entry, path, !isOperators(entry)]]
    if (entry._ids === undefined) throw invalid('Must be set', [...path, '_ids'])
    if (Object.keys(entry).length > 1) throw invalid('_ids must stand alone', path)
    return toArray(entry._ids ?? undefined).map((key, place) => [
      isOperators(key) && !(target.table.key.length > 1 && isOnlyKey(target, key)) ? null : key,
      [...path, '_ids', place],
      true,
    ])
  })
  return entries.map(([entry, path, isKey]) => {
    const { _joinData: joinData, ...data } = asRecord(target, entry)
    if (joinData !== undefined && storage.kind !== 'junction')
      throw invalid('Only a junction table has _joinData', path)
    return {
      path,
      data,
      joinData,
      source: entry,
      conflict: isKey ? undefined : conflictFor(relation, data),
    }
  })
}

/** A key goes first, so that a record can be renamed. A part of it that a parent or `conflict` has too is no key. */
function conflictFor({ target, storage, saving }: Relation, data: Row): Conflict | undefined {
  const conflict = saving?.conflict
  if (!conflict) return undefined
  const shared = [...conflict.columns, ...(saving.as === 'foreignKey' ? storage.targetColumns : [])]
  const hasKey = keyFieldsOf(target).some(
    ({ name, column }) => name in data && !shared.includes(column),
  )
  return hasKey ? undefined : conflict
}

export function isToOne(entity: TableEntity, relationName: string): boolean {
  return entity.collections.get(relationName)!.shape === 'record'
}

/** All records that are nested in one, at any depth. */
export function* recordsBelow(
  entity: TableEntity,
  data: Readonly<Row>,
  path: Path = [],
): Generator<[Relation, NestedRecord]> {
  for (const [name, relation] of entity.relations) {
    if (!relation.saving || data[name] === undefined) continue
    const base = [...path, name]
    for (const nested of nestedRecords(relation, data[name], isToOne(entity, name), base)) {
      yield [relation, nested]
      yield* recordsBelow(relation.target, nested.data, nested.path)
    }
  }
}

export function nestsOwnTable(entity: TableEntity, data: Readonly<Row>): boolean {
  return [...recordsBelow(entity, data)].some(([{ target }]) => target.table === entity.table)
}
