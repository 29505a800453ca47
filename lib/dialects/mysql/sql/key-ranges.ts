// A page of parents often has consecutive keys. The server finds their children a third quicker in one range
// than by a list, for each entry of which it searches the index anew. And a range can be a prepared statement.

import { sql } from 'kysely'
import type { Read, Sql } from '../../../api/sql.js'
import type { Value } from '../../../api/values.js'
import { parameter } from '../../../database/parameter.js'

/** With more gaps than this for each key, the list is as quick. */
const MAX_GAPS_PER_KEY = 1 / 3
/** Given many more, the server would no longer leave the gaps out of the index range, and would read their rows. */
const MAX_GAPS = 100

interface KeyRange {
  readonly first: number
  readonly last: number
  readonly gaps: readonly number[]
}

/** Undefined for keys that are better left a list. A single one is, since the server takes that for `=`. */
function rangeOf(keys: readonly Value[]): KeyRange | undefined {
  const numbers = new Set(
    keys.map((key) => (typeof key === 'number' ? key : parseFloat(String(key)))),
  )
  let [first, last] = [Infinity, -Infinity]
  for (const number of numbers) {
    if (!Number.isSafeInteger(number)) return undefined
    first = Math.min(first, number)
    last = Math.max(last, number)
  }
  const gapCount = last - first + 1 - numbers.size
  if (numbers.size < 2 || gapCount > Math.min(MAX_GAPS, numbers.size * MAX_GAPS_PER_KEY))
    return undefined
  const gaps = []
  for (let key = first; gaps.length < gapCount; key++) if (!numbers.has(key)) gaps.push(key)
  return { first, last, gaps }
}

/**
 * Whether a whole number is one of the keys. The statement has both forms, and its parameters switch one of
 * them off, which the server then drops before it plans. `inList` writes the form with a list.
 */
export function isInRangeOrList(
  operand: Sql,
  readKeys: Read<readonly Value[]>,
  inList: (read: Read<readonly Value[]>) => Sql<boolean>,
): Sql<boolean> {
  const ranges = new WeakMap<readonly Value[], KeyRange | undefined>()
  const read: Read<KeyRange | undefined> = (bindings) => {
    const keys = readKeys(bindings)
    if (!ranges.has(keys)) ranges.set(keys, rangeOf(keys))
    return ranges.get(keys)
  }
  const part = (pick: (range: KeyRange) => unknown): Sql =>
    parameter((bindings) => {
      const range = read(bindings)
      return range && pick(range)
    })

  const isRange = parameter((bindings) => Number(read(bindings) !== undefined))
  const isListed = inList((bindings) => (read(bindings) ? [] : readKeys(bindings)))
  // SQL has no empty list, so a number beyond the range stands in.
  const gaps = part(({ last, gaps }) => (gaps.length > 0 ? gaps : last + 1))
  const isWithin = sql`${operand} between ${part(({ first }) => first)} and ${part(({ last }) => last)} and ${operand} not in (${gaps})`
  return sql`((${isRange} = 1 or ${isListed}) and (${isRange} = 0 or ${isWithin}))`
}
