import { hasForeignKey, isWholeNumber, type Column, type Match } from '../../api/catalog.js'
import type { SaveAction } from '../../api/config.js'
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

/** Saves the records that are nested in a relation. `records/` hands it in, as they may nest further ones. */
export interface NestedSaver {
  readonly hooks: Hooks
  save(
    entity: TableEntity,
    records: readonly RecordInput[],
    options: ListOptions,
  ): Promise<RowSave[]>
}

/** The row of a record, while its relations are saved. */
export interface RecordRow extends RowSave {
  readonly path: Path
  /** The columns that its parent sets. */
  readonly preset: Readonly<Row> | undefined
  /** The names of the relations that the record gives. */
  relations: readonly string[]
}

/** A record that gives a relation. */
export interface Owner {
  readonly value: unknown
  readonly path: Path
  readonly isNew: boolean
  /** What its row holds in each of the relation's columns: its key, or else a reference, which is replaced by the new one. Undefined leaves a column alone. */
  reference: unknown[]
  isRelinked?: boolean
}

/** One relation of several records. */
export interface RelationWrite {
  /** The owners' type. */
  readonly entity: TableEntity
  readonly relation: Relation
  readonly owners: readonly Owner[]
  readonly isToOne: boolean
  readonly action: SaveAction
  readonly fields: readonly string[] | undefined
  readonly mode: 'link' | 'unlink' | undefined
}

/** An owner with the records that it gives. */
export interface Family {
  readonly owner: Owner
  readonly records: readonly NestedRecord[]
  /** One for each record, once they are saved. */
  drafts: readonly RowSave[]
}

export function isStoredOnOwner({ saving }: Relation): boolean {
  return saving!.as === 'uid' || saving!.as === 'commaSeparated'
}

export function replaces({ relation, mode, isToOne }: RelationWrite): boolean {
  return !mode && (relation.saving!.replaces || isToOne)
}

export function valuesOf(match: readonly Match[]): Row {
  return Object.fromEntries(match.map(({ column, value }) => [column.name, value]))
}

export function noReference(column: Column, { zeroIsKey }: Storage): unknown {
  return zeroIsKey || column.isNullable || !column.hasDefault
    ? null
    : isWholeNumber(column)
      ? 0
      : ''
}

/** The visible rows that refer to each owner in `columns`. */
export async function rowsOfEach(
  store: Store,
  columns: readonly Column[],
  match: readonly Match[],
  owners: readonly Owner[],
): Promise<Row[][]> {
  // Without a foreign key that holds for all rows, some may be left of an earlier owner with the same key.
  const isFresh =
    !store.table.foreignKeys.some(({ isUnvalidated }) => isUnvalidated) &&
    columns.every((column) => hasForeignKey(store.table, column) || column.isReadable === false)
  const asking = owners.filter(
    ({ isNew, reference }) =>
      !reference.includes(UNWRITTEN) && !reference.includes(null) && !(isNew && isFresh),
  )
  const keyOf = ({ reference }: Owner): Row => valuesIn(columns, reference)
  const select = (some: readonly Owner[]): Promise<Row[]> =>
    store.select(valuesOf(match), { where: anyRowOf(store, columns, some.map(keyOf)) })
  const signature = signatureBy(columns)
  const groups = new Map<Owner, Row[]>()
  // Only the database knows which spellings a collation takes for one.
  if (columns.some(({ ignoresCase }) => ignoresCase)) {
    for (const owner of asking) groups.set(owner, await select([owner]))
  } else if (asking.length > 0) {
    const rows = groupBy(await select(asking), signature)
    for (const owner of asking) groups.set(owner, rows.get(signature(keyOf(owner))) ?? [])
  }
  return owners.map((owner) => groups.get(owner) ?? [])
}
