import type { Column } from '../../api/catalog.js'
import type { Dialect } from '../../database/dialect.js'

/** Holds the types in which a statement's results come against the columns that it was written for. */
export class ResultTypes {
  /** Types that the model cannot explain. No row may be decoded until the catalog has been checked. */
  unexpected: string | undefined
  readonly #dialect: Dialect
  readonly #columns: readonly (Column | undefined)[]
  readonly #tolerated = new Set<string>()

  /** `columns` has, by their labels, those that are selected as they are read. */
  constructor(dialect: Dialect, columns: readonly (Column | undefined)[]) {
    this.#dialect = dialect
    this.#columns = columns
  }

  readonly note = (types: readonly number[]): void => {
    const columns = this.#columns
    const fits = (type: number, label: number): boolean =>
      !columns[label] || this.#dialect.mayComeAs(columns[label], type)
    if (!types.every(fits) && !this.#tolerated.has(types.join())) this.unexpected = types.join()
  }

  /** By their labels, the columns whose types the results so far have had. */
  get confirmed(): readonly (Column | undefined)[] {
    return this.#tolerated.size === 0 ? this.#columns : []
  }

  /** For when the catalog has not changed. The server has then chosen these types for reasons of its own. */
  tolerate(types: string): void {
    this.#tolerated.add(types)
    if (this.unexpected === types) this.unexpected = undefined
  }
}
