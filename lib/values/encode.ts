import type { Column } from '../api/catalog.js'
import type { Value } from '../api/values.js'
import { UUID, WHOLE_NUMBER_TEXT } from '../database/key-forms.js'
import { packVector, unpackVector } from '../database/vectors.js'
import { AMOUNT, FALSE_WORDS, TRUE_WORDS, matchName, type ColumnView } from './column-view.js'
import { isRoundedFor } from './rounded.js'
import { formatMoment, parseMoment, startOfDay } from './temporal.js'

/** Where to move a bound that falls between two values of a column, such as 1.5 for integers. */
export type Rounding = 'down' | 'up'

const DECIMAL = /^[+-]?(\d{1,1000}(\.\d{0,1000})?|\.\d{1,1000})(e[+-]?\d{1,3})?$/i

/** The value to compare a column with, or undefined if the column cannot hold it. */
export function encode(view: ColumnView, value: unknown, rounding?: Rounding): Value | undefined {
  if (view.as === 'stored') return encodeStored(view.column, value, rounding)
  if (view.as === 'amount') return encodeStored(AMOUNT, value)
  if (view.as === 'members' || view.as === 'label') {
    const { column } = view
    const text = encodeStored({ ...column, kind: 'text' }, value) as string | undefined
    return text?.includes(',') && view.as === 'members'
      ? text
      : text && (matchName(text, column.setMembers ?? column.enumLabels!) ?? text)
  }
  if (view.as === 'flag') return typeof value === 'boolean' ? value : undefined
  const moment = parseMoment(String(value instanceof Date ? value.toISOString() : value))
  if (!moment || (moment.fraction && !rounding)) return undefined
  return moment.seconds + (moment.fraction && rounding === 'up' ? 1 : 0)
}

export function encodeStored(
  column: Column,
  value: unknown,
  rounding?: Rounding,
): Value | undefined {
  const { kind } = column
  if (kind === 'integer' || kind === 'bigint') return encodeInteger(column, value, rounding)

  if (isRoundedFor(column, value)) return undefined
  if (column.moneyScale !== undefined && Number.isFinite(value)) return value as number
  const text = toText(value)
  if (text === undefined || text.includes('\0') || column.foreignCharacter?.test(text))
    return undefined
  if (column.specialValues?.test(text)) return text
  if (column.isPackedVector) {
    const bytes = packVector(text)
    return bytes && unpackVector(bytes)
  }
  switch (kind) {
    case 'decimal':
    case 'float':
      return DECIMAL.test(text) && Number.isFinite(Number(text)) ? text : undefined
    case 'boolean':
      return TRUE_WORDS.includes(text) || (FALSE_WORDS.includes(text) ? false : undefined)
    case 'uuid':
      return UUID.test(text) ? text.toLowerCase() : undefined
    case 'enum':
      return matchName(text, column.enumLabels ?? [])
    case 'binary':
      return Buffer.from(text, 'base64').toString('base64') === text ? text : undefined
    case 'date':
    case 'timestamp':
    case 'instant':
      return encodeTime(kind, text, rounding)
    default:
      return column.comparedForm?.test(text) === false ? undefined : text
  }
}

/** Whether this is a value, and one that the column cannot hold. A migration may have changed that. */
export function isMisfit(column: Column, value: unknown): boolean {
  return value !== null && value !== undefined && encodeStored(column, value) === undefined
}

function toText(value: unknown): string | undefined {
  switch (typeof value) {
    case 'string':
      return value
    case 'number':
    case 'bigint':
    case 'boolean':
      return String(value)
    default:
      if (value instanceof Date) return value.toJSON() ?? undefined
      return value instanceof Uint8Array ? Buffer.from(value).toString('base64') : undefined
  }
}

function encodeInteger(column: Column, value: unknown, rounding?: Rounding): Value | undefined {
  if (typeof value === 'boolean') return Number(value)
  if (typeof value === 'number') {
    const whole = rounding ? Math[rounding === 'up' ? 'ceil' : 'floor'](value) : value
    return Number.isSafeInteger(whole) ? whole : undefined
  }
  const text = toText(value)
  if (text === undefined || !WHOLE_NUMBER_TEXT.test(text)) return undefined
  if (Number.isSafeInteger(Number(text))) return Number(text)
  const whole = BigInt(text)
  const fitted = column.isUnsigned ? BigInt.asUintN(64, whole) : BigInt.asIntN(64, whole)
  return fitted === whole ? String(whole) : undefined
}

function encodeTime(
  kind: 'date' | 'timestamp' | 'instant',
  text: string,
  rounding?: Rounding,
): string | undefined {
  const moment = parseMoment(text)
  if (!moment) return undefined
  const isMidnight = startOfDay(moment).seconds === moment.seconds && !moment.fraction
  if (kind !== 'date' || isMidnight) return formatMoment(moment, kind)
  return rounding && formatMoment(startOfDay(moment, rounding === 'up' ? 1 : 0), kind)
}
