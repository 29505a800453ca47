import {
  SchemaMetaFieldDef,
  TypeMetaFieldDef,
  getArgumentValues,
  getNamedType,
  introspectionTypes,
  isLeafType,
  isObjectType,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type OperationDefinitionNode,
} from 'graphql'
import type { Limits } from '../../lib/api/limits.js'
import type { Row } from '../../lib/api/values.js'
import { collectFields, collectSubfields, type FieldNodes } from '../../lib/internals/graphql.js'
import { limitError, memoryError } from '../../lib/limits/limit-error.js'
import { EXECUTED, ORDINARY, fitsInHeap, type ObjectCosts } from '../../lib/limits/memory.js'
import { keyBytesOf, type Query } from '../../lib/limits/outline.js'
import { isPromise } from '../../lib/util/type-guards.js'

const META_FIELDS = [SchemaMetaFieldDef, TypeMetaFieldDef]

/** A host may replace these to hide parts of the schema. Its own need the `context` and `info` of an executor. */
const ORIGINAL_RESOLVERS = new Set(
  introspectionTypes
    .flatMap((type) => (isObjectType(type) ? Object.values(type.getFields()) : []))
    .concat(META_FIELDS)
    .map(({ resolve }) => resolve),
)

/** Makes a part of the response from a part of the schema. */
type Read = (source: unknown) => unknown

/**
 * Works out what an operation asks about the schema, and throws as soon as that is too large. Types and fields refer
 * to each other, so aliases multiply them. Returns the response's `data` if the operation asks for nothing else
 * and `mayAnswer`. graphql-js would need several times the memory for it, which counts with a thousand tables.
 */
export function introspect(
  query: Query,
  { selectionSet }: OperationDefinitionNode,
  { context, limits, mayAnswer }: { context: unknown; limits: Limits; mayAnswer: boolean },
): Row | undefined {
  const { schema, fragments, variableValues } = query
  const root = schema.getQueryType()!
  const all = [...collectFields(schema, fragments, variableValues, root, selectionSet)]
  const asked = all.filter(([, [node]]) => node.name.value.startsWith('__'))
  const answers = mayAnswer && asked.length === all.length
  const reader = new SchemaReader(query, context, limits, answers ? ORDINARY : EXECUTED)
  const data = reader.objectOf(root, asked)({}) as Row
  return answers && !reader.needsExecutor ? data : undefined
}

/** Calls the resolvers of graphql-js's introspection types, and counts what they give. */
class SchemaReader {
  /** Set once a resolver is the host's, or has thrown. */
  needsExecutor = false
  readonly #size = { heldBytes: 0, textBytes: 0, structureBytes: 0 }
  readonly #query: Query
  readonly #context: unknown
  readonly #limits: Limits
  readonly #costs: ObjectCosts

  constructor(query: Query, context: unknown, limits: Limits, costs: ObjectCosts) {
    this.#query = query
    this.#context = context
    this.#limits = limits
    this.#costs = costs
  }

  objectOf(type: GraphQLObjectType, selected: readonly [string, FieldNodes][]): Read {
    const reads = selected.map(([key, nodes]) => [key, this.#fieldOf(type, nodes)] as const)
    const keyBytes = selected.reduce((sum, [, [node]]) => sum + keyBytesOf(node, type), 0)
    const structureBytes = this.#costs.object + selected.length * this.#costs.field
    // A copy of this has each key as a property of its own, so an alias `__proto__` is safe to assign to.
    const template = Object.fromEntries(selected.map(([key]) => [key, null]))
    return (source) => {
      this.#count(keyBytes, structureBytes)
      const object: Row = { ...template }
      for (const [key, read] of reads) object[key] = read(source)
      return object
    }
  }

  #fieldOf(owner: GraphQLObjectType, nodes: FieldNodes): Read {
    const { schema, variableValues } = this.#query
    const name = nodes[0].name.value
    if (name === '__typename') return () => owner.name
    const field = META_FIELDS.find((meta) => meta.name === name) ?? owner.getFields()[name]!
    const args = getArgumentValues(field, nodes[0], variableValues)
    this.needsExecutor ||= !ORIGINAL_RESOLVERS.has(field.resolve)
    const info = { schema } as GraphQLResolveInfo
    const complete = this.#valueOf(field, nodes)
    return (source) => {
      let value: unknown
      try {
        // With the context, for a wrapper that was there before this file was loaded and so passes for an original.
        value = field.resolve!(source, args, this.#context, info)
      } catch {
        // Such as a default value that cannot be printed. graphql-js will report it with its path.
        this.needsExecutor = true
      }
      if (value === null || value === undefined || isPromise(value)) return null
      return Array.isArray(value) ? value.map(complete) : complete(value)
    }
  }

  #valueOf(field: GraphQLField<unknown, unknown>, nodes: FieldNodes): Read {
    const { schema, fragments, variableValues } = this.#query
    const named = getNamedType(field.type)
    if (isLeafType(named))
      return (value) => {
        const serialized = named.serialize(value)
        this.#count(typeof serialized === 'string' ? serialized.length + '""'.length : 1, 0)
        return serialized
      }
    const type = named as GraphQLObjectType
    return this.objectOf(type, [
      ...collectSubfields(schema, fragments, variableValues, type, nodes),
    ])
  }

  #count(textBytes: number, structureBytes: number): void {
    const { maxResponseBytes } = this.#limits
    if (maxResponseBytes === Infinity) return
    this.#size.structureBytes += structureBytes
    if ((this.#size.textBytes += textBytes) > maxResponseBytes)
      throw limitError(this.#limits, 'maxResponseBytes')
    if (!fitsInHeap(this.#size)) throw memoryError()
  }
}
