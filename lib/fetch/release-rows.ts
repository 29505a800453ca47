import type { Plan } from '../plan/plan.js'
import { rowsOf, type Connection } from '../plan/result.js'

/**
 * Empties the lists in a fetched value that nobody will read again. The promises that brought it have waited for the
 * database, and may be in V8's old generation by now. Even once they are garbage themselves, they would keep all its
 * rows from the young collector.
 */
export function releaseRows({ collection, selection }: Plan, value: unknown): void {
  if (value === null || value === undefined || collection.aggregate) return
  const rows = rowsOf(collection.shape, value)
  for (const relation of selection.relations)
    for (const row of rows) releaseRows(relation, row[relation.slot])
  rows.length = 0
  if (collection.shape === 'connection') (value as Connection).edges?.splice(0)
}
