import {
  getNamedType,
  getNullableType,
  isEnumType,
  isListType,
  type GraphQLOutputType,
} from 'graphql'
import type { ColumnField } from '../lib/model/model.js'
import { formatDriverDate } from '../lib/values/temporal.js'

const OWN_SCALARS = new Set([
  'String',
  'ID',
  'Int',
  'Float',
  'Boolean',
  'Date',
  'DateTime',
  'BigInt',
])

/** Makes a value as a driver hands it over read like the same value in a planned row. */
export function suppliedLeaf(
  value: unknown,
  type: GraphQLOutputType,
  field?: ColumnField,
): unknown {
  const named = getNamedType(type)
  const column = field?.column
  // A scalar of the host has its own idea of what it takes.
  const isOurs = OWN_SCALARS.has(named.name) || isEnumType(named)

  if (Array.isArray(value)) return isOurs ? value.map((item) => suppliedLeaf(item, named)) : value
  if (typeof value === 'string' && field && !column?.isArray) {
    const isEncoded = named.name === 'JSON' || isListType(getNullableType(type))
    // Drivers have decoded a JSON column already, and may have found a string in it.
    if (isEncoded) return column?.kind === 'text' ? field.decode(value) : value
  }
  if (!isOurs) return value

  if (value instanceof Date) {
    const kind = column?.kind === 'date' || column?.kind === 'timestamp' ? column.kind : undefined
    const text = formatDriverDate(
      value,
      kind ?? (named.name === 'Date' && !column ? 'date' : 'instant'),
    )
    if (named.name === 'Int' || named.name === 'Float') return value
    return text && field && (kind || column?.kind === 'instant') ? field.decode(text) : text
  }
  if (value instanceof Uint8Array) {
    const bytes = Buffer.from(value)
    if (column?.isPackedVector) return field!.decode(bytes.toString('hex'))
    // MySQL's bit columns come as bytes.
    return column?.kind === 'integer'
      ? field!.decode(parseInt(bytes.toString('hex'), 16))
      : bytes.toString('base64')
  }
  const plain = typeof value === 'bigint' ? String(value) : value
  return field && needsDecoding(plain, field) ? field.decode(plain) : plain
}

function needsDecoding(value: unknown, { column, as }: ColumnField): boolean {
  if (typeof value !== 'string' && typeof value !== 'number') return false
  if (column.isArray) return false
  if (as === 'unixTime') return /^-?\d+$/.test(String(value))
  if (as === 'amount') return typeof value === 'string' && !/^-?\d+(\.\d+)?$/.test(value)
  if (as === 'flag' || column.kind === 'enum') return true
  // SQL's spelling of a time has a space, or no time at all. ISO 8601 is left as it was given.
  return (
    ['date', 'timestamp', 'instant'].includes(column.kind) && /^[\d-]{10}( |$)/.test(String(value))
  )
}
