import type { Row } from '../../api/values.js'
import type { DirectStorage } from '../../model/model.js'
import { neededColumns } from '../needed-columns.js'
import { assertHasKey, keyOfRow } from '../record-input.js'
import { findRows, namesOf, signatureBy, valuesIn } from '../rows/find-rows.js'
import { RowDeleter, askToDelete } from '../rows/row-deleter.js'
import type { Store } from '../session.js'
import {
  loadPresent,
  noReference,
  replaces,
  valuesOf,
  type Family,
  type NestedSaver,
  type Owner,
  type RelationWrite,
} from './relation-write.js'
import { columnToClear } from './shared-columns.js'

/**
 * Saves a relation whose foreign key is in the target's rows. A child that is removed from its owner has
 * that key cleared. If the column is required or part of the primary key, the child is deleted instead.
 */
export class Children {
  readonly #saver: NestedSaver
  readonly #write: RelationWrite
  readonly #storage: DirectStorage
  readonly #families: readonly Family[]
  readonly #store: Store

  constructor(
    saver: NestedSaver,
    write: RelationWrite,
    storage: DirectStorage,
    families: readonly Family[],
  ) {
    this.#saver = saver
    this.#write = write
    this.#storage = storage
    this.#families = families
    this.#store = saver.hooks.session.storeOf(write.relation.target)
  }

  /** The column values that make a row a child of this owner. */
  belongingOf({ reference }: Owner): Row {
    return { ...valuesIn(this.#storage.targetColumns, reference), ...valuesOf(this.#storage.match) }
  }

  /**
   * Call before saving the given children. Loads the present ones. If the foreign key is in a unique index,
   * it also removes those that are being replaced, since a new child would collide with them.
   */
  async makeRoom(): Promise<void> {
    const [write, store] = [this.#write, this.#store]
    const { targetColumns, match } = this.#storage
    const { key, indexes, partialIndexes = [] } = store.table
    if (!replaces(write) && write.mode !== 'unlink') return
    const needed = neededColumns(this.#saver.hooks.session, store, namesOf(targetColumns))
    await loadPresent(store, targetColumns, match, this.#families, { columns: needed })
    if (this.#families.every(({ present }) => present.length === 0)) return
    assertHasKey(write.relation.target, write.path)

    const isInTheWay = [...indexes, ...partialIndexes].some(
      ({ isUnique, columns }) =>
        isUnique &&
        targetColumns.some(({ name }) => columns.includes(name)) &&
        !key.every(({ name }) => columns.includes(name)),
    )
    if (!isInTheWay || write.mode || this.#saver.hooks.errors.length > 0) return
    const options = { action: write.action, isNested: true }
    const records = this.#families.flatMap(({ owner, records }) =>
      records.map((record) => ({ ...record, preset: this.belongingOf(owner) })),
    )
    const named = await this.#saver.rowsOf(write.relation.target, records, options)
    await this.#letGo(named, false)
  }

  /** Call after saving the given children. Removes those that were replaced or unlinked. */
  async release(): Promise<void> {
    const { targetColumns } = this.#storage
    for (const { owner, drafts } of this.#families) {
      owner.isRelinked ||= drafts.some(
        ({ previous, values, wasWritten }) =>
          wasWritten && (!previous || targetColumns.some(({ name }) => name in values)),
      )
    }
    const named = this.#families.flatMap(({ drafts }) => drafts.map(({ previous }) => previous))
    await this.#letGo(named, this.#write.mode === 'unlink')
  }

  /** Removes from their owners the present children that are in `rows` or, without `isAmong`, that are not. */
  async #letGo(rows: readonly (Row | undefined)[], isAmong: boolean): Promise<void> {
    const { hooks } = this.#saver
    const { target } = this.#write.relation
    const names = namesOf(this.#storage.targetColumns)
    const signature = signatureBy(target.table.key)
    const named = new Set(rows.flatMap((row) => (row ? signature(row) : [])))
    const leaves = (child: Row): boolean => named.has(signature(child)) === isAmong
    const candidates = this.#families.flatMap(({ owner, present }) =>
      present.filter(leaves).map((child) => ({ child, owner })),
    )
    for (const family of this.#families)
      family.present = family.present.filter((child) => !leaves(child))

    // Read them again: a record saved since, or a concurrent write, may have moved one to another parent.
    const children = candidates.map(({ child }) => child)
    const current = await findRows(this.#store, target.table.key, children, { columns: names })
    const leaving = candidates.filter(({ child }, index) =>
      names.every((name) => current[index]?.[name] === child[name]),
    )
    const [first] = leaving
    if (!first) return
    for (const { owner } of leaving) owner.isRelinked = true

    const cleared = columnToClear(target, this.#storage.targetColumns)
    const canStay =
      !target.table.key.includes(cleared) && (cleared.isNullable || cleared.hasDefault)
    if (canStay) {
      const preset = { [cleared.name]: noReference(cleared, this.#storage) }
      const records = leaving.map(({ child, owner }) => ({
        data: keyOfRow(target, child),
        path: owner.path,
        preset,
      }))
      return void (await this.#saver.save(target, records, { action: 'save' }))
    }
    for (const { child } of leaving) await askToDelete(hooks, target, child)
    const deleter = new RowDeleter(hooks, await hooks.open(target), () => first.owner.path)
    await deleter.deleteByIdentity(leaving.map(({ child }) => child))
  }
}
