import {
  getNamedType,
  getNullableType,
  isEnumType,
  isListType,
  type GraphQLOutputType,
} from 'graphql'
import type { Column, ColumnKind } from '../database/catalog.js'
import { own } from '../objects.js'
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

/** Why a column cannot serve a field of this type, whatever its rows hold. */
export function describeMisfit(column: Column, type: GraphQLOutputType): string | undefined {
  const named = getNamedType(type)
  const isList = isListType(getNullableType(type))
  const subject = `The column "${column.name}" (${column.sqlType.replace(/ character set.*/, '')}${column.isArray ? '[]' : ''})`
  const canBeList = column.isArray || column.kind === 'json' || column.kind === 'text'
  const isWrongShape = isList ? !canBeList : column.isArray && named.name !== 'JSON'
  const isWrongKind =
    !LOOSE.includes(column.kind) && own(SUITED, named.name)?.includes(column.kind) === false
  if (isWrongShape || isWrongKind) return `${subject} does not fit the type ${String(type)}`

  const names = isEnumType(named) ? named.getValues().map(({ name }) => name) : undefined
  const missing = names && column.enumLabels?.find((label) => !matchName(label, names))
  return missing === undefined
    ? undefined
    : `${subject} can hold "${missing}", which ${named.name} lacks`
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
