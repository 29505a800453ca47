import type { Column } from '../api/catalog.js'

// JSON has numbers of any length, but JavaScript reads them as floats. Beyond 2^53 that changes their last digits,
// and a key becomes that of a neighbour.

/** Whether a whole number may have lost digits on its way here. */
export function mayBeRounded(value: unknown): value is number {
  return Number.isInteger(value) && !Number.isSafeInteger(value)
}

/** The same, for a column in which each digit counts. From 1e21 on, a number is written as the float that it is. */
export function isRoundedFor({ kind, hasNoFraction }: Column, value: unknown): boolean {
  const isExact = kind === 'bigint' || kind === 'text' || !!hasNoFraction
  return isExact && mayBeRounded(value) && Math.abs(value) < 1e21
}

export const SEND_AS_STRING = 'A whole number of over 15 digits must be a string, or it is rounded'
