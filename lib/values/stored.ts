import type { Column } from '../api/catalog.js'
import type { Value } from '../api/values.js'
import { unpackVector } from '../database/vectors.js'
import { formatMoment, formatUsual, parseMoment, toMoment } from './temporal.js'

/** Turns what `SqlDialect.read` selected, if it is not NULL, into a value. */
export type Decoder<Result = unknown> = (raw: unknown) => Result

/** A value that its column's type cannot have. Most likely a migration has changed that type. */
export class UnreadableValue extends Error {
  override readonly name = 'UnreadableValue'
  readonly extensions = { code: 'DATABASE_ERROR' }

  constructor({ name, sqlType, shownType = sqlType }: Column) {
    super(`The column "${name}" has given a value that is no ${shownType}`)
  }
}

const WHOLE_NUMBER = /^-?\d+$/
const NUMBER = /^(-?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|NaN|-?Infinity)$/
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/
const HEX = /^(\\x)?[\da-f]*$/i
const DAY = /^\d{4}-\d\d-\d\d$/
const SECONDS = /^(\d+)(?:\.(\d+))?$/
const ZONE = /:\d\d(\.\d+)?(Z|[+-][\d:]+)$/
/** Beyond what `parseMoment` takes, and so handed on as it is. */
const DISTANT_TIME = /^(-?infinity|\d{4,}-\d\d-\d\d([T ][\d:.+-]+)?( BC)?)$/

const BOOLEANS = new Map<unknown, boolean>([
  ...[true, 't', 'true', 1, '1'].map((raw) => [raw, true] as const),
  ...[false, 'f', 'false', 0, '0'].map((raw) => [raw, false] as const),
])

/** The value as stored, which keys, cursors and `encode` work with. Throws an `UnreadableValue`. */
export function storedDecoder(column: Column): Decoder<Value> {
  if (column.isPackedVector) return (raw) => unpackVector(toBytes(column, raw))
  switch (column.kind) {
    case 'integer':
      return (raw) => toInteger(column, raw)
    case 'bigint':
      return (raw) => inForm(column, WHOLE_NUMBER, raw)
    case 'decimal':
      return (raw) => inForm(column, NUMBER, raw)
    case 'float':
      return (raw) => toNumber(column, raw)
    case 'text':
      return (raw) => (typeof raw === 'string' ? raw : refuse(column))
    case 'uuid':
      return (raw) => inForm(column, UUID, raw)
    case 'boolean':
      return (raw) => BOOLEANS.get(raw) ?? refuse(column)
    case 'binary':
      return (raw) => toBytes(column, raw).toString('base64')
    case 'date':
      return (raw) => toDay(column, String(raw))
    case 'timestamp':
      return (raw) => toTime(column, 'timestamp', String(raw))
    case 'instant':
      return (raw) => toTime(column, 'instant', String(raw))
    default:
      return String
  }
}

export function refuse(column: Column): never {
  throw new UnreadableValue(column)
}

function inForm(column: Column, form: RegExp, raw: unknown): string {
  const text = String(raw)
  return form.test(text) ? text : refuse(column)
}

/** `Number` alone would take blank text for 0, and `0x10` for 16. */
export function toNumber(column: Column, raw: unknown): number {
  return typeof raw === 'number' ? raw : Number(inForm(column, NUMBER, raw))
}

/** Several times quicker than `Number`, which leaves optimised code for text that it has not seen. */
function toInteger(column: Column, raw: unknown): number {
  if (typeof raw !== 'string' || raw === '' || raw.length > 15) return toAnyInteger(column, raw)
  let value = 0
  for (let index = 0; index < raw.length; index++) {
    const digit = raw.charCodeAt(index) - 48
    if (digit < 0 || digit > 9) return toAnyInteger(column, raw)
    value = value * 10 + digit
  }
  return value
}

function toAnyInteger(column: Column, raw: unknown): number {
  const value = typeof raw === 'number' ? raw : Number(inForm(column, WHOLE_NUMBER, raw))
  return Number.isSafeInteger(value) ? value : refuse(column)
}

function toBytes(column: Column, raw: unknown): Buffer {
  const digits = inForm(column, HEX, raw).replace('\\x', '')
  return digits.length % 2 === 0 ? Buffer.from(digits, 'hex') : refuse(column)
}

function toDay(column: Column, text: string): string {
  return DAY.test(text) || (DISTANT_TIME.test(text) && !text.includes(':')) ? text : refuse(column)
}

function toTime(column: Column, kind: 'timestamp' | 'instant', text: string): string {
  const usual = formatUsual(text, kind)
  if (usual) return usual
  const seconds = column.isReadAsSeconds && SECONDS.exec(text)
  const moment = seconds ? toMoment(Number(seconds[1]), seconds[2]) : parseMoment(text)
  if (!moment) return inForm(column, DISTANT_TIME, text)
  // A column that has gained or lost its zone or its time of day gives text that parses all the same.
  const isOfKind = seconds || (text.includes(':') && ZONE.test(text) === (kind === 'instant'))
  return isOfKind ? formatMoment(moment, kind) : refuse(column)
}
