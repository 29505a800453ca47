import type { Bindings, ListEntry } from '../api/sql.js'
import type { Value } from '../api/values.js'
import type { Reference, Relation, Storage } from '../model/model.js'
import { joinParts, unpadded } from '../model/references.js'
import { isByColumn, referencedColumns } from '../sql/row-source.js'
import { remember } from '../util/collections.js'
import { isMisfit } from '../values/encode.js'
import { identityOf, toKey, toKeys } from '../values/keys.js'

/** Identifies the parents with the same reference, which share one result. Null for an empty reference. */
export type Owner = Value | null

/** The parents of a relation, as its statement takes them. */
export interface Parents extends Pick<Bindings, 'keys' | 'entries' | 'tuples'> {
  /** One for each parent. */
  readonly owners: readonly Owner[]
  /** One for each key. */
  readonly keyOwners: readonly Owner[]
  /** Whether `entries` are joined in, so that each row comes with the number of the key that it matched. */
  readonly arePaired?: boolean
  /** Whether the parents may be hidden rows, as those from a custom resolver or a repository can be. */
  readonly areUnchecked?: boolean
  /** Whether a reference finds nothing only because the model says that its column cannot hold it. */
  readonly hasMisfit?: boolean
}

export const ROOT: Parents = { owners: [null], keyOwners: [null], keys: [], entries: [] }

export function toParents(
  { storage, reference: source }: Relation,
  references: readonly unknown[],
): Parents {
  if (referencedColumns(storage).length > 1)
    return toTupleParents(storage, source, references as unknown[][])
  const column = referencedColumns(storage)[0]!
  // Only the database knows whether `é` equals `e`, or `24 hours` equals `1 day`, so it has to match such keys to
  // their rows.
  const hasAccents = (): boolean =>
    references.some((reference) => /\P{ASCII}/u.test(String(reference)))
  const { hasOwnOrder, isLooselyCollated, ignoresCase } = column
  if (canPair(storage) && (hasOwnOrder || isLooselyCollated || (ignoresCase && hasAccents())))
    return toPairedParents(storage, references)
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

/** For composite keys. Each row comes with the number of its parent's tuple, so SQL decides what is equal. */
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

export function anyMisfit(
  { storage }: Relation,
  references: readonly unknown[],
  { owners }: Parents,
): boolean {
  if (storage.kind === 'list') return false
  const columns = referencedColumns(storage)
  return references.some((reference, index) => {
    if (owners[index] !== null) return false
    const parts = columns.length > 1 ? (reference as unknown[]) : [reference]
    // Empty text is how many tables say that there is no related row.
    return columns.some((column, place) => parts[place] !== '' && isMisfit(column, parts[place]))
  })
}

/** Whether a key has several spellings: text under a collation, or a type such as `macaddr` or `interval`. */
export function canPair(storage: Storage): boolean {
  const [column, ...others] = referencedColumns(storage)
  return (
    isByColumn(storage) && others.length === 0 && (column!.kind === 'text' || !!column!.hasOwnOrder)
  )
}

/** Whether `toParents` pairs some references of this relation. */
export function mayNeedPairing(storage: Storage): boolean {
  const { hasOwnOrder, isLooselyCollated, ignoresCase } = referencedColumns(storage)[0]!
  return canPair(storage) && Boolean(hasOwnOrder || isLooselyCollated || ignoresCase)
}

/**
 * The parents of a statement that has found its keys itself, and has run for the references `found`. Undefined
 * unless we take those for distinct keys too, and each of our own `references` is among them.
 */
export function amongFound(
  relation: Relation,
  found: readonly unknown[],
  references: readonly unknown[],
): Parents | undefined {
  const all = found.concat(references)
  const { storage } = relation
  const parents = mayNeedPairing(storage) ? toPairedParents(storage, all) : toParents(relation, all)
  const known = new Set(parents.owners.slice(0, found.length))
  const owners = parents.owners.slice(found.length)
  const areKeys = known.size === found.length && !known.has(null)
  return areKeys && owners.every((owner) => owner === null || known.has(owner))
    ? { ...parents, owners }
    : undefined
}

/** Has the database match rows to keys with a join. Slower, but right under any collation. */
export function toPairedParents(storage: Storage, references: readonly unknown[]): Parents {
  const numbers = new Map<Value, number>()
  const owners = references.map((reference) => {
    const key = toKey(referencedColumns(storage)[0]!, reference, storage.zeroIsKey)
    return key === undefined ? null : remember(numbers, key, () => numbers.size)
  })
  const entries = [...numbers].map(([key, owner]) => ({ owner, position: 0, key }))
  const keys = [...numbers.keys()]
  return { owners, keyOwners: [...numbers.values()], keys, entries, arePaired: true }
}

/** Whether some row's key is spelled like no parent's, which means that the collation matched it loosely. */
export function hasStranger({ owners }: Parents, found: Iterable<Owner>): boolean {
  const known = new Set(owners)
  return [...found].some((owner) => !known.has(owner))
}

/** For a polymorphic relation: strips the type column, and nulls the references to other tables. */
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
