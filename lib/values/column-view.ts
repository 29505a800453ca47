import { isNumeric, isWholeNumber, type Column } from '../api/catalog.js'

/**
 * A column as a GraphQL type sees it. A number or text under `Boolean` is a `flag`, and a whole
 * number under `DateTime` or `Date` is `unixTime`.
 */
export interface ColumnView {
  readonly column: Column
  readonly as: 'stored' | 'flag' | 'unixTime'
}

/** Text that counts as true under `Boolean`, in lower case. */
export const TRUE_WORDS = ['1', 't', 'true', 'y', 'yes', 'on']

export function viewOf(column: Column, typeName?: string): ColumnView {
  const canBeFlag = isNumeric(column) || column.kind === 'text' || column.kind === 'enum'
  if (typeName === 'Boolean' && canBeFlag) return { column, as: 'flag' }
  const isTime = typeName === 'DateTime' || typeName === 'Date'
  return { column, as: isTime && isWholeNumber(column) ? 'unixTime' : 'stored' }
}

/** Finds `in-progress` for `IN_PROGRESS`, since enum labels need not be valid GraphQL names. */
export function matchName(name: string, names: readonly string[]): string | undefined {
  if (names.includes(name)) return name
  const loose = (text: string): string => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '')
  const matches = names.filter((candidate) => loose(candidate) === loose(name))
  return matches.length === 1 ? matches[0] : undefined
}
