import type { Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import type { Packing } from './dialect.js'
import type { KeyPart } from './parent-keys.js'

/** Makes one statement of several, of which the later ones find their parents among the rows of earlier ones. */
export interface Nesting {
  /** Whether the database can turn what `read` selects of a reference into keys of this column. */
  findsKeys(reference: Column, key: Column, isList: boolean): boolean
  /**
   * Gives the records of each step in turn, and runs no further step once it has given `limit`. A record has its
   * values as text under the labels below `width`, and its step's `tag` under that label.
   */
  nest(steps: readonly Step[], width: number, limit: number): Nested
}

export interface Nested {
  readonly query: Sql
  /** Takes the place of the dialect's for this query. Undefined if its records cannot be packed. */
  readonly packing: Packing | undefined
}

export type Step = RowsStep | KeysStep

/** A statement as it would run alone. It fails if a value is no longer of the type of its column. */
export interface RowsStep {
  readonly tag: number
  /** For each label, the column that it is read from, if that is known. */
  readonly columns: readonly (Column | undefined)[]
  /** Missing if it has no parents, or if their keys are parameters. */
  readonly parents: KeysStep | undefined
  /** Whether it reads pages, and so is planned in the same way under a further LIMIT. */
  readonly isPaged: boolean
  /** The statement, with `keys` in the place of the parameters for its parents' keys. */
  query(keys: (part: KeyPart) => Sql): Sql
}

/**
 * Finds the distinct references in an earlier step's records. Its one record has them as a JSON array, in the
 * order in which later steps get them. A composite key and a list are arrays in it.
 */
export interface KeysStep {
  readonly tag: number
  /** The tag of that earlier step. */
  readonly from: number
  /** How many of the records to look at: in all, and among those with the same value under a label. */
  readonly limit: number
  readonly perOwner: { readonly label: number; readonly limit: number } | undefined
  /** Only a record with one of these values under each label has the relation. */
  readonly tests: readonly { readonly label: number; readonly values: readonly string[] }[]
  /** For each column of the key: where the records have its reference. */
  readonly parts: readonly { label: number; reference: Column; key: Column }[]
  readonly zeroIsKey: boolean
  /** Set if a reference lists several keys. */
  readonly list: { readonly prefix: string | undefined } | undefined
  /** Whether each key is also an entry, with its number as the owner. */
  readonly arePaired: boolean
  /** Whether later steps are to get the first key alone, since no more are expected. */
  readonly isSingle: boolean
  /** Whether no two records can have the same reference. */
  readonly areDistinct: boolean
}
