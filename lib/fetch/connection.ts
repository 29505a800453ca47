import type { Row } from '../api/values.js'
import type { Criteria, Page } from '../plan/criteria.js'
import { encodeCursor, placeCursor } from '../plan/cursor.js'
import type { Plan } from '../plan/plan.js'
import type { Connection } from '../plan/result.js'
import type { Budget } from '../runtime/budget.js'
import type { RowsStatement } from '../sql/statements/statement-cache.js'
import type { ResultRecord } from './read-records.js'
import { readOutput } from './row-reader.js'

/** A page's records in forward order, without the extra one that was read to see if more follow. */
interface CutPage {
  readonly asked: Page
  readonly records: readonly ResultRecord[]
  readonly hasNextPage: boolean
  readonly hasPreviousPage: boolean
}

export function cutPage(fetched: readonly ResultRecord[], page: Page): CutPage {
  const hasMore = fetched.length > page.size
  const records = fetched.slice(0, page.size)
  if (page.isBackward) records.reverse()
  const dropped = Math.max(0, records.length - (page.keepLast ?? Infinity))
  return {
    asked: page,
    records: dropped > 0 ? records.slice(dropped) : records,
    hasNextPage: page.before !== undefined || (hasMore && !page.isBackward),
    hasPreviousPage:
      page.after !== undefined || page.start > 0 || (hasMore && page.isBackward) || dropped > 0,
  }
}

interface ConnectionContent {
  readonly page: CutPage
  /** The page's records after `sortBy`. `nodes` are the rows made from them. */
  readonly shown: readonly ResultRecord[]
  readonly nodes: Row[]
  readonly totalCount: number
}

/** A cursor repeats its row's sort values, so those of a page can take more memory than its rows. */
const LONG_CURSOR = 500

export function toConnection(
  { parts, policy }: Plan,
  { order }: Criteria,
  { position, linkCountLabel }: RowsStatement,
  { page, shown, nodes, totalCount }: ConnectionContent,
  budget: Budget,
): Connection {
  function cursorOf(record: ResultRecord | undefined): string | null {
    if (!record) return null
    // Rows without a key have no sort values to resume from, so their cursor is an offset.
    if (position.length === 0) return placeCursor(page.asked.start + page.records.indexOf(record))
    const values = position.map((output) => readOutput(output, record))
    // A row that is linked once has the same cursor on every page, whatever other rows are on it.
    const cursor =
      order.unnumbered && Number(record[linkCountLabel!]) === 1
        ? encodeCursor(order.unnumbered, values.slice(0, -1))
        : encodeCursor(order, values)
    if (cursor.length > LONG_CURSOR && policy.limits) budget.addHeld(cursor.length)
    return page.asked.seal?.close(cursor) ?? cursor
  }
  const hasCursors = parts.has('cursor')
  const edges = parts.has('edges')
    ? nodes.map((node, index) => ({ cursor: hasCursors ? cursorOf(shown[index]) : null, node }))
    : undefined
  const pageInfo = parts.has('pageInfo')
    ? {
        hasNextPage: page.hasNextPage,
        hasPreviousPage: page.hasPreviousPage,
        // The ends in the database's order, not after `sortBy`, or the next page would skip or repeat rows.
        startCursor: cursorOf(page.records[0]),
        endCursor: cursorOf(page.records.at(-1)),
      }
    : undefined
  return { nodes, edges, pageInfo, totalCount }
}
