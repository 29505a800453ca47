import {
  getNamedType,
  getNullableType,
  isEnumType,
  isLeafType,
  isListType,
  type GraphQLNamedType,
  type GraphQLOutputType,
} from 'graphql'
import { isNumeric, isTemporal, type Column } from '../api/catalog.js'
import type { Value } from '../api/values.js'
import { unpackVector } from '../database/vectors.js'
import { remember } from '../util/collections.js'
import { TRUE_WORDS, matchName, viewOf, type ColumnView } from './column-view.js'
import { formatMoment, formatUnixTime, formatUsual, parseMoment, toMoment } from './temporal.js'

/** Turns what `SqlDialect.read` selected, if it is not NULL, into a value. */
export type Decoder<Result = unknown> = (raw: unknown) => Result

/** The value as stored. It is what keys, cursors and `encode` work with. */
export function storedDecoder({ kind, isPackedVector }: Column): Decoder<Value> {
  if (isPackedVector) return (raw) => unpackVector(Buffer.from(String(raw), 'hex'))
  switch (kind) {
    case 'integer':
      return toInteger
    case 'text':
      return (raw) => raw as string
    case 'float':
      return Number
    case 'boolean':
      return (raw) => raw === true || TRUE_WORDS.includes(String(raw))
    case 'binary':
      return (raw) => Buffer.from(String(raw).replace('\\x', ''), 'hex').toString('base64')
    case 'date':
      return String
    case 'timestamp':
    case 'instant':
      return (raw) => {
        const text = String(raw)
        const usual = formatUsual(text, kind)
        if (usual) return usual
        const unixTime = /^(\d+)(?:\.(\d+))?$/.exec(text)
        const moment = unixTime ? toMoment(Number(unixTime[1]), unixTime[2]) : parseMoment(text)
        return moment ? formatMoment(moment, kind) : text
      }
    default:
      return String
  }
}

/** Several times quicker than `Number`, which leaves optimised code for text that it has not seen. */
function toInteger(raw: unknown): number {
  if (typeof raw !== 'string' || raw.startsWith('-')) return Number(raw)
  let value = 0
  for (let index = 0; index < raw.length; index++) value = value * 10 + raw.charCodeAt(index) - 48
  return value
}

/** A key, a comma list or an array of keys. */
export function referenceDecoder(column: Column): Decoder {
  if (!column.isArray) return storedDecoder(column)
  return column.kind === 'binary' ? arrayDecoder(storedDecoder(column)) : parseJson
}

function arrayDecoder(decode: Decoder): Decoder {
  const walk = (item: unknown): unknown =>
    Array.isArray(item) ? item.map(walk) : item === null ? null : decode(item)
  return (raw) => walk(JSON.parse(String(raw)))
}

export function viewDecoder({ column, as }: ColumnView): Decoder<Value | null> {
  if (as === 'unixTime') return (raw) => formatUnixTime(Number(raw), 'instant')
  if (as === 'amount') return (raw) => toAmount(String(raw), column.moneyScale!)
  if (as !== 'flag') return storedDecoder(column)
  return isNumeric(column)
    ? (raw) => Number(raw) !== 0
    : (raw) => TRUE_WORDS.includes(String(raw).toLowerCase())
}

/** However lc_monetary groups the digits and marks a debt, it writes all of those after the point. */
function toAmount(text: string, scale: number): number {
  return Number(`${/[-(−]/.test(text) ? '-' : ''}${text.replace(/\D/g, '')}e-${scale}`)
}

/** The value for a field of this type. A value that cannot be read becomes that field's error. */
export function fieldDecoder(column: Column, type: GraphQLOutputType): Decoder {
  const named = getNamedType(type)
  const isList = isListType(getNullableType(type))

  if (column.isArray) return arrayDecoder(elementDecoder(column, named))
  if (isList && column.kind === 'json') return parseJson
  if (isList && column.setMembers) {
    const decode = elementDecoder(column, named)
    return (raw) => (raw === '' ? [] : String(raw).split(',').map(decode))
  }
  if (isList && column.kind === 'text') {
    return (raw) => (/^\s*\[/.test(String(raw)) ? parseJson(raw) : splitList(String(raw)))
  }
  return elementDecoder(column, named)
}

function elementDecoder(column: Column, type: GraphQLNamedType): Decoder {
  const view = viewOf(column, type.name)
  const decode = viewDecoder(view)
  const isText = type.name === 'String' || type.name === 'ID'

  if (column.kind === 'json' && !isText) return parseJson
  if (column.kind === 'text' && (type.name === 'JSON' || !isLeafType(type))) return parseJson
  if (isTemporal(column) || view.as === 'unixTime') {
    return (raw) => fitTime(decode(raw) as string | null, type.name)
  }
  if (isEnumType(type) && (column.kind === 'enum' || column.setMembers)) {
    const names = type.getValues().map(({ name }) => name)
    const known = new Map<unknown, unknown>()
    return (raw) => remember(known, raw, () => matchName(String(raw), names) ?? raw)
  }
  const isNumber = type.name === 'Int' || type.name === 'Float'
  if (isNumber && isNumeric(column) && column.kind !== 'integer') return Number
  return decode
}

/** Such as MySQL's `0000-00-00` and `2024-00-00`. */
function hasZeroPart(text: string): boolean {
  return (
    text[4] === '-' &&
    (text.startsWith('0000') || text.startsWith('00', 5) || text.startsWith('00', 8))
  )
}

function fitTime(text: string | null, typeName: string): string | null {
  if (text === null || hasZeroPart(text)) return null
  if (typeName === 'Date') return text.replace(/T\S+/, '')
  return typeName === 'DateTime' && text.length === 10 ? `${text}T00:00:00` : text
}

export function parseJson(raw: unknown): unknown {
  try {
    return raw === '' ? null : JSON.parse(String(raw))
  } catch {
    return new Error('The stored value is not valid JSON')
  }
}

export function splitList(list: string): string[] {
  return list
    .split(',')
    .map((entry) => entry.trim())
    .filter((entry) => entry !== '')
}
