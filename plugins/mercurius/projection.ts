import {
  GraphQLBoolean,
  GraphQLFloat,
  GraphQLInt,
  GraphQLString,
  isAbstractType,
  isLeafType,
  isListType,
  isNonNullType,
  isObjectType,
  type FieldNode,
  type GraphQLField,
  type GraphQLLeafType,
  type GraphQLObjectType,
  type GraphQLOutputType,
  type GraphQLResolveInfo,
} from 'graphql'
import { LRUCache } from 'lru-cache'
import { collectSubfields } from '../../lib/internals/graphql.js'
import { constantName, evaluate } from '../../lib/util/evaluate.js'

// Fetched rows need no executor: each field is a property to copy under its response key. A projection is
// generated code that does only that. It reports no errors: it throws, and graphql-js runs instead.

/** Throws if graphql-js would give an error, or do more than read and serialize. */
export type Projection = (value: unknown) => unknown

type ProjectedField = Pick<
  GraphQLResolveInfo,
  'schema' | 'fragments' | 'variableValues' | 'fieldNodes' | 'returnType'
>

/** The property that has a field's value. Undefined if it takes a resolver to get it. */
export type PropertyOf = (
  field: GraphQLField<unknown, unknown>,
  node: FieldNode,
  owner: GraphQLObjectType,
) => string | undefined

/** Keyed by source text, so queries that differ only in arguments share code. False if seen only once. */
const compiled = new LRUCache<string, ReturnType<typeof evaluate> | false>({
  maxSize: 2_000_000,
  sizeCalculation: (_, code) => code.length + 500,
})

/** Null if the field cannot be projected. Undefined when its code is first seen: only repeats are compiled. */
export function projectionFor(
  field: ProjectedField,
  propertyOf: PropertyOf,
): Projection | null | undefined {
  const writer = new ProjectionWriter(field, propertyOf)
  const root = writer.value(field.returnType, field.fieldNodes)
  if (!writer.isPossible) return null
  const code = `(() => { ${writer.functions.join('\n')}\nreturn (v) => ${root} })()`
  const known = compiled.get(code)
  if (known === undefined) return void compiled.set(code, false)
  const create = known || evaluate(code, writer.constants.length)
  if (!known) compiled.set(code, create)
  return create(...writer.constants) as Projection
}

const MAX_FUNCTIONS = 5000

/** For built-in scalars, a test for the values that `serialize` would return unchanged. */
const AS_IT_IS = new Map<GraphQLLeafType, string>([
  [GraphQLString, `typeof v === 'string'`],
  [GraphQLInt, `typeof v === 'number' && (v | 0) === v`],
  [GraphQLFloat, 'Number.isFinite(v)'],
  [GraphQLBoolean, `typeof v === 'boolean'`],
])

/** Generates expressions over the variable `v`. Against code injection, names enter as JSON strings only. */
class ProjectionWriter {
  readonly constants: unknown[] = []
  readonly functions: string[] = []
  isPossible = true
  readonly #field: ProjectedField
  readonly #propertyOf: PropertyOf

  constructor(field: ProjectedField, propertyOf: PropertyOf) {
    this.#field = field
    this.#propertyOf = propertyOf
  }

  value(type: GraphQLOutputType, nodes: readonly FieldNode[]): string {
    const [inner, ifNull] = isNonNullType(type) ? [type.ofType, this.#giveUp()] : [type, 'null']
    return `v === null || v === undefined ? ${ifNull} : ${this.#present(inner, nodes)}`
  }

  #present(type: GraphQLOutputType, nodes: readonly FieldNode[]): string {
    if (isLeafType(type)) {
      const serialized = `${this.#constant(serialize)}(${this.#constant(type)}, v)`
      return AS_IT_IS.has(type) ? `${AS_IT_IS.get(type)} ? v : ${serialized}` : serialized
    }
    if (isListType(type)) {
      const body = `const list = new Array(items.length); for (let i = 0; i < items.length; i++) { const v = items[i]; list[i] = ${this.value(type.ofType, nodes)} } return list`
      return `Array.isArray(v) ? ${this.#function('items', body)}(v) : ${this.#giveUp()}`
    }
    if (isAbstractType(type) && !type.resolveType) {
      const members = this.#field.schema.getPossibleTypes(type)
      const cases = members.map(
        (one) => `v.__typename === ${JSON.stringify(one.name)} ? (${this.#present(one, nodes)}) : `,
      )
      return `${cases.join('')}${this.#giveUp()}`
    }
    if (!isObjectType(type) || type.isTypeOf) return this.#impossible()
    // Each level of interfaces multiplies the code by its members.
    if (this.functions.length > MAX_FUNCTIONS) return this.#impossible()
    const row = this.#function('row', `let v; return { ${this.#entries(type, nodes).join(', ')} }`)
    return `${this.#constant(isRow)}(v) ? ${row}(v) : ${this.#giveUp()}`
  }

  #entries(type: GraphQLObjectType, parents: readonly FieldNode[]): string[] {
    const { schema, fragments, variableValues } = this.#field
    const fields = collectSubfields(schema, fragments, variableValues, type, parents)
    return [...fields].map(([key, nodes]) => {
      // In an object literal, `__proto__` would set the prototype.
      if (key === '__proto__' || !this.isPossible) return this.#impossible()
      return `${JSON.stringify(key)}: ${this.#entry(type, nodes)}`
    })
  }

  #entry(type: GraphQLObjectType, nodes: readonly FieldNode[]): string {
    const node = nodes[0]!
    if (node.name.value === '__typename') return JSON.stringify(type.name)
    const field = type.getFields()[node.name.value]
    const property = field && this.#propertyOf(field, node, type)
    if (!field || property === undefined) return this.#impossible()
    // This property's name contains the field's arguments. As a constant, it keeps the code shareable.
    const name = node.arguments?.length ? this.#constant(property) : JSON.stringify(property)
    const value = this.value(field.type, nodes)
    // A field's resolver would load a missing property, so that case is left to graphql-js.
    return `(v = row[${name}], ${field.resolve ? `v === undefined ? ${this.#giveUp()} : ` : ''}${value})`
  }

  #function(parameter: string, body: string): string {
    const name = `f${this.functions.length}`
    this.functions.push(`function ${name}(${parameter}) { ${body} }`)
    return name
  }

  #constant(value: unknown): string {
    const index = this.constants.indexOf(value)
    return constantName(index === -1 ? this.constants.push(value) - 1 : index)
  }

  #giveUp(): string {
    return `${this.#constant(giveUp)}()`
  }

  #impossible(): string {
    this.isPossible = false
    return ''
  }
}

function giveUp(): never {
  throw new Error('This value needs an executor')
}

function isRow(value: object): boolean {
  return typeof value === 'object' && !(value instanceof Error) && !('then' in value)
}

function serialize(type: GraphQLLeafType, value: object): unknown {
  const isData = typeof value === 'object' ? isRow(value) : typeof value !== 'function'
  return (isData ? type.serialize(value) : null) ?? giveUp()
}
