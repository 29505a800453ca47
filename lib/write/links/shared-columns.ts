// A reference of several columns often has one, such as the tenant's, in common with the row's key or with another reference.

import { columnsOfRelation } from '../../access/read-rule.js'
import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import type { TableEntity } from '../../model/model.js'
import { isSameValue } from '../../values/store.js'
import type { Hooks } from '../hooks.js'
import { pick } from '../rows/find-rows.js'
import { UNWRITTEN } from '../rows/validate-row.js'
import type { Owner, RecordRow } from './relation-write.js'

/** The references in a row of this type, other than the one in `columns`. */
function otherReferences(
  { table, relations }: TableEntity,
  columns: readonly Column[],
): (readonly Column[])[] {
  return [
    ...[...relations.values()].flatMap(({ saving, reference }) =>
      saving?.as === 'uid' ? [reference.columns] : [],
    ),
    ...table.foreignKeys.map((key) => key.columns.flatMap((name) => table.columns.get(name) ?? [])),
  ].filter((other) => !columns.every((column) => other.includes(column)))
}

/** The column to empty, so that a row refers to nothing in `columns` and keeps all else. */
export function columnToClear(entity: TableEntity, columns: readonly Column[]): Column {
  const shared = [...entity.table.key, ...otherReferences(entity, columns).flat()]
  const own = columns.filter((column) => !shared.includes(column))
  // One NULL ends a reference. A first column is mostly a scope that the row stays in.
  return own.findLast(({ isNullable }) => isNullable) ?? own.at(-1) ?? columns.at(-1)!
}

/** Gives a draft its new reference, unless that contradicts the rest of the record. */
export function putReference(
  { errors }: Hooks,
  entity: TableEntity,
  draft: RecordRow,
  columns: readonly Column[],
  { reference, path }: Owner,
): void {
  const settled = columns.length > 1 ? settledValues(entity, draft, columns) : {}
  for (const [place, column] of columns.entries()) {
    const [value, other] = [reference[place], settled[column.name]]
    if (value === undefined) continue
    if (contradicts(column, value, other)) errors.push({ path, message: DIFFERS })
    else draft.values[column.name] = value
  }
}

/** The same for a child, whose parent gives it a reference of several columns. */
export function checkBelonging({ errors }: Hooks, entity: TableEntity, draft: RecordRow): void {
  const { preset = {}, path } = draft
  const columns = Object.keys(preset).map((name) => entity.table.columns.get(name)!)
  const settled = settledValues(entity, { ...draft, preset: undefined }, columns)
  const isShared = (column: Column): boolean =>
    column.name in (draft.forced ?? {}) ||
    entity.table.key.includes(column) ||
    otherReferences(entity, columns).some((other) => other.includes(column))
  if (
    columns.some(
      (column) =>
        isShared(column) && contradicts(column, preset[column.name], settled[column.name]),
    )
  )
    errors.push({ path, message: DIFFERS })
}

export const DIFFERS = 'Its key differs from this record in a column that the two share'

export function contradicts(column: Column, value: unknown, other: unknown): boolean {
  return (
    other !== undefined &&
    other !== UNWRITTEN &&
    value !== UNWRITTEN &&
    !isSameValue(column, value, other)
  )
}

/** What the input, an earlier relation, the parent or a rule gives, and what the row's key and its other references keep. */
function settledValues(
  entity: TableEntity,
  { previous, values, preset, forced, relations }: RecordRow,
  columns: readonly Column[],
): Row {
  const relinked = relations.map((name) => columnsOfRelation(entity, name))
  const stays = (other: readonly Column[]): boolean =>
    other.length > 1 &&
    other.every(({ name }) => previous![name] !== null) &&
    !relinked.some((changed) => other.every((column) => changed.includes(column)))
  const kept =
    previous &&
    pick(previous, [...entity.table.key, ...otherReferences(entity, columns).filter(stays).flat()])
  return { ...kept, ...values, ...preset, ...forced }
}
