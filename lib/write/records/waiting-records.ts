import { isDeepStrictEqual } from 'node:util'
import type { Model, TableEntity } from '../../model/model.js'
import { nestsOwnTable } from '../nested-records.js'
import { referredInOwnTable } from '../rows/check-references.js'
import { looseSignatureBy, signatureBy } from '../rows/find-rows.js'
import type { Store } from '../session.js'
import { changesOf } from './record-lookup.js'
import type { Draft } from './record-saver.js'

/** Tracks the records in an unwritten batch, which must have the same outcome as writing them one by one. */
export class WaitingRecords {
  readonly #model: Model
  readonly #entity: TableEntity
  readonly #signature: ReturnType<typeof signatureBy>
  readonly #byKey = new Map<string, Draft>()
  readonly #givenColumns = new Set<string>()
  #hasNestedOwnRows = false

  constructor(model: Model, entity: TableEntity) {
    this.#model = model
    this.#entity = entity
    this.#signature = looseSignatureBy(entity.table.key)
  }

  add(draft: Draft): void {
    const key = this.#keyOf(draft)
    if (key !== undefined) this.#byKey.set(key, draft)
    for (const name in draft.values) this.#givenColumns.add(name)
    this.#hasNestedOwnRows ||= this.#nestsOwnRows(draft)
  }

  /**
   * The waiting record that `draft` finds by the same `conflict` values, and adds nothing to. The two can be
   * saved as one, where a tag that is on many posts would otherwise end the batch each time.
   */
  repeatedBy(draft: Draft): Draft | undefined {
    const { conflict, search, values, preset, relations } = draft
    const twin = conflict && search && this.#byKey.get(this.#keyOf(draft)!)
    const isRepeat =
      twin &&
      relations.length === 0 &&
      isDeepStrictEqual([search.values, preset], [twin.search!.values, twin.preset]) &&
      isDeepStrictEqual(search.membership?.given, twin.search!.membership?.given) &&
      (search.isLink || isDeepStrictEqual(values, twin.values))
    return isRepeat ? twin : undefined
  }

  /**
   * Whether the batch must be written before `draft` joins it: when both may touch the same row, directly
   * or through nested records, or when `draft` may refer to a row of the batch.
   */
  mustPrecede(draft: Draft): boolean {
    const key = this.#keyOf(draft)
    const twin = key === undefined ? undefined : this.#byKey.get(key)
    const areLinks = twin?.search?.isLink && draft.search?.isLink && !draft.preset
    if (twin && (!areLinks || draft.conflict)) return true
    if (key !== undefined && this.#hasNestedOwnRows) return true
    if (this.#byKey.size > 0 && this.#nestsOwnRows(draft)) return true
    return referredInOwnTable(this.#model, this.#entity.table, draft.values).some((name) =>
      this.#givenColumns.has(name),
    )
  }

  /** The record's key or `conflict` values as text, if it has them. */
  #keyOf({ search, values, conflict }: Draft): string | undefined {
    if (conflict && search) return `\0conflict ${looseSignatureBy(search.by)(search.values)}`
    const { key } = this.#entity.table
    const given = search?.values ?? values
    if (key.length === 0 || key.some(({ name }) => given[name] === undefined)) return undefined
    return this.#signature(given)
  }

  #nestsOwnRows({ data, relations }: Draft): boolean {
    return relations.length > 0 && nestsOwnTable(this.#entity, data)
  }
}

/**
 * After the lookup of a batch whose records go by key and by `conflict`, so that `WaitingRecords` cannot tell
 * which are the same. Gives the place of the first whose lookup an earlier record makes outdated, or -1.
 */
export function firstOutdated(store: Store, drafts: readonly Draft[]): number {
  const conflict = drafts.find((draft) => draft.conflict)?.conflict
  if (!conflict || drafts.every((draft) => draft.conflict)) return -1
  const [rowOf, nameOf] = [signatureBy(store.table.key), looseSignatureBy(conflict.columns)]
  const [changedRows, newNames] = [new Set<string>(), new Set<string>()]
  return drafts.findIndex((draft) => {
    const { previous, values, preset, relations, search } = draft
    if (previous && changedRows.has(rowOf(previous))) return true
    if (draft.conflict && search && newNames.has(nameOf(search.values))) return true
    if (previous && relations.length + Object.keys(changesOf(store, draft)).length === 0)
      return false
    if (previous) changedRows.add(rowOf(previous))
    newNames.add(nameOf({ ...previous, ...values, ...preset }))
    return false
  })
}
