import type { Kysely, RawBuilder } from 'kysely'
import type { Value } from './values.js'

// The tables are the user's, so their types are unknown here.
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type AnyKysely = Kysely<any>

export type Sql<T = unknown> = RawBuilder<T>

/** One entry of one parent's comma list. */
export interface ListEntry {
  readonly owner: number
  readonly position: number
  readonly key: Value
}

/** All that differs between two runs of a statement. */
export interface Bindings {
  /** From the arguments. */
  readonly values: readonly unknown[]
  /** What behaviors read from the request. */
  readonly lookups: readonly unknown[]
  /** What access rules read from the request. */
  readonly claims?: readonly unknown[]
  /** For a relation: the parents' references. */
  readonly keys: readonly Value[]
  readonly entries: readonly ListEntry[]
  /** For a relation by several columns: each key whole. `keys` then has their last parts. */
  readonly tuples?: readonly (readonly Value[])[]
}

export type Read<T> = (bindings: Bindings) => T
