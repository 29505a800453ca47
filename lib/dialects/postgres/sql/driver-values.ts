import { isDeepStrictEqual } from 'node:util'
import { parse as parseArray } from 'postgres-array'
import type { Column } from '../../../api/catalog.js'
import type { Dialect } from '../../../database/dialect.js'
import { toSpacedJson } from '../../../database/json-text.js'
import { isObject } from '../../../util/type-guards.js'

type Parser = (text: string) => unknown

/**
 * The types whose parsers lose something: JSON its layout and long numbers, an interval its infinity, and the
 * arrays of decimals and times their digits. Hosts rely on the objects that these parsers make, so our drivers
 * keep the text beside each.
 */
export const LOSSY_TYPE_IDS = [114, 199, 3802, 3807, 1186, 1187, 1231, 1115, 1182, 1185]

const origins = new WeakMap<object, { text: string; parse: Parser }>()

export function keepingText(parse: Parser): Parser {
  return (text) => {
    const value = parse(text)
    if (typeof value === 'object' && value !== null) origins.set(value, { text, parse })
    return value
  }
}

/** Undefined if the resolver has changed the value since. */
function keptText(value: object): string | undefined {
  const origin = origins.get(value)
  return origin && isDeepStrictEqual(origin.parse(origin.text), value) ? origin.text : undefined
}

export const asSelected: Dialect['asSelected'] = (value, column) => {
  const kept = typeof value === 'object' && value !== null ? keptText(value) : undefined
  // Drivers hand over the arrays of types that they do not know as text.
  if (column.isArray) return arrayAsJson(kept ?? value, column)
  if (kept !== undefined || typeof value !== 'object' || value === null) return kept
  if (column.kind === 'json') return toSpacedJson(value)
  if (column.span === 'interval' && 'toPostgres' in value) return intervalText(value as Interval)
  return column.kind === 'other' && isObject(value) ? shapeText(value) : undefined
}

function arrayAsJson(literal: unknown, { sqlType }: Column): string | undefined {
  if (typeof literal !== 'string' || !/^(\[[\d:[\]-]+=)?\{[^]*\}$/.test(literal)) return undefined
  // Boxes alone are set apart by semicolons, and have commas outside of quotes.
  const usual =
    sqlType === 'box' ? literal.replace(/\([^;}]+/g, '"$&"').replaceAll(';', ',') : literal
  return JSON.stringify(parseArray(usual))
}

/** A point or a circle of `pg`. */
function shapeText({ x, y, radius }: Record<string, unknown>): string | undefined {
  if (typeof x !== 'number' || typeof y !== 'number') return undefined
  const point = `(${floatText(x)},${floatText(y)})`
  return typeof radius === 'number' ? `<${point},${floatText(radius)}>` : point
}

/** The server turns to an exponent earlier than JavaScript, and gives it two digits. */
function floatText(number: number): string {
  const size = Math.abs(number)
  if (size === 0) return Object.is(number, -0) ? '-0' : '0'
  return size >= 1e-4 && size < 1e15
    ? String(number)
    : number.toExponential().replace(/e([+-])(\d)$/, 'e$10$2')
}

type Unit = 'years' | 'months' | 'days' | 'hours' | 'minutes' | 'seconds' | 'milliseconds'
type Interval = Partial<Record<Unit, number>>

/** An interval of `pg` in the server's style `postgres`, such as `-1 days +02:00:00.5`. */
function intervalText(interval: Interval): string {
  const { years = 0, months = 0, days = 0 } = interval
  const { hours = 0, minutes = 0, seconds = 0, milliseconds = 0 } = interval
  const parts: [amount: number, text: string][] = Object.entries({
    year: years,
    mon: months,
    day: days,
  })
    .filter(([, amount]) => amount !== 0)
    .map(([unit, amount]) => [amount, `${Math.abs(amount)} ${unit}${amount === 1 ? '' : 's'}`])

  const time = hours || minutes || seconds || milliseconds
  if (time !== 0 || parts.length === 0) {
    const digits = (amount: number, length: number): string =>
      String(Math.round(Math.abs(amount))).padStart(length, '0')
    const clock = [hours, minutes, seconds].map((amount) => digits(amount, 2)).join(':')
    parts.push([time, `${clock}.${digits(milliseconds * 1000, 6)}`.replace(/\.?0*$/, '')])
  }
  const signOf = (amount: number, previous = 0): string =>
    amount < 0 ? '-' : previous < 0 ? '+' : ''
  return parts
    .map(([amount, text], place) => signOf(amount, parts[place - 1]?.[0]) + text)
    .join(' ')
}
