import {
  getNamedType,
  getNullableType,
  isEnumType,
  isLeafType,
  isListType,
  isNonNullType,
  type GraphQLNamedType,
  type GraphQLOutputType,
} from 'graphql'
import { isNumeric, isTemporal, type Column } from '../../api/catalog.js'
import type { ColumnField, TableEntity } from '../../model/model.js'
import { matchName, viewOf } from '../../values/column-view.js'
import { UNKNOWN, arrayOf, literal, orNull, type Union } from './syntax.js'

/** What a repository gives for a field, and what it takes. */
export interface Values {
  readonly read: Union
  readonly accepted: Union
}

const ANY_JSON: Values = { read: UNKNOWN, accepted: UNKNOWN }

export function fieldValues({ type, table }: TableEntity, field: ColumnField): Values {
  const { column, name, as } = field
  // A key that the type does not show has no field in the SDL.
  const declared = type.getFields()[name]?.type
  const { read, accepted } = declared ? decoded(column, declared) : stored(column)
  // The catalog says of every column of a view that it may be NULL.
  const isRuledOut = table.isView && (declared ? isNonNullType(declared) : true)
  const isNullable = (column.isNullable && !isRuledOut) || as === 'unixTime'
  return { read: orNull(read, isNullable), accepted: orNull(accepted, isNullable) }
}

/** For a column in `_joinData`. */
export function joinValues(column: Column): Values {
  const { read, accepted } = column.isArray
    ? listOf(ANY_JSON, false)
    : column.kind === 'json'
      ? ANY_JSON
      : stored(column)
  return { read: orNull(read, column.isNullable), accepted: orNull(accepted, column.isNullable) }
}

/** Follows `fieldDecoder`. */
function decoded(column: Column, type: GraphQLOutputType): Values {
  const named = getNamedType(type)
  const isList = isListType(getNullableType(type))
  if (column.isArray) return isList ? nested(element(column, named), type) : ANY_JSON
  if (isList && column.kind === 'json') return ANY_JSON
  if (isList && column.setMembers) return listOf(element(column, named), false)
  if (isList && column.kind === 'text') return nested(listEntry(named), type)
  return element(column, named)
}

/** The database knows neither an array's depth nor whether it has NULLs, so the SDL is believed. */
function nested(item: Values, type: GraphQLOutputType): Values {
  const list = getNullableType(type)
  return isListType(list) ? listOf(nested(item, list.ofType), !isNonNullType(list.ofType)) : item
}

function listOf({ read, accepted }: Values, hasNulls: boolean): Values {
  return {
    read: arrayOf(orNull(read, hasNulls)),
    accepted: arrayOf(orNull(accepted, hasNulls), { isReadonly: true }),
  }
}

/** A comma list gives text, and a JSON list whatever it holds. */
function listEntry(type: GraphQLNamedType): Values {
  if (type.name === 'String' || isEnumType(type)) return same('string')
  return ['ID', 'Int', 'Float'].includes(type.name) ? same('string', 'number') : ANY_JSON
}

/** Follows `elementDecoder`. */
function element(column: Column, type: GraphQLNamedType): Values {
  const { as } = viewOf(column, type.name)
  const isText = type.name === 'String' || type.name === 'ID'
  const isNumber = type.name === 'Int' || type.name === 'Float'

  if (column.kind === 'json' && !isText) return ANY_JSON
  if (column.kind === 'text' && (type.name === 'JSON' || !isLeafType(type))) return ANY_JSON
  if (as === 'unixTime') return { read: ['string'], accepted: ['string', 'Date'] }
  if (as === 'flag') return same('boolean')
  if (as === 'amount') return same('number')
  const labels = column.enumLabels ?? column.setMembers
  if (isEnumType(type) && labels) {
    const names = type.getValues().map(({ name }) => name)
    const read = labels.map((label) => literal(matchName(label, names) ?? label))
    return { read, accepted: [...read, ...labels.map(literal)] }
  }

  const values = stored(column)
  if (isNumber && isNumeric(column)) return { ...values, read: ['number'] }
  // A resolver can hand on an argument of the field's own type.
  const argument = isNumber ? ['number'] : isText || type.name === 'BigInt' ? ['string'] : []
  return labels ? values : { ...values, accepted: [...values.accepted, ...argument] }
}

/** Follows `storedDecoder` and `encodeStored`. */
function stored(column: Column): Values {
  if (isTemporal(column)) return { read: ['string'], accepted: ['string', 'Date'] }
  switch (column.kind) {
    case 'integer':
    case 'float':
      return same('number')
    case 'bigint':
    case 'decimal':
      return { read: ['string'], accepted: ['string', 'number', 'bigint'] }
    case 'boolean':
      return same('boolean')
    case 'binary':
      return { read: ['string'], accepted: ['string', 'Uint8Array'] }
    case 'enum':
      return same(...(column.enumLabels ?? []).map(literal))
    default:
      return same('string')
  }
}

function same(...type: Union): Values {
  return { read: type, accepted: type }
}
