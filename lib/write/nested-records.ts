import type { Row } from '../api/values.js'
import { invalid, type Path } from '../api/write-error.js'
import type { Relation, TableEntity } from '../model/model.js'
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
}

/** The records in a relation's input value. A bare key, also in `_ids`, becomes a record with just that key. */
export function nestedRecords(
  { target, storage }: Relation,
  value: unknown,
  isToOne: boolean,
  base: Path,
): NestedRecord[] {
  const entries = toArray(value ?? undefined).flatMap((entry, index): [unknown, Path][] => {
    const path = Array.isArray(value) || (!isToOne && !isObject(value)) ? [...base, index] : base
    if (!isObject(entry) || !('_ids' in entry)) return [[entry, path]]
    if (entry._ids === undefined) throw invalid('Must be set', [...path, '_ids'])
    if (Object.keys(entry).length > 1) throw invalid('_ids must stand alone', path)
    return toArray(entry._ids ?? undefined).map((key, place) => [
      isOperators(key) && !(target.table.key.length > 1 && isOnlyKey(target, key)) ? null : key,
      [...path, '_ids', place],
    ])
  })
  return entries.map(([entry, path]) => {
    const { _joinData: joinData, ...data } = asRecord(target, entry)
    if (joinData !== undefined && storage.kind !== 'junction')
      throw invalid('Only a junction table has _joinData', path)
    return { path, data, joinData, source: entry }
  })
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
