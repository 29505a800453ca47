// A junction table may link one row to another several times. Such links tie in every term of an order, so a
// cursor needs one more to tell them apart: the link's number.

import { isWholeNumber, type Column } from '../api/catalog.js'
import { mayRepeat } from '../model/join-data.js'
import type { Collection, JunctionStorage, OrderTerm, Relation } from '../model/model.js'
import { WHOLE_NUMBER, linkTerm } from '../model/order-terms.js'
import { remember } from '../util/collections.js'
import { readCursor } from './cursor.js'
import type { Order } from './order.js'
import type { Plan } from './plan.js'

/** The end of a numbered order's name. Clients store cursors, so it is fixed. */
const NUMBERED = ',#link'

const known = new WeakMap<Relation, boolean>()

/** Whether two links may lead to the same row from the same position. */
function mayTie({ relation }: Collection): boolean {
  if (relation?.storage.kind !== 'junction') return false
  const { storage, order } = relation
  return remember(known, relation, () => {
    // A unique index takes any number of NULLs.
    const positions = order.flatMap(({ column }) => (column.isNullable ? [] : column))
    return mayRepeat(storage, positions)
  })
}

export function givesCursors({ collection, parts }: Plan): boolean {
  return collection.entity.table.key.length > 0 && (parts.has('cursor') || parts.has('pageInfo'))
}

/** Whether two rows of the plan's page would get the same cursor, unless their links are numbered. */
export function mayTieCursors(plan: Plan): boolean {
  return mayTie(plan.collection) && givesCursors(plan)
}

/** Whether a client's cursor holds the number of a link. */
export function isNumbered({ relation }: Collection, cursor: unknown): boolean {
  if (relation?.storage.kind !== 'junction' || typeof cursor !== 'string') return false
  return String(readCursor(cursor)?.[0]).endsWith(NUMBERED)
}

/** The junction table's key, if it can serve as a link's number. Unlike a count, it outlasts a deletion. */
export function numberingKeyOf({ table }: JunctionStorage): Column | undefined {
  const key = table.primaryKey.length === 1 ? table.columns.get(table.primaryKey[0]!) : undefined
  return key && isWholeNumber(key) && key.isReadable !== false ? key : undefined
}

/** Only for a junction table. Statements see the number as one of its columns. */
export function withLinkNumber({ relation }: Collection, order: Order): Order {
  const type = numberingKeyOf(relation!.storage as JunctionStorage) ?? WHOLE_NUMBER
  const number = linkTerm({ ...type, name: 'typograph_number' })
  const name = `${order.name || '#key'}${NUMBERED}`
  return { terms: [...order.terms, number], name, spare: 0, unnumbered: order }
}

/** Links that tie differ in their `_joinData`, so a repository gives them in the order of their own key. */
export function withLinkKey(collection: Collection, order: Order): Order {
  if (!mayTie(collection)) return order
  const { key } = (collection.relation!.storage as JunctionStorage).table
  const terms: OrderTerm[] = key.filter(({ isReadable }) => isReadable !== false).map(linkTerm)
  return { ...order, terms: [...order.terms, ...terms] }
}
