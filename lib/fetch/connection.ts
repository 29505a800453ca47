import type { Row } from '../api/values.js'
import type { Criteria, Page } from '../plan/criteria.js'
import { encodeCursor, placeCursor } from '../plan/cursor.js'
import type { Plan } from '../plan/plan.js'
import type { Connection } from '../plan/result.js'
import type { RowsStatement } from '../sql/statements/statement-cache.js'
import type { ResultRecord } from './read-records.js'
import { readOutput } from './row-reader.js'

/** A page's records in forward order, without the one that was read beyond it. */
export interface CutPage {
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
    records: dropped > 0 ? records.slice(dropped) : records,
    hasNextPage: page.before !== undefined || (hasMore && !page.isBackward),
    hasPreviousPage:
      page.after !== undefined || page.start > 0 || (hasMore && page.isBackward) || dropped > 0,
  }
}

export interface ConnectionContent {
  readonly page: CutPage
  /** The page's records as they are shown, and the rows made from them. */
  readonly shown: readonly ResultRecord[]
  readonly nodes: Row[]
  readonly totalCount: number
}

export function toConnection(
  { parts }: Plan,
  { order, page: asked }: Criteria,
  { position }: RowsStatement,
  { page, shown, nodes, totalCount }: ConnectionContent,
): Connection {
  function cursorOf(record: ResultRecord | undefined): string | null {
    if (!record) return null
    if (position.length === 0) return placeCursor(asked!.start + page.records.indexOf(record))
    const cursor = encodeCursor(
      order,
      position.map((output) => readOutput(output, record)),
    )
    return asked!.seal?.close(cursor) ?? cursor
  }
  const hasCursors = parts.has('cursor')
  const edges = parts.has('edges')
    ? nodes.map((node, index) => ({ cursor: hasCursors ? cursorOf(shown[index]) : null, node }))
    : undefined
  const pageInfo = parts.has('pageInfo')
    ? {
        hasNextPage: page.hasNextPage,
        hasPreviousPage: page.hasPreviousPage,
        // The page's own ends rather than those after `sortBy`, so that the next page joins on.
        startCursor: cursorOf(page.records[0]),
        endCursor: cursorOf(page.records.at(-1)),
      }
    : undefined
  return { nodes, edges, pageInfo, totalCount }
}
