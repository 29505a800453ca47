import type { Column, Index, IndexStep } from '../../../api/catalog.js'
import { groupBy, upToGap } from '../../../util/collections.js'

/** One column of an index, as `information_schema.statistics` has it. */
export interface IndexRow {
  name: string
  column: string | null
  expression: string | null
  isPlain: string
  type: string
  direction: string | null
  prefixLength: string | null
  isIgnored: string
}

/** A column that is not among the `visible` ones is treated like an expression. */
export function toIndexes(
  rows: readonly IndexRow[],
  engine: string | null,
  visible: ReadonlyMap<string, Column>,
): Index[] {
  const known = rows.map((row) => (visible.has(row.column ?? '') ? row : { ...row, column: null }))
  const byName = groupBy(known, ({ name }) => name)
  return [...byName].map(([name, parts]) => {
    const columns = parts.map(({ column }) => column)
    const isUnique = parts[0].isPlain === '0'
    // InnoDB appends the primary key to a secondary index's entries, so the index is sorted by that too.
    const key = (engine === 'InnoDB' && !isUnique && byName.get('PRIMARY')) || []
    const sorted = [...parts, ...key.filter(({ column }) => !columns.includes(column))]
    const isIgnored = parts[0].isIgnored === '1'
    return {
      name,
      columns,
      isUnique,
      isIgnored,
      order: isIgnored ? [] : upToGap(sorted.map(toStep)),
    }
  })
}

function toStep({ column, type, direction, prefixLength }: IndexRow): IndexStep | undefined {
  return type === 'BTREE' && column !== null && prefixLength === null
    ? { column, isDescending: direction === 'D' }
    : undefined
}
