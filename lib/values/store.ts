import { getNamedType, getNullableType, isListType, type GraphQLOutputType } from 'graphql'
import { isTemporal, isWholeNumber, type Column } from '../api/catalog.js'
import type { StoredValue, Value } from '../api/values.js'
import { matchName, type ColumnView } from './column-view.js'
import { encode, encodeStored } from './encode.js'
import { identityOf } from './keys.js'
import { SEND_AS_STRING, isRoundedFor } from './rounded.js'

/** Converts a field's value to its column's form. An invalid value is passed on, for `toStored` to reject. */
export function fromField(
  { column, as }: ColumnView,
  type: GraphQLOutputType | undefined,
  value: unknown,
): unknown {
  if (as === 'unixTime' && value === null) return column.isNullable ? null : 0
  if (value === null) return null
  if (as === 'unixTime') return encode({ column, as }, value, 'down') ?? value
  if (as === 'flag') return typeof value === 'boolean' ? Number(value) : value
  const typeName = getNamedType(type)?.name
  const isJsonValue = (item: unknown): boolean =>
    typeof item !== 'string' || (typeName !== undefined && typeName !== 'String')
  if (column.isArray) {
    return column.kind === 'json' && Array.isArray(value)
      ? value.map((item: unknown) =>
          item !== null && isJsonValue(item) ? JSON.stringify(item) : item,
        )
      : value
  }
  const isList = isListType(getNullableType(type))
  const isJson =
    column.kind === 'json'
      ? isList || isJsonValue(value)
      : typeName === 'JSON' || (column.mayBeJson && typeof value === 'object')
  if (isJson) return JSON.stringify(value)
  if (!isList || !Array.isArray(value)) return value
  const { setMembers } = column
  if (setMembers)
    return value.map((item) => matchName(String(item), setMembers) ?? String(item)).join()
  const isPlain = value.every((item) => /^[^,\s[]([^,]*[^,\s])?$/.test(String(item ?? '')))
  return isPlain ? value.join() : JSON.stringify(value)
}

/** The value as the column will hold it, or an error that says why it cannot. */
export function toStored(column: Column, value: unknown): StoredValue | Error {
  if (value === null) return column.isNullable ? null : new Error('Must not be null')
  if (!column.isArray) return toElement(column, value)
  if (!Array.isArray(value)) return new Error('Must be a list')
  const items = value.map((item) =>
    item === null ? null : Array.isArray(item) ? toStored(column, item) : toElement(column, item),
  )
  return items.find((item) => item instanceof Error) ?? (items as (Value | null)[])
}

function toElement(column: Column, value: unknown): Value | Error {
  if (isRoundedFor(column, value)) return new Error(SEND_AS_STRING)
  const given =
    value instanceof Date && isWholeNumber(column) ? Math.floor(value.getTime() / 1000) : value
  // Skip `comparedForm`: a write accepts more spellings than a comparison, and rejects invalid ones itself.
  const written = column.comparedForm ? { ...column, comparedForm: undefined } : column
  const stored = encodeStored(written, given, isTemporal(column) ? 'down' : undefined)
  const sqlType = column.shownType ?? column.sqlType
  if (stored === undefined)
    return new Error(
      `Is not a valid ${column.enumLabels ? `choice of ${column.enumLabels.join(', ')}` : sqlType}`,
    )
  const size = column.kind === 'text' && column.size
  if (size && String(stored).length > size && [...String(stored)].length > size)
    return new Error(`Must not have more than ${size} characters`)
  const wrap = column.isUnsigned ? 'asUintN' : 'asIntN'
  const fits = !column.bits || BigInt[wrap](column.bits, BigInt(stored)) === BigInt(stored)
  return fits ? stored : new Error(`Is out of range for ${sqlType}`)
}

/** Whether writing `value` would leave the column as it is. */
export function isSameValue(column: Column, stored: unknown, value: unknown): boolean {
  if (stored === undefined) return false
  const next = value === null ? null : toStored(column, value)
  if (next instanceof Error) return false
  if (next === null || stored === null) return next === stored
  function spell(item: unknown): unknown {
    if (Array.isArray(item)) return item.map(spell)
    const text = (item as Value | null)?.toString() ?? null
    return column.kind === 'decimal' && text !== null ? identityOf(column)(text) : text
  }
  return Array.isArray(next)
    ? JSON.stringify(spell(next)) === JSON.stringify(spell(stored))
    : spell(next) === spell(stored)
}
