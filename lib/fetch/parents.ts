import type { Bindings, ListEntry } from '../api/sql.js'
import type { Value } from '../api/values.js'
import type { Relation } from '../model/model.js'
import { referencedColumn } from '../sql/select.js'
import { identityOf, toKey, toKeys } from '../values/references.js'

/** Names the parents that share a reference, and so a result. Null for those with none. */
export type Owner = Value | null

/** The parents of a relation, as its statement takes them. */
export interface Parents extends Pick<Bindings, 'keys' | 'entries'> {
  /** One for each parent. */
  readonly owners: readonly Owner[]
}

export function toParents(
  { storage, reference: source }: Relation,
  references: readonly unknown[],
): Parents {
  const column = referencedColumn(storage)
  if (storage.kind !== 'list') {
    const identity = identityOf(column)
    const isPadded = source.column?.isPadded
    const keys = new Map<Value, Value>()
    const owners = references.map((reference) => {
      const key = toKey(
        column,
        isPadded && typeof reference === 'string' ? reference.trimEnd() : reference,
      )
      if (key === undefined) return null
      const owner = identity(key)
      keys.set(owner, key)
      return owner
    })
    return { owners, keys: [...keys.values()], entries: [] }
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
  return { owners, keys: [], entries }
}
