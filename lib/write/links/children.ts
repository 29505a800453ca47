import type { Row } from '../../api/values.js'
import type { DirectStorage } from '../../model/model.js'
import { assertHasKey, keyOfRow } from '../record-input.js'
import { findRows, signatureBy, valuesIn } from '../rows/find-rows.js'
import { searchFor } from '../rows/record-search.js'
import { RowDeleter, askToDelete } from '../rows/row-deleter.js'
import type { Store } from '../session.js'
import {
  noReference,
  replaces,
  rowsOfEach,
  valuesOf,
  type Family,
  type NestedSaver,
  type Owner,
  type RelationWrite,
} from './relation-write.js'
import { columnToClear } from './shared-columns.js'

/** The rows that refer to their owners. One that leaves loses its reference or, if it cannot be without one, is deleted. */
export class Children {
  readonly #saver: NestedSaver
  readonly #write: RelationWrite
  readonly #storage: DirectStorage
  readonly #families: readonly Family[]
  readonly #store: Store
  /** Each owner's children before the write, where some may have to leave. */
  #present: Row[][] = []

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

  belongingOf({ reference }: Owner): Row {
    return { ...valuesIn(this.#storage.targetColumns, reference), ...valuesOf(this.#storage.match) }
  }

  /** Before the given children are saved. Under a unique index, those that leave must go first. */
  async makeRoom(): Promise<void> {
    const [write, store] = [this.#write, this.#store]
    const { targetColumns, match } = this.#storage
    const { key, indexes } = store.table
    if (!replaces(write) && write.mode !== 'unlink') return
    this.#present = await rowsOfEach(store, targetColumns, match, write.owners)

    if (this.#present.flat().length > 0) assertHasKey(write.relation.target, write.owners[0]!.path)

    const isInTheWay = indexes.some(
      ({ isUnique, columns }) =>
        isUnique &&
        targetColumns.some(({ name }) => columns.includes(name)) &&
        !key.every(({ name }) => columns.includes(name)),
    )
    if (
      !isInTheWay ||
      write.mode ||
      this.#present.flat().length === 0 ||
      this.#saver.hooks.errors.length > 0
    )
      return
    const keys = this.#families.flatMap(({ owner, records }) =>
      records.flatMap((record): Readonly<Row>[] => {
        const options = { action: write.action, isNested: true }
        const search = searchFor(
          write.relation.target,
          record.data,
          { ...record, preset: this.belongingOf(owner) },
          options,
        )
        return search ? [search.values] : []
      }),
    )
    const named = await findRows(store, key, keys, { columns: [] })
    await this.#letGo(named, false)
  }

  /** After they are saved. */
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

  /** Lets go of the children that are among `rows`, or of the others. */
  async #letGo(rows: readonly (Row | undefined)[], isAmong: boolean): Promise<void> {
    const { hooks } = this.#saver
    const { target } = this.#write.relation
    const names = this.#storage.targetColumns.map(({ name }) => name)
    const signature = signatureBy(target.table.key)
    const named = new Set(rows.flatMap((row) => (row ? signature(row) : [])))
    const leaves = (child: Row): boolean => named.has(signature(child)) === isAmong
    const candidates = this.#present.flatMap((children, index) =>
      children.filter(leaves).map((child) => ({ child, owner: this.#families[index]!.owner })),
    )
    this.#present = this.#present.map((children) => children.filter((child) => !leaves(child)))

    // A record that was saved since, or another write, may have given one a new parent.
    const current = await findRows(
      this.#store,
      target.table.key,
      candidates.map(({ child }) => child),
      { columns: names },
    )
    const leaving = candidates.filter(({ child }, index) =>
      names.every((name) => current[index]?.[name] === child[name]),
    )
    if (leaving.length === 0) return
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
    const deleter = new RowDeleter(hooks, await hooks.open(target), () => leaving[0]!.owner.path)
    await deleter.deleteByIdentity(leaving.map(({ child }) => child))
  }
}
