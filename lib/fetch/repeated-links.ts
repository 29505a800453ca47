// Numbering links takes all of a parent's, where an index finds a page's few. So a page is read without
// numbers first, and again with them only if it turns out to hold a row that is linked twice.

import { mayTieCursors, withLinkNumber } from '../plan/repeated-links.js'
import type { Viewer } from '../sql/statements/statement-cache.js'
import { groupByOwner, type Fetched } from './assemble.js'
import { readRows } from './packed-rows.js'
import type { Inputs, ResultRecord } from './read-records.js'
import { readOutput } from './row-reader.js'

/** Whether two records of a parent would get the same cursor. */
export function hasTiedLinks({ plan, criteria, statement, records, parents }: Fetched): boolean {
  if (!mayTieCursors(plan) || criteria.order.unnumbered) return false
  const areTied = (a: ResultRecord, b: ResultRecord): boolean =>
    statement.position.every((output) => Object.is(readOutput(output, a), readOutput(output, b)))
  return [...groupByOwner(records, statement.owner, parents).values()].some((page) =>
    page.some((record, index) => index > 0 && areTied(page[index - 1]!, record)),
  )
}

export async function withLinksNumbered(
  fetched: Fetched,
  inputs: Inputs,
  viewer: Viewer,
): Promise<Fetched> {
  const { plan, scope, statement: first } = fetched
  const order = withLinkNumber(plan.collection, fetched.criteria.order)
  const structure = `${fetched.criteria.structure} ${order.name}`
  const criteria = { ...fetched.criteria, order, structure }
  const statement = scope.runtime.statements.rows(plan, criteria, viewer)
  const records = await readRows(statement, inputs, scope, { plan, criteria })
  const numbered = { ...fetched, criteria, statement, records }
  // If the first records have carried the count, they still do.
  const { countLabel } = first
  return countLabel === undefined
    ? numbered
    : { ...numbered, counter: { ...first, countLabel }, counts: fetched.records }
}
