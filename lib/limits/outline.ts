import {
  getNamedType,
  isCompositeType,
  isObjectType,
  type FieldNode,
  type GraphQLCompositeType,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
} from 'graphql'
import { collectSubfields } from '../internals/graphql.js'

type Field = GraphQLField<unknown, unknown>

export type Query = Pick<GraphQLResolveInfo, 'schema' | 'fragments' | 'variableValues'>

/** Gets a field's value from an object. Undefined for one that is not known yet, or is counted elsewhere. */
export type Getter = (source: Readonly<Record<string, unknown>>) => unknown

/** Undefined for a field whose value is never counted here. */
export type GetterOf = (field: Field, node: FieldNode) => Getter | undefined

/** What the response has for each object of one type. */
export interface ObjectOutline {
  /** More than one where aliases repeat the object. */
  readonly copies: number
  readonly fieldCount: number
  readonly keyBytes: number
  readonly values: readonly { readonly get: Getter; readonly below: Outline | undefined }[]
}

/** The bytes that a field adds to a response whatever the data: its key, and the value of `__typename`. */
export function keyBytesOf({ alias, name }: FieldNode, owner: GraphQLObjectType): number {
  const value = name.value === '__typename' ? owner.name.length + '""'.length : 0
  return (alias ?? name).value.length + '"":,'.length + value
}

/**
 * What a query selects of objects that are not a table's rows, such as connections, aggregates and what a resolver
 * returns. With it, a `Budget` can count their share of the response before an executor builds it.
 */
export class Outline {
  readonly #query: Query
  readonly #type: GraphQLCompositeType
  readonly #occurrences: readonly (readonly FieldNode[])[]
  readonly #getterOf: GetterOf
  /** Set for an interface or a union. */
  readonly #members: Map<unknown, ObjectOutline> | undefined
  #only: ObjectOutline | undefined

  /** Each of `occurrences` has the nodes that merge into one key of the response. */
  constructor(
    query: Query,
    type: GraphQLCompositeType,
    occurrences: readonly (readonly FieldNode[])[],
    getterOf: GetterOf,
  ) {
    this.#query = query
    this.#type = type
    this.#occurrences = occurrences
    this.#getterOf = getterOf
    this.#members = isObjectType(type) ? undefined : new Map()
  }

  of(source: Readonly<Record<string, unknown>>): ObjectOutline {
    if (!this.#members) return (this.#only ??= this.#describe(this.#type as GraphQLObjectType))
    let member = this.#members.get(source.__typename)
    if (!member) this.#members.set(source.__typename, (member = this.#member(source.__typename)))
    return member
  }

  /** Without a name, the host's `resolveType` will choose. Any member may come, so the widest is counted. */
  #member(name: unknown): ObjectOutline {
    const possible = isObjectType(this.#type) ? [] : this.#query.schema.getPossibleTypes(this.#type)
    const named = possible.find((type) => type.name === name)
    if (named) return this.#describe(named)
    return possible.reduce<ObjectOutline>(
      (widest, type) => {
        const other = this.#describe(type)
        return other.keyBytes > widest.keyBytes ? other : widest
      },
      { copies: 1, fieldCount: 0, keyBytes: 0, values: [] },
    )
  }

  #describe(type: GraphQLObjectType): ObjectOutline {
    const { schema, fragments, variableValues } = this.#query
    const selected = this.#occurrences.flatMap((nodes) => [
      ...collectSubfields(schema, fragments, variableValues, type, nodes).values(),
    ])
    const values = selected.flatMap((nodes) => {
      const field = type.getFields()[nodes[0].name.value]
      const get = field && this.#getterOf(field, nodes[0])
      if (!get) return []
      const named = getNamedType(field.type)
      const below = isCompositeType(named)
        ? new Outline(this.#query, named, [nodes], this.#getterOf)
        : undefined
      return { get, below }
    })
    const keyBytes = selected.reduce((sum, [node]) => sum + keyBytesOf(node, type), 0)
    return { copies: this.#occurrences.length, fieldCount: selected.length, keyBytes, values }
  }
}
