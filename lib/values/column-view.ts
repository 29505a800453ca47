import { isNumeric, isWholeNumber, type Column, type ColumnKind } from '../api/catalog.js'
import { withoutEmoji } from '../database/labels.js'

/**
 * A column as a GraphQL type sees it. A number or text under `Boolean` is a `flag`, and a whole
 * number under `DateTime` or `Date` is `unixTime`. Money under a number is an `amount`, a set under
 * a list has `members`, and an enum that is compared as text is its `label`.
 */
export interface ColumnView {
  readonly column: Column
  readonly as: 'stored' | 'flag' | 'unixTime' | 'amount' | 'members' | 'label'
}

const standIn = (kind: ColumnKind, sqlType: string): Column => ({
  name: '',
  kind,
  sqlType,
  isArray: false,
  isNullable: true,
})

// What some views are compared as, in place of their column.
export const FLAG = standIn('boolean', 'boolean')
export const AMOUNT = standIn('decimal', 'numeric')
export const LABEL = standIn('text', 'text')
export const DAY = standIn('date', 'date')

/** Text that counts as true under `Boolean`, in lower case. */
export const TRUE_WORDS = ['1', 't', 'true', 'y', 'yes', 'on']
export const FALSE_WORDS = ['0', 'f', 'false', 'n', 'no', 'off']

export function viewOf(column: Column, typeName?: string): ColumnView {
  const canBeFlag = isNumeric(column) || column.kind === 'text' || column.kind === 'enum'
  if (typeName === 'Boolean' && canBeFlag) return { column, as: 'flag' }
  if (column.moneyScale !== undefined && (typeName === 'Float' || typeName === 'Int'))
    return { column, as: 'amount' }
  const isTime = typeName === 'DateTime' || typeName === 'Date'
  return { column, as: isTime && isWholeNumber(column) ? 'unixTime' : 'stored' }
}

/** Finds `in-progress` for `IN_PROGRESS`, since enum labels need not be valid GraphQL names. */
export function matchName(name: string, names: readonly string[]): string | undefined {
  if (names.includes(name) || names.includes(withoutEmoji(name))) return name
  const loose = (text: string): string => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '')
  const matches = names.filter((candidate) => loose(candidate) === loose(name))
  return matches.length === 1 ? matches[0] : undefined
}
