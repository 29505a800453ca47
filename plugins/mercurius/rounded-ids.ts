import {
  GraphQLError,
  GraphQLID,
  getNullableType,
  isInputObjectType,
  isInputType,
  isListType,
  typeFromAST,
  type GraphQLInputType,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql'
import { variableError, type Variables } from '../../lib/limits/variable-limits.js'
import { own } from '../../lib/util/collections.js'
import { isObject } from '../../lib/util/type-guards.js'
import { SEND_AS_STRING, mayBeRounded } from '../../lib/values/rounded.js'

// graphql-js turns any whole number into an `ID`, and the digits that it has lost are then past telling. Its `ID`
// is shared with the host's other schemas and must stay as it is, so the variables are searched beforehand.

/** Spares most requests the search by type, for which their text must be parsed. */
export function hasRoundedNumber(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return mayBeRounded(value)
  for (const key in value) if (hasRoundedNumber((value as Variables)[key])) return true
  return false
}

/** The error for the first `ID` that has come as a number with too many digits. */
export function roundedIdError(
  schema: GraphQLSchema,
  { variableDefinitions = [] }: OperationDefinitionNode,
  variables: Variables,
): GraphQLError | undefined {
  for (const node of variableDefinitions) {
    const type = typeFromAST(schema, node.type)
    if (!isInputType(type)) continue
    const [found] = roundedIds(own(variables, node.variable.name.value), type, [])
    if (found) return variableError(node, found.path, found.value, new GraphQLError(SEND_AS_STRING))
  }
  return undefined
}

type Path = readonly (string | number)[]

function* roundedIds(
  value: unknown,
  given: GraphQLInputType,
  path: Path,
): Generator<{ path: Path; value: number }, void> {
  const type = getNullableType(given)
  if (isListType(type)) {
    if (!Array.isArray(value)) return yield* roundedIds(value, type.ofType, path)
    for (const [index, item] of value.entries())
      yield* roundedIds(item, type.ofType, [...path, index])
  } else if (isInputObjectType(type) && isObject(value)) {
    for (const field of Object.values(type.getFields()))
      yield* roundedIds(own(value, field.name), field.type, [...path, field.name])
  } else if (type === GraphQLID && mayBeRounded(value)) yield { path, value }
}
