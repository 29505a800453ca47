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
  type ResponsePath,
} from 'graphql'
import { LRUCache } from 'lru-cache'
import { collectSubfields } from '../../lib/internals/graphql.js'
import { constantName, evaluate } from '../../lib/util/evaluate.js'
import { plainConstructor } from '../../lib/util/plain-constructor.js'
import type { CallSite, ResolverCalls } from './resolver-calls.js'

// Fetched rows need no executor: each field is a property to copy under its response key, or one call of the host's
// code. A projection is generated code that does only that. It reports no errors: it gives up, and graphql-js
// runs instead.

export interface Projection {
  /** Throws or sets `calls.hasFailed` if graphql-js would give an error, or do more than read, call and serialize. */
  readonly project: (value: unknown, calls?: ResolverCalls, path?: ResponsePath) => unknown
  /** If so, `project` needs all its arguments, and serves only the document whose nodes it gives to the resolvers. */
  readonly callsResolvers: boolean
}

type ProjectedField = Pick<
  GraphQLResolveInfo,
  'schema' | 'fragments' | 'variableValues' | 'fieldNodes' | 'returnType'
>

/** The property that has a field's value, or else the resolver to call. Undefined if it takes an executor. */
export type SourceOf = (
  field: GraphQLField<unknown, unknown>,
  node: FieldNode,
  owner: GraphQLObjectType,
) => string | CallSite['resolve'] | undefined

/** Keyed by source text, so queries that differ only in arguments share code. False if seen only once. */
const compiled = new LRUCache<string, ReturnType<typeof evaluate> | false>({
  maxSize: 2_000_000,
  sizeCalculation: (_, code) => code.length + 500,
})

/** Null if the field cannot be projected. Undefined when its code is first seen: only repeats are compiled. */
export function projectionFor(
  field: ProjectedField,
  sourceOf: SourceOf,
  { aliasesVary }: { aliasesVary: boolean },
): Projection | null | undefined {
  const writer = new ProjectionWriter(field, sourceOf, aliasesVary)
  const root = writer.value(field.returnType, field.fieldNodes, 'path')
  if (!writer.isPossible) return null
  const code = `(() => { ${writer.functions.join('\n')}\nreturn (v, calls, path) => ${root} })()`
  const known = compiled.get(code)
  if (known === undefined) return void compiled.set(code, false)
  const create = known || evaluate(code, writer.constants.length)
  if (!known) compiled.set(code, create)
  const project = create(...writer.constants) as Projection['project']
  return { project, callsResolvers: writer.callCount > 0 }
}

const MAX_FUNCTIONS = 10_000

/** For built-in scalars, a test for the values that `serialize` would return unchanged. */
const AS_IT_IS = new Map<GraphQLLeafType, string>([
  [GraphQLString, `typeof v === 'string'`],
  [GraphQLInt, `typeof v === 'number' && (v | 0) === v`],
  [GraphQLFloat, 'Number.isFinite(v)'],
  [GraphQLBoolean, `typeof v === 'boolean'`],
])

/**
 * Generates expressions over the variable `v`. Their `path` is the code for that value's place in the response, which
 * only resolvers need. Against code injection, names enter as JSON strings only.
 */
class ProjectionWriter {
  readonly constants: unknown[] = []
  readonly functions: string[] = []
  isPossible = true
  callCount = 0
  readonly #field: ProjectedField
  readonly #sourceOf: SourceOf
  readonly #aliasesVary: boolean
  #isBelowCall = false

  constructor(field: ProjectedField, sourceOf: SourceOf, aliasesVary: boolean) {
    this.#aliasesVary = aliasesVary
    this.#field = field
    this.#sourceOf = sourceOf
  }

