import type { Row } from '../api/values.js'
import { invalid, type Path } from '../api/write-error.js'
import { keyFieldsOf } from '../model/key-fields.js'
import type { Relation, TableEntity } from '../model/model.js'
import { isOperators } from '../plan/parse-filters.js'
import { toArray } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'

export interface NestedRecord {
  readonly path: Path
  readonly data: Row
  readonly joinData: unknown
}

/** What stands under a relation's name, with keys and `_ids` turned into records. */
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
      isOperators(key) ? null : key,
      [...path, '_ids', place],
    ])
  })
  return entries.map(([entry, path]) => {
    const { _joinData: joinData, ...data } = isOperators(entry)
      ? entry
      : { [keyFieldsOf(target)[0]?.name ?? '']: entry }
    if (joinData !== undefined && storage.kind !== 'junction')
      throw invalid('Only a junction table has _joinData', path)
    return { path, data, joinData }
  })
}

/** A record, and then all that are nested in it. */
export function* allRecords(
  entity: TableEntity,
  data: Readonly<Row>,
  path: Path = [],
): Generator<[TableEntity, Readonly<Row>]> {
  yield [entity, data]
  for (const [name, relation] of entity.relations) {
    const isToOne = entity.collections.get(name)!.shape === 'record'
    for (const nested of relation.saving
      ? nestedRecords(relation, data[name], isToOne, [...path, name])
      : []) {
      yield* allRecords(relation.target, nested.data, nested.path)
    }
  }
}
