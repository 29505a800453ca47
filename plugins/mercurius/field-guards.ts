// mercurius-auth guards a field by wrapping its resolver, and keeps its policies to itself. So to learn whether a
// request may read a field, we call that resolver with a stand-in for a row, and see whether the call gets through.

import type { FastifyInstance } from 'fastify'
import {
  Kind,
  OperationTypeNode,
  isObjectType,
  type GraphQLFieldResolver,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
} from 'graphql'
import type { FieldGuard } from '../../lib/access/field-guards.js'
import type { FieldDefinition } from '../../lib/model/model.js'
import type { Runtime } from '../../lib/runtime/runtime.js'

type Resolver = GraphQLFieldResolver<unknown, unknown>

class StandIn {
  [field: string]: unknown
}

/** The resolvers that no plugin has wrapped. */
const unguarded = new WeakSet<Resolver>()

/** The same resolver, except that it does not run for a stand-in which a guard has let through. */
function behindGuards(resolve: Resolver): Resolver {
  const marked: Resolver = (source, args, context, info) =>
    source instanceof StandIn ? source[info.fieldName] : resolve(source, args, context, info)
  unguarded.add(marked)
  return marked
}

/** Call it when the host has given a field a new resolver. */
export function noteUnguarded(schema: GraphQLSchema, typeName: string, fieldName: string): void {
  const type = schema.getType(typeName)
  const field = mayBeRow(schema, type) ? type.getFields()[fieldName] : undefined
  if (typeof field?.resolve === 'function') field.resolve = behindGuards(field.resolve)
}

/** Call it once Mercurius is registered, and before any other plugin is. */
export function watchForGuards(app: FastifyInstance, runtime: Runtime): void {
  for (const [, field] of resolvedFields(app.graphql.schema)) {
    const resolve = field.resolve!
    field.resolve = behindGuards(resolve)
    for (const kind of [runtime.ownResolvers, runtime.plainResolvers, runtime.replayableResolvers])
      if (kind.has(resolve)) kind.add(field.resolve)
  }
  // This runs before mercurius-cache wraps the resolvers, so that no guard is asked through a cache.
  app.addHook('onReady', async () => {
    // Unlike `hasPlugin`, this also shows what a sub-plugin has registered.
    if (!app.printPlugins().includes('mercurius-auth')) return
    const { schema } = app.graphql
    for (const [type, field] of resolvedFields(schema))
      if (!unguarded.has(field.resolve!))
        runtime.access.fieldGuards.set(`${type.name}.${field.name}`, guardOf(schema, type, field))
  })
}

function mayBeRow(schema: GraphQLSchema, type: unknown): type is GraphQLObjectType {
  const roots = Object.values(OperationTypeNode).map((operation) => schema.getRootType(operation))
  return isObjectType(type) && !type.name.startsWith('__') && !roots.includes(type)
}

/** The fields with a resolver, on all types that may stand for rows. */
function resolvedFields(schema: GraphQLSchema): [GraphQLObjectType, FieldDefinition][] {
  return Object.values(schema.getTypeMap())
    .filter((type) => mayBeRow(schema, type))
    .flatMap((type) =>
      Object.values(type.getFields())
        .filter(({ resolve }) => typeof resolve === 'function')
        .map((field): [GraphQLObjectType, FieldDefinition] => [type, field]),
    )
}

function guardOf(
  schema: GraphQLSchema,
  type: GraphQLObjectType,
  field: FieldDefinition,
): FieldGuard {
  const { name } = field
  const resolve = field.resolve!
  const info = infoFor(schema, type, field)
  const isOfQuery = (key: Key): boolean => key in info && !OF_THE_FIELD.includes(key)
  const isArgument = (key: Key): boolean =>
    field.args.some((argument) => key === ALL_KEYS || key === argument.name)
  return async (context, known) => {
    const value = name in known ? known[name] : Symbol(name)
    const [row, rowReads] = watched(Object.assign(new StandIn(), known, { [name]: value }))
    const [args, argumentReads] = watched({})
    const [watchedInfo, infoReads] = watched(info)
    const call = async (): Promise<unknown> => resolve(row, args, context, watchedInfo)
    const [outcome] = await Promise.allSettled([call()])
    const gotThrough = outcome.status === 'fulfilled' && outcome.value === value
    // The resolver behind the guard reads the field once. Any other look at the row is the guard's.
    if (gotThrough) rowReads.splice(rowReads.lastIndexOf(name), 1)
    if (rowReads.some((key) => !Object.hasOwn(known, key)))
      return { verdict: 'dependsOnRow', read: [] }
    // A filter has no arguments for the field and no place in the response, so a verdict on those would be a guess.
    const isGuess = argumentReads.some(isArgument) || infoReads.some(isOfQuery)
    const verdict = gotThrough && !isGuess ? 'allowed' : 'refused'
    return { verdict, read: [...new Set(rowReads as string[])] }
  }
}

type Key = string | symbol

const ALL_KEYS = Symbol('all keys')

/** The parts of `info` that are the same wherever a query selects the field. */
const OF_THE_FIELD: readonly Key[] = ['schema', 'parentType', 'fieldName', 'returnType']

/** The object behind a proxy, and a list that gets the key of each look at it. */
function watched<Target extends object>(object: Target): [Target, Key[]] {
  const reads: Key[] = []
  const noting =
    <Result>(read: (target: Target, key: Key) => Result) =>
    (target: Target, key: Key = ALL_KEYS): Result => {
      reads.push(key)
      return read(target, key)
    }
  const proxy = new Proxy(object, {
    get: noting(Reflect.get),
    has: noting(Reflect.has),
    getOwnPropertyDescriptor: noting(Reflect.getOwnPropertyDescriptor),
    ownKeys: noting(Reflect.ownKeys),
  })
  return [proxy, reads]
}

/** As for a query that selects nothing but this field. */
function infoFor(
  schema: GraphQLSchema,
  parentType: GraphQLObjectType,
  { name, type }: FieldDefinition,
): GraphQLResolveInfo {
  const fieldNodes = [{ kind: Kind.FIELD, name: { kind: Kind.NAME, value: name } } as const]
  return {
    schema,
    parentType,
    fieldName: name,
    fieldNodes,
    returnType: type,
    path: { prev: undefined, key: name, typename: parentType.name },
    operation: {
      kind: Kind.OPERATION_DEFINITION,
      operation: OperationTypeNode.QUERY,
      selectionSet: { kind: Kind.SELECTION_SET, selections: fieldNodes },
    },
    fragments: {},
    rootValue: undefined,
    variableValues: {},
  }
}
