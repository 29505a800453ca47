import { GraphQLInt, getNullableType, isEnumType, isNonNullType, type FieldNode } from 'graphql'
import type { Outline } from '../limits/outline.js'
import { errorWeightOf } from '../limits/short-errors.js'
import type { FieldDefinition } from '../model/model.js'

/** A selected column, as far as its share of the response goes. */
export interface Leaf {
  readonly name: string
  /** How often it appears in a row, through aliases. */
  readonly copies: number
  /** Whether a transformer or a resolver stands between its value and the response. */
  readonly isAltered: boolean
  /** For a column that holds an object: what is selected of it. */
  readonly outline: Outline | undefined
  readonly isRequired: boolean
  /** Set for the types that refuse some of a column's values. It throws for those. */
  readonly strictType: { serialize(value: unknown): unknown } | undefined
  readonly errorWeight: number
}

export function leafOf(
  { name, type, resolve }: FieldDefinition,
  occurrences: readonly (readonly FieldNode[])[],
  outline: Outline | undefined,
): Leaf {
  const inner = getNullableType(type)
  return {
    name,
    copies: occurrences.length,
    isAltered: resolve !== undefined,
    outline,
    isRequired: isNonNullType(type),
    strictType: inner === GraphQLInt ? GraphQLInt : isEnumType(inner) ? inner : undefined,
    errorWeight: errorWeightOf(occurrences[0]![0]!),
  }
}

/** Whether an executor will give an error in place of this value. */
export function fails({ isRequired, strictType }: Leaf, value: unknown): boolean {
  if (value === null) return isRequired
  if (typeof value === 'object') return value instanceof Error
  try {
    strictType?.serialize(value)
    return false
  } catch {
    return true
  }
}
