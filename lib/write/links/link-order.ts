// A read sorts links by their position, then by the key of the row that they lead to, and then by their own key.
// A save needs that order to tell whether its input moves any link.

import type { Sql } from '../../api/sql.js'
import type { Row } from '../../api/values.js'
import type { JunctionStorage, OrderTerm, Relation } from '../../model/model.js'
import { keyTerm, linkTerm } from '../../model/order-terms.js'
import { orderSql, termSqlOf } from '../../sql/keyset.js'
import { columnSql } from '../../sql/pieces.js'
import { groupBy } from '../../util/collections.js'
import { anyRowOf, namesOf, renamed, signatureBy } from '../rows/find-rows.js'
import type { Session, Store } from '../session.js'
import { linkKeyOf } from './link-identity.js'
import type { Family } from './relation-write.js'

/** Sorts junction rows by their position and their own key, as far as they have those. */
export function linkOrderSql(
  store: Store,
  relation: Relation,
  storage: JunctionStorage,
): Sql | undefined {
  const terms = [...relation.order, ...(linkKeyOf(storage) ?? []).map(linkTerm)]
  return terms.length > 0 ? sortedBy(store, terms) : undefined
}

function sortedBy({ dialect }: Store, terms: readonly OrderTerm[]): Sql {
  const parts = terms.map((term) => termSqlOf(dialect, term, columnSql('t', term.column)))
  return orderSql(dialect, parts, false)
}

/**
 * Numbers each owner's links in the order of a read. Links that a read may give in any order share a number.
 * `present` must be sorted by `linkOrderSql`, and `visible` has the key of each link's row.
 */
export async function readOrderOf(
  session: Session,
  relation: Relation,
  storage: JunctionStorage,
  families: readonly Family[],
  visible: ReadonlyMap<Row, Row>,
): Promise<Map<Row, number>> {
  const positionOf = signatureBy(relation.order.map(({ column }) => column))
  const runs = families.flatMap(({ present }) => [
    ...groupBy(
      present.filter((link) => visible.has(link)),
      positionOf,
    ).values(),
  ])
  const tied = runs.filter((run) => run.length > 1)

  // Only the database knows how it sorts text.
  const { to, targetColumns } = storage
  const store = session.storeOf(relation.target)
  const targetOf = (link: Row): Row => renamed(visible.get(link)!, to, targetColumns)
  const targets =
    tied.length > 0
      ? await store.select(
          {},
          {
            columns: namesOf(targetColumns),
            where: anyRowOf(store, targetColumns, tied.flat().map(targetOf)),
            orderBy: sortedBy(store, store.table.key.map(keyTerm)),
          },
        )
      : []
  const signature = signatureBy(targetColumns)
  const places = new Map(targets.map((target, place) => [signature(target), place]))
  const placeOf = (link: Row): number => places.get(signature(targetOf(link))) ?? -1

  const hasKey = linkKeyOf(storage) !== undefined
  const order = new Map<Row, number>()
  for (const run of runs) {
    for (const [, links] of [...groupBy(run, placeOf)].sort(([a], [b]) => a - b)) {
      const first = order.size
      for (const link of links) order.set(link, hasKey ? order.size : first)
    }
  }
  return order
}
