import { isUnique, type Column } from '../api/catalog.js'
import type { Row } from '../api/values.js'
import type { TableEntity, Reference, Relation, Entity, RelationField } from './model.js'
import { camelCase } from './names.js'

/** A relation that leads from values of these columns to the row that has them. */
export function relationByKey(
  target: TableEntity,
  reference: Reference,
  targetColumns = target.table.key,
): Relation {
  const storage = {
    kind: 'direct',
    targetColumns,
    isUnique: true,
    match: [],
    zeroIsKey: true,
  } as const
  return { target, reference, storage, order: [] }
}

/** A reference as fetching takes it: its one part, or the list of them. */
export function joinParts(parts: readonly unknown[]): unknown {
  return parts.length === 1 ? parts[0] : parts
}

/** For each part, the first of its properties that the row has. */
export function partsOf(row: Readonly<Row>, properties: Reference['properties']): unknown[] {
  return properties.map((names) =>
    names.map((name) => row[name]).find((value) => value !== undefined),
  )
}

/** A row that has nothing but this reference. */
export function rowWith({ properties }: Reference, reference: unknown): Row {
  const parts = properties.length === 1 ? [reference] : (reference as unknown[])
  return Object.fromEntries(properties.map(([name], place) => [name!, parts[place]]))
}

/** Whether a key or a unique index says that each row has one related row at most. */
export function hasOneTarget({ storage, target }: Relation): boolean {
  if (storage.kind !== 'direct') return false
  const columns = [...storage.targetColumns, ...storage.match.map(({ column }) => column)]
  return (
    storage.isUnique ||
    isUnique(
      target.table,
      columns.map(({ name }) => name),
    )
  )
}

export function unpadded(value: unknown, column: Column | undefined): unknown {
  return column?.isPadded && typeof value === 'string' ? value.trimEnd() : value
}

/** The properties under which a row of this entity may carry a column's value. */
export function propertiesOf(entity: Entity, column: Column): string[] {
  const fields = [...entity.fields.values()].filter((field) => field.column === column)
  return [...new Set([column.name, camelCase(column.name), ...fields.map(({ name }) => name)])]
}

/** Each field of a type that leads to rows, with one entry for each table that it leads to. */
export function relationFieldsOf({
  collections,
  branches,
}: Entity): [name: string, field: RelationField][] {
  return [
    ...collections,
    ...[...branches].flatMap(([name, fields]) =>
      fields.map((field): [string, RelationField] => [name, field]),
    ),
  ]
}