  value(type: GraphQLOutputType, nodes: readonly FieldNode[], path: string): string {
    const [inner, ifNull] = isNonNullType(type) ? [type.ofType, this.#giveUp()] : [type, 'null']
    return `v === null || v === undefined ? ${ifNull} : ${this.#present(inner, nodes, path)}`
  }

  #present(type: GraphQLOutputType, nodes: readonly FieldNode[], path: string): string {
    if (isLeafType(type)) {
      const serialized = `${this.#constant(serialize)}(${this.#constant(type)}, v)`
      return AS_IT_IS.has(type) ? `${AS_IT_IS.get(type)} ? v : ${serialized}` : serialized
    }
    if (isListType(type)) {
      const list = this.#descend('items', path, () => {
        const before = this.callCount
        const item = this.value(type.ofType, nodes, '{ prev: path, key: i, typename: undefined }')
        const store = this.#run([`list[i] = ${item}`], before)
        return `const list = [...items]; for (let i = 0; i < list.length; i++) { const v = list[i]; ${store} } return list`
      })
      return `Array.isArray(v) ? ${list} : ${this.#giveUp()}`
    }
    if (isAbstractType(type) && !type.resolveType) {
      const members = this.#field.schema.getPossibleTypes(type)
      const cases = members.map(
        (one) =>
          `v.__typename === ${JSON.stringify(one.name)} ? (${this.#present(one, nodes, path)}) : `,
      )
      return `${cases.join('')}${this.#giveUp()}`
    }
    if (!isObjectType(type) || type.isTypeOf) return this.#impossible()
    // Each level of interfaces multiplies the code by its members.
    if (this.functions.length > MAX_FUNCTIONS) return this.#impossible()
    const row = this.#descend('row', path, () => this.#object(type, nodes))
    return `${this.#constant(isRow)}(v) ? ${row} : ${this.#giveUp()}`
  }

  #object(type: GraphQLObjectType, parents: readonly FieldNode[]): string {
    const { schema, fragments, variableValues } = this.#field
    const fields = [...collectSubfields(schema, fragments, variableValues, type, parents)]
    const before = this.callCount
    const stores = fields.map(([key, nodes]) => {
      // Storing `__proto__` would set the prototype.
      if (key === '__proto__' || !this.isPossible) return this.#impossible()
      return `target[${this.#key(key, nodes)}] = ${this.#entry(type, key, nodes)}`
    })
    // A constructor would be compiled for each new alias.
    const blank = this.#aliasesVary ? '{}' : `new ${this.#plain(fields.map(([key]) => key))}()`
    return `let v; const target = ${blank}; ${this.#run(stores, before)} return target`
  }

  #entry(parentType: GraphQLObjectType, key: string, nodes: readonly FieldNode[]): string {
    const node = nodes[0]!
    if (node.name.value === '__typename') return JSON.stringify(parentType.name)
    const field = parentType.getFields()[node.name.value]
    // What the host's code returns has no fetched relations, and may come later than the fields that follow it.
    if (!field || (field.resolve && this.#isBelowCall)) return this.#impossible()
    const source = this.#sourceOf(field, node, parentType)
    if (source === undefined) return this.#impossible()
    if (typeof source === 'function')
      return this.#call({ key, parentType, field, resolve: source, fieldNodes: nodes })

    // This property's name contains the field's arguments. As a constant, it keeps the code shareable.
    const name = node.arguments?.length ? this.#constant(source) : JSON.stringify(source)
    const path = `{ prev: path, key: ${this.#key(key, nodes)}, typename: ${JSON.stringify(parentType.name)} }`
    const value = this.value(field.type, nodes, path)
    // A field's resolver would load a missing property, so that case is left to graphql-js.
    return `(v = row[${name}], ${field.resolve ? `v === undefined ? ${this.#giveUp()} : ` : ''}${value})`
  }

  /** With an alias as a constant, the code serves every other alias too, though a little more slowly. */
  #key(key: string, nodes: readonly FieldNode[]): string {
    return this.#aliasesVary && nodes[0]!.alias ? this.#constant(key) : JSON.stringify(key)
  }

  #call(site: CallSite): string {
    this.#isBelowCall = true
    const project = this.#function(
      'v, calls',
      `return ${this.value(site.field.type, site.fieldNodes, '')}`,
    )
    this.#isBelowCall = false
    this.callCount++
    return `calls.call(${this.#constant(site)}, ${project}, row, target, path)`
  }

  /**
   * A statement that gives up must not stop the others if they call resolvers, or if they read what a resolver has
   * returned, where `giveUp` has to meet each promise.
   */
  #run(statements: readonly string[], callsBefore: number): string {
    const goesOn = this.callCount > callsBefore || this.#isBelowCall
    return statements
      .map((code) => (goesOn ? `try { ${code} } catch { calls.hasFailed = true }` : `${code};`))
      .join(' ')
  }

  /** Passes `v` to a new function, with `calls` below a resolver, and the path too if one is called in there. */
  #descend(parameter: string, path: string, write: () => string): string {
    const before = this.callCount
    const body = write()
    if (this.#isBelowCall) return `${this.#function(`${parameter}, calls`, body)}(v, calls)`
    return this.callCount === before
      ? `${this.#function(parameter, body)}(v)`
      : `${this.#function(`${parameter}, calls, path`, body)}(v, calls, ${path})`
  }

  #function(parameters: string, body: string): string {
    const name = `f${this.functions.length}`
    this.functions.push(`function ${name}(${parameters}) { ${body} }`)
    return name
  }

  #plain(keys: readonly string[]): string {
    const name = `F${this.functions.length}`
    this.functions.push(
      `const ${name} = ${this.#constant(plainConstructor)}(${JSON.stringify(keys)});`,
    )
    return name
  }

  #constant(value: unknown): string {
    const index = this.constants.indexOf(value)
    return constantName(index === -1 ? this.constants.push(value) - 1 : index)
  }

  #giveUp(): string {
    return `${this.#constant(giveUp)}(v)`
  }

  #impossible(): string {
    this.isPossible = false
    return ''
  }
}

function giveUp(value: unknown): never {
  // graphql-js gets a promise only after all calls have settled. A rejection before that would end the process.
  if (value instanceof Promise) value.catch(() => {})
  throw new Error('This value needs an executor')
}

function isRow(value: object): boolean {
  return typeof value === 'object' && !(value instanceof Error) && !('then' in value)
}

function serialize(type: GraphQLLeafType, value: object): unknown {
  const isData = typeof value === 'object' ? isRow(value) : typeof value !== 'function'
  return (isData ? type.serialize(value) : null) ?? giveUp(value)
}
