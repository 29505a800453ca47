import { inputError } from '../api/errors.js'
import type { Value } from '../api/values.js'
import type { ColumnView } from '../values/column-view.js'
import { encode, encodeStored } from '../values/encode.js'
import type { Order } from './order.js'

/** A row's place in an order: its value for each term. */
export type Position = readonly (Value | null)[]

// Clients store cursors, so both formats are fixed. The first is TypoGraph's.
const KEY_PREFIX = 'cursor:'
const ORDER_PREFIX = 'keyset:'

/** What is not ASCII, or is escaped in JSON. */
const NEEDS_CARE = /[^ !#-[\]-~]/

export function encodeCursor(order: Order, all: Position): string {
  const position = order.spare === 0 || all.includes(null) ? all : all.slice(0, -order.spare)
  // The usual case, and ASCII, which `btoa` encodes without a buffer.
  if (order.name === '' && typeof position[0] === 'number') return btoa(KEY_PREFIX + position[0])
  if (order.name === '' && position.length === 1) return toBase64(`${KEY_PREFIX}${position[0]}`)

  // A page has a cursor for each row, and `JSON.stringify` takes long to start.
  let plain = `${ORDER_PREFIX}["${order.name}"`
  for (const value of position) {
    if (typeof value === 'string' ? NEEDS_CARE.test(value) : !Number.isInteger(value))
      return toBase64(`${ORDER_PREFIX}${JSON.stringify([order.name, ...position.map(forJson)])}`)
    plain += typeof value === 'string' ? `,"${value}"` : `,${value}`
  }
  return btoa(`${plain}]`)
}

/** For a row without a key, whose connection takes no cursors but may have to show them. */
export function placeCursor(place: number): string {
  return btoa(`offset:${place}`)
}

/** JSON would turn NaN and the infinities into null. */
function forJson(value: Value | null): Value | null {
  return typeof value === 'number' && !Number.isFinite(value) ? String(value) : value
}

function toBase64(text: string): string {
  return Buffer.from(text).toString('base64')
}

/** `argument` names the cursor in errors. */
export function decodeCursor(order: Order, argument: string, cursor: unknown): Position {
  const [name, ...values] = (typeof cursor === 'string' && readCursor(cursor)) || []
  if (typeof name === 'string' && name !== order.name) {
    throw inputError(`The cursor in "${argument}" belongs to another order`)
  }
  // Without a NULL, the terms up to the key name one row.
  const isShort = values.length === order.terms.length - order.spare
  const position = (isShort ? order.terms.slice(0, values.length) : order.terms).map(
    (term, index) =>
      values[index] === null && term.isNullable ? null : toTermValue(term, values[index]),
  )
  if (name !== order.name || values.length !== position.length || position.includes(undefined)) {
    throw inputError(`The cursor in "${argument}" is not valid`)
  }
  return position as Position
}

/** A row may hold what no filter could ask for, and paging must get past it. */
function toTermValue(term: ColumnView, value: unknown): Value | undefined {
  const encoded = encode(term, value)
  if (encoded !== undefined || typeof value !== 'string') return encoded
  if (term.as === 'unixTime') return encodeStored(term.column, value)
  return term.as === 'stored' && term.column.strayValues?.test(value) ? value : undefined
}

/** The order's name, then the position. */
export function readCursor(cursor: string): unknown[] | undefined {
  const text = Buffer.from(cursor, 'base64').toString()
  // Node skips what is not base64, which would turn a damaged cursor into another valid one.
  if (Buffer.from(text).toString('base64') !== cursor) return undefined
  if (text.startsWith(KEY_PREFIX)) return ['', text.slice(KEY_PREFIX.length)]
  if (!text.startsWith(`${ORDER_PREFIX}[`)) return undefined
  try {
    return JSON.parse(text.slice(ORDER_PREFIX.length)) as unknown[]
  } catch {
    return undefined
  }
}
