// A relation's statement reads its parents' keys through these functions alone. Each says which part of the keys
// it gives, so that a nested statement can put a subquery in the place of its parameter.

import type { ListEntry, Read } from '../api/sql.js'
import type { Value } from '../api/values.js'

export interface KeyPart {
  /** A column of the key by its place, with -1 for the last, or what a `ListEntry` has beside its key. */
  readonly of: number | 'owner' | 'position'
  /** Whether it is the first parent's value, and not a list with each parent's. */
  readonly isFirst?: boolean
}

export type KeyRead<T> = Read<T> & { readonly part?: KeyPart }

function withPart<T>(part: KeyPart | undefined, read: Read<T>): KeyRead<T> {
  return Object.assign(read, { part })
}

export const readKeys = withPart({ of: -1 }, ({ keys }) => keys)

export function readKeyAt(index: number): KeyRead<Value | undefined> {
  return withPart(index === 0 ? { of: -1, isFirst: true } : undefined, ({ keys }) => keys[index])
}

/** One column of each composite key. */
export function readTuples(place: number): KeyRead<readonly Value[]> {
  return withPart({ of: place }, ({ tuples = [] }) => tuples.map((tuple) => tuple[place]!))
}

export function readFirstTuple(place: number): KeyRead<Value | undefined> {
  return withPart({ of: place, isFirst: true }, ({ tuples }) => tuples![0]![place])
}

export const readEntries: Read<readonly ListEntry[]> = ({ entries }) => entries

/** One property of each entry that `read` gives, which need not be the parents'. */
export function readOfEntries(
  read: Read<readonly ListEntry[]>,
  name: keyof ListEntry,
): KeyRead<readonly Value[]> {
  const part = read === readEntries ? { of: name === 'key' ? -1 : name } : undefined
  return withPart(part, (bindings) => read(bindings).map((entry) => entry[name]))
}
