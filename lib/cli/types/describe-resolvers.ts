import {
  getNamedType,
  getNullableType,
  isAbstractType,
  isEnumType,
  isInterfaceType,
  isIntrospectionType,
  isListType,
  isNonNullType,
  isObjectType,
  type GraphQLAbstractType,
  type GraphQLObjectType,
  type GraphQLOutputType,
} from 'graphql'
import type { FieldDefinition, Model, TableEntity } from '../../model/model.js'
import { snakeCase } from '../../model/names.js'
import type { Runtime } from '../../runtime/runtime.js'
import { groupBy, own } from '../../util/collections.js'
import { describeArguments } from './describe-arguments.js'
import { driverValue } from './describe-tables.js'
import { fieldValues } from './record-values.js'
import {
  UNKNOWN,
  arrayOf,
  inlineObject,
  literal,
  object,
  sortedByName,
  union,
  type Property,
  type Union,
} from './syntax.js'

const SCALARS: Record<string, Union> = {
  String: ['string'],
  ID: ['string', 'number', 'bigint'],
  Int: ['number'],
  Float: ['number'],
  Boolean: ['boolean'],
  Date: ['string', 'Date', 'number'],
  DateTime: ['string', 'Date', 'number'],
  BigInt: ['string', 'number', 'bigint'],
}

/** The key that a resolver may return under a relation's name, in place of the related rows. */
const REFERENCE: Union = ['string', 'number', 'Uint8Array']

/** The root fields. A query and a mutation of one name share their resolver. */
export function describeResolvers(model: Model): Property[] {
  const fields = [model.schema.getQueryType(), model.schema.getMutationType()]
    .filter(isObjectType)
    .flatMap((type) => Object.values(type.getFields()))
  return [...groupBy(sortedByName(fields), ({ name }) => name)].map(([name, namesakes]) => ({
    name,
    comment: namesakes[0].description,
    type: object([
      { name: 'args', type: namesakes.map(({ args }) => describeArguments(args)) },
      { name: 'result', type: namesakes.flatMap(({ type }) => resultValue(model, type)) },
    ]),
  }))
}

/**
 * The fields that a resolver may be registered for as `Type.field`. They are listed whether or not one is, so that it
 * can be written against the file. Relations are left out, since their arguments would double its length.
 */
export function describeComputed(model: Model): Property[] {
  const { schema, entities } = model
  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()]
  const types = Object.values(schema.getTypeMap())
    .filter((type) => isObjectType(type) || isInterfaceType(type))
    .filter((type) => !isIntrospectionType(type) && !roots.includes(type as GraphQLObjectType))
  return sortedByName(types).flatMap((type) => {
    const owners = isObjectType(type) ? [type] : sortedByName(schema.getPossibleTypes(type))
    return Object.values(type.getFields())
      .filter(({ name }) => !entities.get(type.name)?.relations.has(name))
      .map(({ name, args, type: result }) => ({
        name: `${type.name}.${name}`,
        type: (args.length > 0 ? object : inlineObject)([
          { name: 'on', type: owners.map((owner) => literal(owner.name)) },
          { name: 'args', type: describeArguments(args) },
          { name: 'result', type: resultValue(model, result) },
        ]),
      }))
  })
}

/** For each object type, the row that a resolver may return, as `resolvers/supplied-rows.ts` reads it. */
export function describeResults(runtime: Runtime): Property[] {
  const types = Object.values(runtime.model.schema.getTypeMap()).filter(isObjectType)
  const { schema } = runtime.model
  const returned = new Set(
    types.flatMap((type) => Object.values(type.getFields()).map(({ type }) => getNamedType(type))),
  )
  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()]
  return sortedByName(types)
    .filter((type) => !isIntrospectionType(type))
    .filter((type) => !roots.includes(type) || returned.has(type))
    .map((type) => ({ name: type.name, type: describeResult(runtime, type) }))
}

function describeResult(runtime: Runtime, type: GraphQLObjectType): string {
  const entity = runtime.model.entities.get(type.name)
  const definitions = type.getFields()
  const columns: Property[] = []
  const fields = Object.values(definitions).map((definition) => {
    const { name } = definition
    const field = resultField(runtime, type, definition)
    const otherName = entity?.fields.get(name)?.column.name ?? snakeCase(name)
    if (otherName === name) return field
    // Another field has the column's name, and the value may be supplied under that one.
    if (Object.hasOwn(definitions, otherName)) return { ...field, isOptional: true }
    columns.push({ name, type: literal(otherName) })
    return field
  })
  return object([
    { name: 'fields', type: object(fields) },
    ...(columns.length > 0 ? [{ name: 'columns', type: object(columns) }] : []),
  ])
}

function resultField(
  runtime: Runtime,
  owner: GraphQLObjectType,
  definition: FieldDefinition,
): Property {
  const { model, config } = runtime
  const { name, type, args } = definition
  const entity = model.entities.get(owner.name)
  const value = resultValue(model, type)
  const isRequired = isNonNullType(type)

  if (own(own(config.settings.fieldTransforms, owner.name), name))
    return { name, type: UNKNOWN, isOptional: true }
  if (entity?.relations.has(name) || entity?.branchRelations.has(name)) {
    const references = isListType(getNullableType(type))
      ? arrayOf(REFERENCE, { isReadonly: true })
      : []
    return { name, type: [...value, ...REFERENCE, ...references, 'null'], isOptional: true }
  }
  const field = entity?.fields.get(name)
  if (field) {
    // A resolver may return a repository's decoded record or a raw row from `db`, so both are allowed.
    const stored = [...fieldValues(entity as TableEntity, field).read, ...driverValue(field.column)]
    return { name, type: [...value, ...stored], isOptional: !isRequired }
  }
  const isComputed =
    entity?.table !== undefined ||
    args.length > 0 ||
    owner === model.schema.getQueryType() ||
    runtime.hasHostResolver(definition)
  return { name, type: value, isOptional: isComputed || !isRequired }
}

function resultValue(model: Model, type: GraphQLOutputType): Union {
  const value = presentValue(model, getNullableType(type))
  return isNonNullType(type) ? value : [...value, 'undefined', 'null']
}

function presentValue(model: Model, type: GraphQLOutputType): Union {
  if (isListType(type)) return [`ListOf<${union(resultValue(model, type.ofType))}>`]
  if (isObjectType(type)) return [`ResultOf<${literal(type.name)}>`]
  if (isAbstractType(type)) return membersOf(model, type)
  if (isEnumType(type)) return type.getValues().map(({ name }) => literal(name))
  return own(SCALARS, String(type)) ?? UNKNOWN
}

/** Where a column tells the members apart, a row needs no `__typename`. */
function membersOf({ schema, abstractEntities }: Model, type: GraphQLAbstractType): Union {
  const isOptional = abstractEntities.some((entity) => entity.type.name === type.name)
  return sortedByName(schema.getPossibleTypes(type)).map(({ name }) => {
    const tag = inlineObject([{ name: '__typename', type: literal(name), isOptional }])
    return `(ResultOf<${literal(name)}> & ${tag})`
  })
}
