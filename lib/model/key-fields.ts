import { remember } from '../util/collections.js'
import { storedDecoder } from '../values/decode.js'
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

export function fieldsWithKey(entity: TableEntity): Map<string, ColumnField> {
  return new Map(
    [...keyFieldsOf(entity), ...entity.fields.values()].map((field) => [field.name, field]),
  )
}
