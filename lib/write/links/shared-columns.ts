// A composite foreign key often shares a column, such as `tenant_id`, with the row's primary key or with
// another foreign key. Setting or clearing one of them must not silently change the others.

import { columnsOfRelation } from '../../access/read-rule.js'
import type { Column } from '../../api/catalog.js'
import type { Row } from '../../api/values.js'
import type { TableEntity } from '../../model/model.js'
import { isSameValue } from '../../values/store.js'
import type { Hooks } from '../hooks.js'
import { pick } from '../rows/find-rows.js'
import { UNWRITTEN } from '../rows/validate-row.js'
import type { Owner, RecordRow } from './relation-write.js'

/** The columns of each foreign key of this type, by relation or constraint, but for the one in `columns`. */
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

/** The one column to clear so that the foreign key `columns` refers to no row. Avoids shared columns. */
export function columnToClear(entity: TableEntity, columns: readonly Column[]): Column {
  const shared = [...entity.table.key, ...otherReferences(entity, columns).flat()]
  const own = columns.filter((column) => !shared.includes(column))
  // One NULL disables a composite foreign key. Take the last, as the first is usually a scope like the tenant.
  return own.findLast(({ isNullable }) => isNullable) ?? own.at(-1) ?? columns.at(-1)!
}

/** Writes the owner's new foreign key into the draft, or adds an error where a shared column disagrees. */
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

/** Adds an error if the foreign key that a child gets from its parent disagrees in a shared column. */
export function checkBelonging({ errors }: Hooks, entity: TableEntity, draft: RecordRow): void {
  const { preset = {}, path } = draft
  const columns = Object.keys(preset).map((name) => entity.table.columns.get(name)!)
  const settled = settledValues(entity, { ...draft, preset: undefined }, columns)
  const isShared = (column: Column): boolean =>
    column.name in (draft.forced ?? {}) ||
    entity.table.key.includes(column) ||
    otherReferences(entity, columns).some((other) => other.includes(column))
  const differs = (column: Column): boolean =>
    isShared(column) && contradicts(column, preset[column.name], settled[column.name])
  if (columns.some(differs)) errors.push({ path, message: DIFFERS })
}

export const DIFFERS = 'Its key differs from this record in a column that the two share'

export function contradicts(column: Column, value: unknown, other: unknown): boolean {
  const areKnown = other !== undefined && other !== UNWRITTEN && value !== UNWRITTEN
  return areKnown && !isSameValue(column, value, other)
}

/**
 * The values that a new foreign key in `columns` must agree with: those that this save already writes, and
 * the stored ones of the primary key and of the other composite foreign keys that it leaves as they are.
 */
function settledValues(
  entity: TableEntity,
  { previous, values, preset, forced, relations }: RecordRow,
  columns: readonly Column[],
): Row {
  const written = { ...values, ...preset, ...forced }
  if (!previous) return written
  const relinked = relations.map((name) => columnsOfRelation(entity, name))
  const stays = (other: readonly Column[]): boolean =>
    other.length > 1 &&
    other.every(({ name }) => previous[name] !== null) &&
    !relinked.some((changed) => other.every((column) => changed.includes(column)))
  const kept = [...entity.table.key, ...otherReferences(entity, columns).filter(stays).flat()]
  return { ...pick(previous, kept), ...written }
}
