// The settings that MariaDB and MySQL both give a statement, though each has its own way to say them.

import type { Dialect, StatementNeeds } from '../../../database/dialect.js'
import { isOutOfSortMemory } from './error-codes.js'

/** The longest path by which a recursive query can sort: over 8,000 levels of a tree. */
export const PATH_BYTES = 256 * 1024

/** Holds the sort key of the longest text that an index can have, under any collation. */
const LONG_TEXT_BYTES = 16 * 1024

/** After 1000 steps of a recursion, MySQL would fail, and MariaDB would end it without an error. */
export const UNLIMITED = 2 ** 32 - 1

const FIRST_SORT_BUFFER = 4 * 1024 * 1024
const LARGEST_SORT_BUFFER = 2 ** 31

/** A sort compares only the first `max_sort_length` bytes of a value, and takes the rest for equal. */
export function sortSettings(needs: StatementNeeds): string[] {
  const length = needs.sortsByPath ? PATH_BYTES : needs.sortsLongText && LONG_TEXT_BYTES
  const buffer = sortBufferOf(needs)
  return [
    ...(length ? [`max_sort_length = ${length}`] : []),
    ...(buffer ? [`sort_buffer_size = ${buffer}`] : []),
  ]
}

function sortBufferOf({ sortBytes, sortsByPath }: StatementNeeds): number | undefined {
  return sortBytes ?? (sortsByPath ? 64 * PATH_BYTES : undefined)
}

/**
 * MySQL sorts whole rows, JSON included, and fails if its buffer cannot hold several of them. Only the
 * rows tell how large they are, and a large buffer for every sort would cost the server its memory.
 */
export const needsAfter: Dialect['needsAfter'] = (error, needs) => {
  const buffer = sortBufferOf(needs)
  const sortBytes = buffer ? 8 * buffer : FIRST_SORT_BUFFER
  return isOutOfSortMemory(error) && sortBytes <= LARGEST_SORT_BUFFER
    ? { ...needs, sortBytes }
    : undefined
}

/** Makes a dialect's `withSettings` from its way to write them. */
export function settingsBy(
  write: (statement: string, needs: StatementNeeds, limitMs: number | undefined) => string,
): NonNullable<Dialect['withSettings']> {
  return (statement, needs = {}) => {
    let last: { limit?: number; text: string } | undefined
    return (remainingMs) => {
      const limit = remainingMs === undefined ? undefined : roundUp(remainingMs)
      if (!last || last.limit !== limit) last = { limit, text: write(statement, needs, limit) }
      return last.text
    }
  }
}

/** So that most runs have the same text. */
function roundUp(milliseconds: number): number {
  const step = milliseconds > 1000 ? 1000 : 100
  return Math.max(1, Math.ceil(milliseconds / step)) * step
}
