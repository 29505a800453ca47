import type { Bindings, ListEntry } from '../api/sql.js'
import type { Value } from '../api/values.js'
import type { Relation, Storage } from '../model/model.js'
import { referencedColumn } from '../sql/row-source.js'
import { remember } from '../util/collections.js'
import { identityOf, toKey, toKeys } from '../values/references.js'

/** Names the parents that share a reference, and so a result. Null for those with none. */
export type Owner = Value | null

/** The parents of a relation, as its statement takes them. */
export interface Parents extends Pick<Bindings, 'keys' | 'entries'> {
  /** One for each parent. */
  readonly owners: readonly Owner[]
  /** One for each key. */
  readonly keyOwners: readonly Owner[]
  /** Whether the database tells which key a row matches, by the key's entry. */
  readonly arePaired?: boolean
  /** Whether they may be rows that the request cannot see. */
  readonly areUnchecked?: boolean
}

export function toParents(
  { storage, reference: source }: Relation,
  references: readonly unknown[],
): Parents {
  const column = referencedColumn(storage)
  // Only a collation knows whether `é` is `e`.
  if (
    canPair(storage) &&
    column.ignoresCase &&
    references.some((reference) => /\P{ASCII}/u.test(String(reference)))
  ) {
    return toPairedParents(storage, references)
  }
  if (storage.kind !== 'list') {
    const identity = identityOf(column)
    const isPadded = source.column?.isPadded
    const keys = new Map<Value, Value>()
    const owners = references.map((reference) => {
      const key = toKey(
        column,
        isPadded && typeof reference === 'string' ? reference.trimEnd() : reference,
        storage.zeroIsKey,
      )
      if (key === undefined) return null
      const owner = identity(key)
      keys.set(owner, key)
      return owner
    })
    return { owners, keyOwners: [...keys.keys()], keys: [...keys.values()], entries: [] }
  }

  const lists = new Map<string, number>()
  const entries: ListEntry[] = []
  const owners = references.map((reference) => {
    const keys = toKeys(storage, reference)
    if (keys.length === 0) return null
    const list = JSON.stringify(keys)
    const known = lists.get(list)
    if (known !== undefined) return known
    const owner = lists.size
    lists.set(list, owner)
    keys.forEach((key, position) => entries.push({ owner, position, key }))
    return owner
  })
  return { owners, keyOwners: [], keys: [], entries }
}

/** Whether the rows are looked up by text, which a collation compares. */
export function canPair(storage: Storage): boolean {
  return (
    (storage.kind === 'direct' || storage.kind === 'junction') &&
    referencedColumn(storage).kind === 'text'
  )
}

/** Slower, but right under any collation. */
export function toPairedParents(storage: Storage, references: readonly unknown[]): Parents {
  const numbers = new Map<Value, number>()
  const owners = references.map((reference) => {
    const key = toKey(referencedColumn(storage), reference, storage.zeroIsKey)
    return key === undefined ? null : remember(numbers, key, () => numbers.size)
  })
  const entries = [...numbers].map(([key, owner]) => ({ owner, position: 0, key }))
  return {
    owners,
    keyOwners: [...numbers.values()],
    keys: [...numbers.keys()],
    entries,
    arePaired: true,
  }
}

/** Whether a collation has matched a row that spells its key like none of the parents. */
export function hasStranger({ owners }: Parents, found: Iterable<Owner>): boolean {
  const known = new Set(owners)
  return [...found].some((owner) => !known.has(owner))
}
