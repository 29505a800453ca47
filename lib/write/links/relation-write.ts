import { hasForeignKey, isWholeNumber, type Column, type Match } from '../../api/catalog.js'
import type { SaveAction } from '../../api/config.js'
import type { SelectOptions } from '../../api/store.js'
import type { Row } from '../../api/values.js'
import type { Path } from '../../api/write-error.js'
import type { Relation, Storage, TableEntity } from '../../model/model.js'
import { groupBy } from '../../util/collections.js'
import type { Hooks } from '../hooks.js'
import type { NestedRecord } from '../nested-records.js'
import { anyRowOf, signatureBy, valuesIn } from '../rows/find-rows.js'
import type { ListOptions, RecordInput } from '../rows/record-search.js'
import type { RowSave } from '../rows/row-saver.js'
import { UNWRITTEN } from '../rows/validate-row.js'
import type { Store } from '../session.js'

/** Saves nested records. `RecordSaver` implements it and is passed in, as importing it would make a cycle. */
export interface NestedSaver {
  readonly hooks: Hooks
  save(
    entity: TableEntity,
    records: readonly RecordInput[],
    options: ListOptions,
  ): Promise<RowSave[]>
  /** The keys of the stored rows that `save` would find for these records. */
  rowsOf(
    entity: TableEntity,
    records: readonly NestedRecord[],
    options: ListOptions,
  ): Promise<Row[]>
}

/** The row of a record, while its relations are saved. */
export interface RecordRow extends RowSave {
  readonly path: Path
  /** For a child: the foreign key to its parent, and the relation's `match` values. */
  readonly preset: Readonly<Row> | undefined
  /** The names of the relations that the record gives. */
  relations: readonly string[]
}

/** A record whose input has a value for the relation that is being saved. */
export interface Owner {
  readonly value: unknown
  readonly path: Path
  readonly isNew: boolean
  /**
   * Its row's values in the relation's columns. For children and junction rows, the key that they refer to.
   * Else its foreign key or comma list, which saving replaces; there, undefined leaves a column unchanged.
   */
  reference: unknown[]
  isRelinked?: boolean
}

export type WritableRelation = Relation & Required<Pick<Relation, 'saving'>>

/** The saving of one relation, for all records of a list that have a value for it. */
export interface RelationWrite {
  /** The owners' type. */
  readonly entity: TableEntity
  readonly relation: WritableRelation
  readonly owners: readonly Owner[]
  /** The first owner's path, for errors that concern all of them. */
  readonly path: Path
  readonly isToOne: boolean
  readonly action: SaveAction
  readonly fields: readonly string[] | undefined
  readonly mode: 'link' | 'unlink' | undefined
}

/** An owner with the records that its input nests under the relation. */
export interface Family {
  readonly owner: Owner
  readonly records: readonly NestedRecord[]
  /** One for each record, once they are saved. */
  drafts: readonly RowSave[]
  /** The stored children or junction rows that refer to the owner. Empty until `loadPresent` has run. */
  present: readonly Row[]
}

export function isWritable(relation: Relation): relation is WritableRelation {
  return relation.saving !== undefined
}

export function isStoredOnOwner({ saving }: WritableRelation): boolean {
  return saving.as === 'uid' || saving.as === 'commaSeparated'
}

export function replaces({ relation, mode, isToOne }: RelationWrite): boolean {
  return !mode && (relation.saving.replaces || isToOne)
}

export function valuesOf(match: readonly Match[]): Row {
  return Object.fromEntries(match.map(({ column, value }) => [column.name, value]))
}

/** The value that makes a column refer to no row: NULL or, in a NOT NULL column with a default, 0 or ''. */
export function noReference(column: Column, { zeroIsKey }: Storage): unknown {
  if (zeroIsKey || column.isNullable || !column.hasDefault) return null
  return isWholeNumber(column) ? 0 : ''
}

/** Sets each family's `present` to the visible rows that refer to its owner in `columns`. */
export async function loadPresent(
  store: Store,
  columns: readonly Column[],
  match: readonly Match[],
  families: readonly Family[],
  options: Pick<SelectOptions, 'columns' | 'orderBy'>,
): Promise<void> {
  // Only a validated foreign key rules out that a new owner inherits orphans of a deleted row with its key.
  const isFresh =
    !store.table.foreignKeys.some(({ isUnvalidated }) => isUnvalidated) &&
    columns.every((column) => hasForeignKey(store.table, column) || column.isReadable === false)
  const asking = families.filter(
    ({ owner: { isNew, reference } }) =>
      !reference.includes(UNWRITTEN) && !reference.includes(null) && !(isNew && isFresh),
  )
  const keyOf = ({ owner }: Family): Row => valuesIn(columns, owner.reference)
  const select = (some: readonly Family[]): Promise<Row[]> =>
    store.select(valuesOf(match), {
      ...options,
      where: anyRowOf(store, columns, some.map(keyOf)),
    })
  // Only the database knows which spellings a collation treats as equal, so each owner gets its own query.
  if (columns.some(({ ignoresCase }) => ignoresCase)) {
    for (const family of asking) family.present = await select([family])
  } else if (asking.length > 0) {
    const signature = signatureBy(columns)
    const rows = groupBy(await select(asking), signature)
    for (const family of asking) family.present = rows.get(signature(keyOf(family))) ?? []
  }
}
