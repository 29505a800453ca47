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
import { remember } from '../util/collections.js'
import { FALSE_WORDS, TRUE_WORDS, matchName, viewOf, type ColumnView } from './column-view.js'
import { refuse, storedDecoder, toNumber, type Decoder } from './stored.js'
import { formatUnixTime } from './temporal.js'

/** A key, a comma list or an array of keys. */
export function referenceDecoder(column: Column): Decoder {
  if (!column.isArray) return storedDecoder(column)
  return column.kind === 'binary' ? arrayDecoder(column, storedDecoder(column)) : parseJson
}

function arrayDecoder(column: Column, decode: Decoder): Decoder {
  const walk = (item: unknown): unknown =>
    Array.isArray(item) ? item.map(walk) : item === null ? null : decode(item)
  return (raw) => {
    const list = parseJson(raw)
    return Array.isArray(list) ? walk(list) : refuse(column)
  }
}

export function viewDecoder({ column, as }: ColumnView): Decoder<Value | null> {
  if (as === 'unixTime') {
    return (raw) => {
      const seconds = toNumber(column, raw)
      // A number that is no time, such as one of milliseconds, still has its place in an order.
      return seconds === 0 ? null : (formatUnixTime(seconds, 'instant') ?? String(raw))
    }
  }
  if (as === 'amount') return (raw) => toAmount(column, String(raw))
  if (as !== 'flag') return storedDecoder(column)
  return isNumeric(column)
    ? (raw) => toNumber(column, raw) !== 0
    : (raw) => TRUE_WORDS.includes(String(raw).toLowerCase())
}

/** However lc_monetary groups the digits and marks a debt, it writes all of those after the point. */
function toAmount(column: Column, text: string): number {
  const scale = column.moneyScale!
  const groups = text.match(/\d+/g) ?? []
  const last = groups.at(-1)?.length ?? 0
  // Without a fraction, what follows a separator is a group of thousands.
  const fits =
    groups.length > 1 ? (scale > 0 ? last === scale : last >= 3) : scale === 0 && last > 0
  if (!fits) refuse(column)
  return Number(`${/[-(−]/.test(text) ? '-' : ''}${text.replace(/\D/g, '')}e-${scale}`)
}

/** The value for a field of this type. A value that cannot be read becomes that field's error. */
export function fieldDecoder(column: Column, type: GraphQLOutputType): Decoder {
  const named = getNamedType(type)
  const isList = isListType(getNullableType(type))

  if (column.isArray) return arrayDecoder(column, elementDecoder(column, named))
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
  const fitTime = timeFitter(type.name)
  if (isTemporal(column)) return (raw) => fitTime(decode(raw) as string)
  if (view.as === 'unixTime') {
    return (raw) => {
      const time = formatUnixTime(toNumber(column, raw), 'instant')
      if (time !== null) return fitTime(time)
      return Number(raw) === 0 ? null : new Error('The stored number of seconds is no time')
    }
  }
  if (view.as === 'flag' && !isNumeric(column)) return (raw) => toTruth(column, String(raw))
  if (isEnumType(type) && (column.kind === 'enum' || column.setMembers)) {
    const names = type.getValues().map(({ name }) => name)
    const known = new Map<unknown, unknown>()
    return (raw) => remember(known, raw, () => matchName(String(raw), names) ?? raw)
  }
  const isNumber = type.name === 'Int' || type.name === 'Float'
  if (isNumber && isNumeric(column) && column.kind !== 'integer')
    return (raw) => toNumber(column, raw)
  return decode
}

function toTruth({ isPadded }: Column, text: string): boolean | Error {
  const word = (isPadded ? text.trimEnd() : text).toLowerCase()
  if (TRUE_WORDS.includes(word)) return true
  if (word === '' || FALSE_WORDS.includes(word)) return false
  return new Error('The stored text means neither true nor false')
}

/** Such as MySQL's `0000-00-00` and `2024-00-00`. */
function hasZeroPart(text: string): boolean {
  const zerosAt = (at: number): boolean => text[at] === '0' && text[at + 1] === '0'
  return text[4] === '-' && ((zerosAt(0) && zerosAt(2)) || zerosAt(5) || zerosAt(8))
}

function timeFitter(typeName: string): (text: string) => string | null {
  const [isDate, isDateTime] = [typeName === 'Date', typeName === 'DateTime']
  return (text) => {
    if (hasZeroPart(text)) return null
    if (isDate) return text.replace(/T\S+/, '')
    return isDateTime && text.length === 10 ? `${text}T00:00:00` : text
  }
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
