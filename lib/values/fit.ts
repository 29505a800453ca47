import {
  getNamedType,
  getNullableType,
  isEnumType,
  isListType,
  type GraphQLOutputType,
} from 'graphql'
import type { Column, ColumnKind } from '../api/catalog.js'
import { own } from '../util/collections.js'
import { matchName } from './column-view.js'

const NUMBERS: ColumnKind[] = ['integer', 'bigint', 'decimal', 'float']
const TIMES: ColumnKind[] = ['date', 'timestamp', 'instant', 'integer', 'bigint']

/** Kinds whose values may or may not suit a type: only the rows can tell. */
const LOOSE: ColumnKind[] = ['text', 'enum', 'json', 'other']

/** For the scalars that not every column suits, the kinds that can. */
const SUITED: Record<string, ColumnKind[]> = {
  Int: [...NUMBERS, 'boolean'],
  Float: [...NUMBERS, 'boolean'],
  BigInt: NUMBERS,
  Boolean: [...NUMBERS, 'boolean'],
  Date: TIMES,
  DateTime: TIMES,
}

/** Why a column cannot serve a field of this type, or only for some of its labels. */
export function describeMisfit(column: Column, type: GraphQLOutputType): string | undefined {
  const named = getNamedType(type)
  const names = isEnumType(named) ? named.getValues().map(({ name }) => name) : undefined
  const missing = names && column.enumLabels?.find((label) => !matchName(label, names))
  const lack =
    missing !== undefined &&
    `${describeColumn(column)} can hold "${missing}", which ${named.name} lacks`
  return describeKindMisfit(column, type) ?? (lack || undefined)
}

/** Why a column cannot serve a field of this type, whatever its rows hold. */
export function describeKindMisfit(column: Column, type: GraphQLOutputType): string | undefined {
  const named = getNamedType(type)
  const isList = isListType(getNullableType(type))
  const canBeList = column.isArray || column.kind === 'json' || column.kind === 'text'
  const isWrongShape = isList ? !canBeList : column.isArray && named.name !== 'JSON'
  const isWrongKind =
    !LOOSE.includes(column.kind) && own(SUITED, named.name)?.includes(column.kind) === false
  return isWrongShape || isWrongKind
    ? `${describeColumn(column)} does not fit the type ${String(type)}`
    : undefined
}

/** Why a column cannot be compared with values of this type. */
export function describeFilterMisfit(
  column: Column,
  typeName: string,
  isOrdered: boolean,
): string | undefined {
  const kinds = own(SUITED, typeName)
  // As text, 10 comes before 9.
  const isTextAsNumber =
    isOrdered && column.kind === 'text' && kinds?.includes('float') && typeName !== 'Boolean'
  const isWrongKind = kinds && !LOOSE.includes(column.kind) && !kinds.includes(column.kind)
  return isWrongKind || isTextAsNumber
    ? `${describeColumn(column)} cannot be compared with ${typeName}`
    : undefined
}

/** Why references in one column can never name the values of another. */
export function describeReferenceMisfit(reference: Column, key: Column): string | undefined {
  const kinds = [reference.kind, key.kind]
  const canMatch =
    reference.kind === key.kind ||
    kinds.some((kind) => LOOSE.includes(kind)) ||
    kinds.every((kind) => NUMBERS.includes(kind))
  return canMatch
    ? undefined
    : `${describeColumn(reference)} cannot refer to ${describeColumn(key).replace('The', 'the')}`
}

export function describeColumn({ name, sqlType, shownType = sqlType, isArray }: Column): string {
  return `The column "${name}" (${shownType}${isArray ? '[]' : ''})`
}

/** Whether some values of the column could fail as this type, and others not. */
export function dependsOnValues({ kind, isUnsigned }: Column, type: GraphQLOutputType): boolean {
  const named = getNamedType(type)
  if (named.name === 'Int') return kind !== 'integer' || isUnsigned === true
  if (isEnumType(named)) return kind !== 'enum'
  return (
    LOOSE.includes(kind) && ['Float', 'BigInt', 'Date', 'DateTime', 'JSON'].includes(named.name)
  )
}
