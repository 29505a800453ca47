import {
  GraphQLID,
  GraphQLString,
  getNamedType,
  isAbstractType,
  isLeafType,
  isObjectType,
  type GraphQLNamedOutputType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql'
import type { Row } from '../api/values.js'
import { remember } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'
import { mayBeRounded } from '../values/rounded.js'
import type { Decoder } from '../values/stored.js'
import { snakeCase } from './names.js'

interface JsonField {
  readonly name: string
  readonly snakeName: string
  readonly type: GraphQLNamedOutputType
}

const fieldsByType = new WeakMap<GraphQLObjectType, JsonField[]>()

/** An object type over a JSON column finds its fields as it does in a resolver's rows: also in snake case. */
export function withObjectKeys(
  decode: Decoder,
  type: GraphQLNamedOutputType,
  schema: GraphQLSchema,
): Decoder {
  return isLeafType(type) ? decode : (raw) => fitToType(decode(raw), type, schema)
}

function fitToType(value: unknown, type: GraphQLNamedOutputType, schema: GraphQLSchema): unknown {
  if (Array.isArray(value)) return value.map((item) => fitToType(item, type, schema))
  if ((type === GraphQLID || type === GraphQLString) && mayBeRounded(value))
    return new Error('The stored JSON has a number here with too many digits to be read exactly')
  if (!isObject(value) || value instanceof Error || isLeafType(type)) return value

  const objectType = isAbstractType(type) ? schema.getType(String(value.__typename)) : type
  for (const field of isObjectType(objectType) ? fieldsOf(objectType) : []) {
    const key = Object.hasOwn(value, field.name) ? field.name : field.snakeName
    if (!Object.hasOwn(value, key)) continue
    value[key] = fitToType(value[key], field.type, schema)
    if (key !== field.name) alias(value, field.name, key)
  }
  return value
}

function fieldsOf(type: GraphQLObjectType): JsonField[] {
  return remember(fieldsByType, type, () =>
    Object.values(type.getFields()).map(({ name, type }) => ({
      name,
      snakeName: snakeCase(name),
      type: getNamedType(type),
    })),
  )
}

/** Not enumerable, so that a record that is read and saved again keeps the keys that it had. */
function alias(object: Row, name: string, key: string): void {
  Object.defineProperty(object, name, {
    get: () => object[key],
    set: (value: unknown) => void (object[key] = value),
    configurable: true,
  })
}
