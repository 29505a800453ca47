import type { Model, TableEntity } from '../../model/model.js'
import { nestsOwnTable } from '../nested-records.js'
import { referredInOwnTable } from '../rows/check-references.js'
import { signatureBy } from '../rows/find-rows.js'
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
    this.#signature = signatureBy(entity.table.key)
  }

  add(draft: Draft): void {
    const key = this.#keyOf(draft)
    if (key !== undefined) this.#byKey.set(key, draft)
    for (const name in draft.values) this.#givenColumns.add(name)
    this.#hasNestedOwnRows ||= this.#nestsOwnRows(draft)
  }

  /**
   * Whether the batch must be written before `draft` joins it: when both may touch the same row, directly
   * or through nested records, or when `draft` may refer to a row of the batch.
   */
  mustPrecede(draft: Draft): boolean {
    const key = this.#keyOf(draft)
    const twin = key === undefined ? undefined : this.#byKey.get(key)
    if (twin && !(twin.search?.isLink && draft.search?.isLink && !draft.preset)) return true
    if (key !== undefined && this.#hasNestedOwnRows) return true
    if (this.#byKey.size > 0 && this.#nestsOwnRows(draft)) return true
    return referredInOwnTable(this.#model, this.#entity.table, draft.values).some((name) =>
      this.#givenColumns.has(name),
    )
  }

  /** The record's key as text, if it has one. Accents are stripped, since a collation may ignore them. */
  #keyOf({ search, values }: Draft): string | undefined {
    const { key } = this.#entity.table
    const given = search?.values ?? values
    if (key.length === 0 || key.some(({ name }) => given[name] === undefined)) return undefined
    return this.#signature(given).normalize('NFKD').replace(/\p{M}/gu, '')
  }

  #nestsOwnRows({ data, relations }: Draft): boolean {
    return relations.length > 0 && nestsOwnTable(this.#entity, data)
  }
}
