import { isDeepStrictEqual } from 'node:util'
import type { Row } from '../../api/values.js'
import { invalid } from '../../api/write-error.js'
import { fieldsWithKey } from '../../model/key-fields.js'
import type { TableEntity } from '../../model/model.js'
import { remember } from '../../util/collections.js'
import { isSameValue, toStored } from '../../values/store.js'
import { isToOne } from '../nested-records.js'
import { givenNames, marshal } from '../record-input.js'
import { signatureBy } from '../rows/find-rows.js'
import type { Draft } from './record-saver.js'

/**
 * Two nested records with the same `conflict` values are one row, so the later would overwrite the earlier.
 * They are compared once they are saved, since only the database knows which values it takes for the same.
 */
export class RepeatedRecords {
  /** For each row, the fields that records have given it. */
  readonly #given = new Map<string, Row>()

  /** Throws if the record contradicts an earlier one for the row `saved`. */
  add(entity: TableEntity, { data, path, conflict }: Draft, saved: Readonly<Row>): void {
    // The records of a `saveMany` count as calls of their own, of which a later one may change a row again.
    const call = typeof path[0] === 'number' ? path[0] : ''
    const identity = entity.table.key.length > 0 ? entity.table.key : conflict!.columns
    const row = `${call} ${entity.type.name} ${signatureBy(identity)(saved)}`
    const earlier = remember(this.#given, row, (): Row => ({}))
    for (const name of givenNames(data)) {
      if (conflict!.fields.some((field) => field.name === name)) continue
      if (Object.hasOwn(earlier, name) && overwrites(entity, name, earlier[name], data[name]))
        throw invalid('Differs from an earlier mention of the same record', [...path, name])
      earlier[name] = data[name]
    }
  }
}

function overwrites(entity: TableEntity, name: string, earlier: unknown, later: unknown): boolean {
  if (isDeepStrictEqual(earlier, later)) return false
  const saving = entity.relations.get(name)?.saving
  if (saving) return saving.replaces || isToOne(entity, name)
  const { column } = fieldsWithKey(entity).get(name)!
  const [a, b] = [earlier, later].map(
    (value) => marshal(entity, { [name]: value }, [], [])[column.name],
  )
  return !isSameValue(column, toStored(column, a), b)
}
