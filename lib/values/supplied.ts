import {
  getNamedType,
  getNullableType,
  isEnumType,
  isListType,
  isSpecifiedScalarType,
  type GraphQLNamedOutputType,
  type GraphQLOutputType,
} from 'graphql'
import { isTemporal, isWholeNumber, type Column } from '../api/catalog.js'
import type { Dialect } from '../database/dialect.js'
import { remember } from '../util/collections.js'
import type { ColumnView } from './column-view.js'
import { fieldDecoder } from './decode.js'
import { SEND_AS_STRING, mayBeRounded } from './rounded.js'
import { isOwnScalar } from './scalars.js'
import { UnreadableValue, type Decoder } from './stored.js'
import { formatDriverDate, formatMoment, parseMoment } from './temporal.js'

type Field = ColumnView & { readonly decode: Decoder }

const elementFields = new WeakMap<Field, Field>()

/**
 * A value from a host's resolver, as a planned row would have it. A resolver may pass on what its driver
 * gave it. That is put into the form in which our statements select it, for the field's own decoder.
 */
export function decodeSupplied(
  dialect: Pick<Dialect, 'asSelected'>,
  value: unknown,
  type: GraphQLOutputType,
  field?: Field,
): unknown {
  const named = getNamedType(type)
  // Any other scalar is JSON or the host's, and decides for itself what it takes.
  const isOurs = isSpecifiedScalarType(named) || isOwnScalar(named.name) || isEnumType(named)
  const isStructured = named.name === 'JSON' || isListType(getNullableType(type))

  if (field && (field.column.isArray ? isStructured : isOurs && !isStructured)) {
    const selected = dialect.asSelected(value, field.column)
    if (selected !== undefined)
      return typeof selected === 'string' ? field.decode(selected) : selected
  }
  if (Array.isArray(value)) {
    if (!isOurs) return value
    const element = field?.column.isArray ? elementOf(field, named) : undefined
    return value.map(function decodeItem(item): unknown {
      return Array.isArray(item)
        ? item.map(decodeItem)
        : decodeSupplied(dialect, item, named, element)
    })
  }

  const isText = typeof value === 'string' && field && !field.column.isArray
  // Only a text column: a driver has parsed a JSON column already, and may have found a string in it.
  if (isStructured && isText) return field.column.kind === 'text' ? field.decode(value) : value
  if (!isOurs || (value instanceof Date && /^(Int|Float)$/.test(named.name))) return value
  if (mayBeRounded(value) && showsDigits(named.name, field?.column))
    return new Error(SEND_AS_STRING)

  const raw = asText(value, field?.column, named.name)
  return field && raw !== null && isStored(value, field) ? decodeStored(raw, field) : raw
}

/** Whether a client would take the field's text for the stored number, to its last digit. */
function showsDigits(typeName: string, column: Column | undefined): boolean {
  return typeName === 'ID' || (typeName === 'String' && !!column && column.kind !== 'float')
}

function elementOf(field: Field, type: GraphQLNamedOutputType): Field {
  return remember(elementFields, field, () => {
    const column = { ...field.column, isArray: false }
    return { column, as: field.as, decode: fieldDecoder(column, type) }
  })
}

/** The resolver may have computed the value. One that the column could not hold is left to the field's scalar. */
function decodeStored(raw: unknown, { column: { kind }, decode }: Field): unknown {
  // Drivers give an instant without its zone, and a resolver may give a day for a time.
  const isTime = kind === 'timestamp' || kind === 'instant'
  const moment = isTime && parseMoment(String(raw))
  try {
    return decode(moment ? formatMoment(moment, kind) : raw)
  } catch (error) {
    if (error instanceof UnreadableValue) return raw
    throw error
  }
}

/** Turns the dates, bytes and bigints that drivers make back into text. */
function asText(value: unknown, column: Column | undefined, typeName: string): unknown {
  if (value instanceof Date) {
    const kind = column?.kind ?? (typeName === 'Date' && 'date')
    return formatDriverDate(value, kind === 'date' || kind === 'timestamp' ? kind : 'instant')
  }
  if (!(value instanceof Uint8Array)) return typeof value === 'bigint' ? String(value) : value
  const bytes = Buffer.from(value)
  if (column?.isPackedVector) return bytes.toString('hex')
  // MySQL's bit columns come as bytes.
  return column && isWholeNumber(column)
    ? String(BigInt(`0x0${bytes.toString('hex')}`))
    : bytes.toString('base64')
}

/** Whether the value is in its column's form. A resolver may also give the field's, which must not be decoded again. */
function isStored(value: unknown, { column, as }: ColumnView): boolean {
  if (value instanceof Date) return isTemporal(column)
  if (value instanceof Uint8Array) return isWholeNumber(column) || !!column.isPackedVector
  if (column.isArray || !['string', 'number', 'bigint'].includes(typeof value)) return false
  if (as === 'unixTime') return /^-?\d+$/.test(String(value))
  if (as === 'amount') return typeof value === 'string' && !/^-?\d+(\.\d+)?$/.test(value)
  if (as === 'flag' || column.kind === 'enum') return true
  // SQL spells a time with a space, or has the day alone. ISO 8601 stays as it was given.
  return isTemporal(column) && /^[\d-]{10}( |$)/.test(String(value))
}
