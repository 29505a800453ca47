import type { Column, MappedTable } from '../api/catalog.js'
import { inputError } from '../api/errors.js'
import type { Collection, OrderTerm } from '../model/model.js'
import { findOrderTerm, keyTerm, scalarFieldNames } from '../model/order-terms.js'
import { remember, toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'

/** A total order of a collection's rows. */
export interface Order {
  readonly terms: readonly OrderTerm[]
  /** Equal for equal orders. Empty for the order of a key of one column. */
  readonly name: string
  /** How many terms at its end only tell apart the rows whose key is NULL. */
  readonly spare: number
}

const storedOrders = new WeakMap<Collection, Order>()

export function parseOrder(collection: Collection, orderBy: unknown): Order {
  const { entity, relation } = collection
  const stored = relation?.order ?? []
  const mayBeNull = (column: Column): boolean =>
    column.isNullable && !!entity.table.tieBreakers?.length
  const keyTerms = (): OrderTerm[] =>
    entity.table.key.map((column) => ({ ...keyTerm(column), isNullable: mayBeNull(column) }))
  const entries = toArray(orderBy).filter((entry) => entry !== null)
  if (entries.length === 0) {
    return remember(storedOrders, collection, () =>
      toOrder([...stored, ...keyTerms()], entity.table),
    )
  }

  const terms = [...new Set(entries.map(String))].map((entry) => {
    const term = findOrderTerm(entity, entry)
    if (term)
      return entity.table.key.includes(term.column)
        ? { ...term, isNullable: term.as === 'unixTime' || mayBeNull(term.column) }
        : term
    const name = entry.slice(0, 100)
    if (entity.type.getFields()[name.replace(/^-/, '')])
      throw inputError(`Cannot order by "${name}": it is not a single value from a column`)
    const nearest = suggest(name, scalarFieldNames(entity))
    throw inputError(`Cannot order by "${name}": ${entity.type.name} has no such field${nearest}`)
  })
  // A junction table may link one row twice, and then only the position tells the two apart.
  const position = stored.filter(({ isOnLink }) => isOnLink)
  return toOrder([...terms, ...keyTerms(), ...position], entity.table)
}

function toOrder(allTerms: readonly OrderTerm[], { tieBreakers = [] }: MappedTable): Order {
  const terms: OrderTerm[] = []
  for (const term of allTerms) {
    const repeats = ({ column, as, isOnLink }: OrderTerm): boolean =>
      column === term.column && as === term.as && isOnLink === term.isOnLink
    if (!terms.some(repeats)) terms.push(term)
  }
  const name = terms.map((term) => `${term.isDescending ? '-' : ''}${term.name}`).join()
  return {
    terms: [...terms, ...tieBreakers.map(keyTerm)],
    name: name === '#key' ? '' : name,
    spare: tieBreakers.length,
  }
}
