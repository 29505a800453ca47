import { sql, type RawBuilder } from 'kysely'
import type { Value } from '../values/column-view.js'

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
  /** For a relation: the parents' references. */
  readonly keys: readonly Value[]
  readonly entries: readonly ListEntry[]
}

export const NO_INPUTS = { values: [], keys: [], entries: [] } as const

export type Read<T> = (bindings: Bindings) => T

/** Stands in for a value while a statement is compiled, and finds it when the statement runs. */
export class Parameter {
  readonly read: Read<unknown>

  constructor(read: Read<unknown>) {
    this.read = read
  }
}

export function parameter(read: Read<unknown>): Sql {
  return sql.val(new Parameter(read))
}

export function bind(value: unknown, bindings: Bindings): unknown {
  return value instanceof Parameter ? (value.read(bindings) ?? null) : value
}
