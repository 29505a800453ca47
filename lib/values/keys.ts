import { isWholeNumber, type Column } from '../api/catalog.js'
import type { Value } from '../api/values.js'
import { splitList } from './decode.js'
import { encodeStored } from './encode.js'

/** A reference as a key of `column`. Undefined if it is malformed or, unless `zeroIsKey`, 0 or empty. */
export function toKey(column: Column, reference: unknown, zeroIsKey: boolean): Value | undefined {
  const key = encodeStored(column, reference)
  return !zeroIsKey && (key === 0 || key === '0' || key === '') ? undefined : key
}

/** The keys in a comma list or array, in stored order and each once. */
export function toKeys(
  list: { targetColumns: readonly Column[]; prefix?: string; zeroIsKey: boolean },
  reference: unknown,
): Value[] {
  if (reference === null || reference === undefined) return []
  const { targetColumns, prefix = '', zeroIsKey } = list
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

/** Normalizes keys, so that those which the database takes for equal are equal in a Map too. */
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
