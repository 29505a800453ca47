import {
  getNamedType,
  getNullableType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputObjectType,
  type GraphQLInputType,
  type GraphQLSchema,
} from 'graphql'
import { own } from '../../util/collections.js'
import {
  UNKNOWN,
  arrayOf,
  literal,
  object,
  orNull,
  sortedByName,
  type Property,
  type Union,
} from './syntax.js'

const SCALARS: Record<string, Union> = {
  String: ['string'],
  ID: ['string'],
  Int: ['number'],
  Float: ['number'],
  Boolean: ['boolean'],
  Date: ['string'],
  DateTime: ['string'],
  BigInt: ['string'],
}

export function describeInputs(schema: GraphQLSchema): Property[] {
  return sortedByName(Object.values(schema.getTypeMap()).filter(isInputObjectType)).map((type) => ({
    name: type.name,
    comment: type.description,
    type: describeArguments(Object.values(type.getFields())),
  }))
}

/** As a resolver gets them, with the defaults filled in. */
export function describeArguments(
  inputs: readonly (GraphQLArgument | GraphQLInputField)[],
): string {
  return object(
    inputs.map(({ name, type, defaultValue, description }) => ({
      name,
      comment: description,
      type: inputValue(type),
      isOptional: !isNonNullType(type) && defaultValue === undefined,
    })),
  )
}

function inputValue(type: GraphQLInputType): Union {
  return orNull(presentValue(getNullableType(type)), !isNonNullType(type))
}

function presentValue(type: GraphQLInputType): Union {
  if (isListType(type)) return arrayOf(inputValue(type.ofType))
  if (isInputObjectType(type))
    return [`SiteInputs[${literal(type.name)}]${hasNestedInputs(type) ? ' & Nesting' : ''}`]
  if (isEnumType(type)) return type.getValues().map(({ name }) => literal(name))
  return own(SCALARS, String(type)) ?? UNKNOWN
}

/**
 * TypeScript stops comparing two types once it sees both repeat. Without the empty `Nesting` in common, it
 * would follow a `where` through every related table, and fail with "Excessive stack depth".
 */
function hasNestedInputs(type: GraphQLInputObjectType): boolean {
  return Object.values(type.getFields()).some((field) =>
    isInputObjectType(getNamedType(field.type)),
  )
}
