import { isUnique, type Column, type Index, type Table } from '../api/catalog.js'
import { remember } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { storedDecoder } from '../values/stored.js'
import type { ColumnField, Conflict, TableEntity } from './model.js'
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

/** How `conflict: names` finds a record, or why it cannot. `ofParent` are the columns that a parent sets. */
export function resolveConflict(
  entity: TableEntity,
  names: readonly string[],
  ofParent: readonly Column[] = [],
): Conflict | string {
  const { table, type } = entity
  const known = fieldsWithKey(entity)
  const unknown = names.find((name) => !known.has(name))
  if (unknown !== undefined)
    return `${type.name} has no field "${unknown}"${suggest(unknown, known.keys())}`
  const named = names.map((name) => known.get(name)!)
  const fields = named.filter(({ column }) => !ofParent.includes(column))
  const own = named.map(({ column }) => column)

  for (const columns of [own, [...new Set([...own, ...ofParent])]]) {
    const given = columns.map(({ name }) => name)
    const isKey = table.key.length > 0 && table.key.every((column) => columns.includes(column))
    if (isKey || isUnique(table, given)) return { fields, columns, predicate: undefined }
    const indexes = partialIndexesOn(table, given)
    const predicates = [...new Set(indexes.map(({ predicate }) => predicate!))]
    if (predicates.length === 0) continue
    // Each of several indexes may hold a row with these values, unless the values also decide which does.
    const isDecided = indexes.every((index) =>
      columnsInPredicate(table, index).every((column) => columns.includes(column)),
    )
    if (predicates.length > 1 && !isDecided)
      return `"conflict" fits several partial indexes of ${table.reference}, and so may find several rows. Add the fields of their conditions: ${predicates.join(', ')}`
    return { fields, columns, predicate: predicates.map((text) => `(${text})`).join(' or ') }
  }
  return `"conflict" needs a unique index, and ${table.reference} has none on (${own.map(({ name }) => name).join(', ')})`
}

/** The partial indexes that make these columns unique. */
export function partialIndexesOn(
  { partialIndexes = [] }: Table,
  names: readonly string[],
): Index[] {
  return partialIndexes.filter(
    ({ isUnique, columns, predicate }) =>
      isUnique && predicate && columns.every((name) => name && names.includes(name)),
  )
}

const SQL_TOKEN = /'(?:[^']|'')*'|(["`])((?:(?!\1).|\1\1)+)\1|[\p{L}\p{N}_$]+/gsu

/** The columns that decide whether a row is in a partial index. */
export function columnsInPredicate({ columns }: Table, index: Index): Column[] {
  const text = (index.expandedPredicate ?? index.predicate ?? '').replace(/\\[\\']/g, '')
  return [...text.matchAll(SQL_TOKEN)].flatMap(
    ([word, quote, quoted]) =>
      columns.get(quote ? quoted!.replaceAll(quote + quote, quote) : word) ?? [],
  )
}

/** Why these fields cannot tell an upsert its record, if they cannot. */
export function conflictTrouble(entity: TableEntity, names: readonly string[]): string | undefined {
  const conflict = resolveConflict(entity, names)
  return typeof conflict === 'string' ? conflict : undefined
}
