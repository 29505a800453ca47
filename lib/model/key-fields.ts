import { isUnique } from '../api/catalog.js'
import { remember } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { storedDecoder } from '../values/stored.js'
import type { ColumnField, TableEntity } from './model.js'
import { camelCase } from './names.js'

const known = new WeakMap<TableEntity, ColumnField[]>()

/** The fields that hold the key. A key column that the type does not show goes by its own name. */
export function keyFieldsOf(entity: TableEntity): ColumnField[] {
  return remember(known, entity, () =>
    entity.table.key.map(
      (column) =>
        [...entity.fields.values()].find((field) => field.column === column) ?? {
          name: camelCase(column.name),
          column,
          as: 'stored',
          isScalar: true,
          decode: storedDecoder(column),
        },
    ),
  )
}

const allFields = new WeakMap<TableEntity, ReadonlyMap<string, ColumnField>>()

export function fieldsWithKey(entity: TableEntity): ReadonlyMap<string, ColumnField> {
  return remember(
    allFields,
    entity,
    () =>
      new Map(
        [...keyFieldsOf(entity), ...entity.fields.values()].map((field) => [field.name, field]),
      ),
  )
}

/** Why these fields cannot tell an upsert its record, if they cannot. */
export function conflictTrouble(entity: TableEntity, names: readonly string[]): string | undefined {
  const { table, type } = entity
  const fields = fieldsWithKey(entity)
  const unknown = names.find((name) => !fields.has(name))
  if (unknown !== undefined)
    return `${type.name} has no field "${unknown}"${suggest(unknown, fields.keys())}`
  const columns = names.map((name) => fields.get(name)!.column.name)
  const isKey = table.key.length > 0 && table.key.every(({ name }) => columns.includes(name))
  return isKey || isUnique(table, columns)
    ? undefined
    : `"conflict" needs a unique index, and ${table.reference} has none on (${columns.join(', ')})`
}
