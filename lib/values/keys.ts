import { isWholeNumber, type Column } from '../api/catalog.js'
import type { Value } from '../api/values.js'
import { splitList } from './decode.js'
import { encodeStored } from './encode.js'

/** The key that a reference names in `column`. Undefined for malformed ones and, unless `zeroIsKey`, for 0 and empty ones. */
export function toKey(column: Column, reference: unknown, zeroIsKey: boolean): Value | undefined {
  const key = encodeStored(column, reference)
  return !zeroIsKey && (key === 0 || key === '0' || key === '') ? undefined : key
}

/** The keys in a comma list or array, in stored order and each once. */
export function toKeys(
  {
    targetColumns,
    prefix = '',
    zeroIsKey,
  }: { targetColumns: readonly Column[]; prefix?: string; zeroIsKey: boolean },
  reference: unknown,
): Value[] {
  if (reference === null || reference === undefined) return []
  const entries: unknown[] = Array.isArray(reference)
    ? reference
    : splitList((reference as Value).toString())
  const isPrefixed = (entry: unknown): entry is string =>
    typeof entry === 'string' && entry.startsWith(prefix)
  const keys = entries.map((entry) =>
    toKey(targetColumns[0]!, isPrefixed(entry) ? entry.slice(prefix.length) : entry, zeroIsKey),
  )
  return [...new Set(keys)].filter((key) => key !== undefined)
}

/** One form for all the keys that the database takes for equal, to group rows by. */
export function identityOf(column: Column): (key: Value) => Value {
  if (isWholeNumber(column)) return column.kind === 'integer' ? Number : String
  if (column.kind === 'decimal' || column.span === 'time')
    return (key) => withoutTrailingZeros(String(key))
  if (column.ignoresCase && column.countsTrailingSpaces) return (key) => String(key).toLowerCase()
  if (column.ignoresCase) return (key) => String(key).toLowerCase().trimEnd()
  return column.isPadded ? (key) => String(key).trimEnd() : String
}

export function withoutTrailingZeros(decimal: string): string {
  return decimal.replace(/(\.\d*[1-9])0+$|\.0*$/, '$1')
}
