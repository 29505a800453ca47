import type { Bindings, ListEntry } from '../api/sql.js'
import type { Value } from '../api/values.js'
import type { Reference, Relation, Storage } from '../model/model.js'
import { joinParts, unpadded } from '../model/references.js'
import { referencedColumns } from '../sql/row-source.js'
import { remember } from '../util/collections.js'
import { identityOf, toKey, toKeys } from '../values/keys.js'

/** Names the parents that share a reference, and so a result. Null for those with none. */
export type Owner = Value | null

/** The parents of a relation, as its statement takes them. */
export interface Parents extends Pick<Bindings, 'keys' | 'entries' | 'tuples'> {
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
  if (referencedColumns(storage).length > 1)
    return toTupleParents(storage, source, references as unknown[][])
  const column = referencedColumns(storage)[0]!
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

    const keys = new Map<Value, Value>()
    const owners = references.map((reference) => {
      const key = toKey(column, unpadded(reference, source.columns[0]), storage.zeroIsKey)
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

/** The database tells each row's parent by the number of its key, and so by its own idea of what is equal. */
function toTupleParents(
  storage: Storage,
  source: Reference,
  references: readonly (readonly unknown[])[],
): Parents {
  const columns = referencedColumns(storage)
  const numbers = new Map<string, number>()
  const tuples: Value[][] = []
  const owners = references.map((parts) => {
    const tuple = columns.map((column, place) =>
      toKey(column, unpadded(parts[place], source.columns[place]), storage.zeroIsKey),
    )
    if (!tuple.every((part) => part !== undefined)) return null
    return remember(numbers, JSON.stringify(tuple), () => tuples.push(tuple))
  })
  const keys = tuples.map((tuple) => tuple.at(-1)!)
  return { owners, keyOwners: [...numbers.values()], keys, entries: [], tuples }
}

/** Whether the rows are looked up by text, which a collation compares. */
export function canPair(storage: Storage): boolean {
  return (
    (storage.kind === 'direct' || storage.kind === 'junction') &&
    referencedColumns(storage).length === 1 &&
    referencedColumns(storage)[0]!.kind === 'text'
  )
}

/** Slower, but right under any collation. */
export function toPairedParents(storage: Storage, references: readonly unknown[]): Parents {
  const numbers = new Map<Value, number>()
  const owners = references.map((reference) => {
    const key = toKey(referencedColumns(storage)[0]!, reference, storage.zeroIsKey)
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

/** For a relation into several tables: the references without their type, and empty where that is another table's. */
export function ownReferences(
  { typeValues, columns }: Reference,
  references: readonly unknown[],
): readonly unknown[] {
  if (!typeValues) return references
  return (references as unknown[][]).map((parts) => {
    const type = unpadded(parts.at(-1), columns.at(-1)) as Value | null | undefined
    const isOwn = type !== null && type !== undefined && typeValues.has(String(type))
    return joinParts(parts.slice(0, -1).map((part) => (isOwn ? part : null)))
  })
}
