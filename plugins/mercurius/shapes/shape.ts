import {
  Kind,
  type ArgumentNode,
  type DefinitionNode,
  type DirectiveNode,
  type DocumentNode,
  type FieldNode,
  type SelectionSetNode,
  type TypeNode,
  type ValueNode,
  type VariableDefinitionNode,
} from 'graphql'
import { remember } from '../../../lib/util/collections.js'

// The shape of `query Mine { first: post(id: 7) { title } }` is `query{__1__:post(id:$__0){title}}`. It is a document
// too, with a variable for each literal and a stand-in for each alias. Equal literals share a variable, and equal
// aliases a stand-in, so that the same fields merge in each text of one shape.

/** A document, taken apart into its shape and the rest. */
export interface Parts {
  readonly shape: string
  /** By the number of the variable that has taken their place. */
  readonly literals: readonly ValueNode[]
  /** In the order in which they are written. */
  readonly fields: readonly FieldNode[]
  /** The aliases, except those at the operation's top level. */
  readonly innerAliases: string
}

/** Begins the names that we make up. GraphQL reserves it, so that hardly any client's name does. */
const RESERVED = '__'

/** Finds a variable in a shape that does not stand for a literal. */
export const CLIENT_VARIABLE = new RegExp(`\\$(?!${RESERVED})`)

export function variableFor(literal: number): string {
  return `${RESERVED}${literal}`
}

/** Undefined for a variable of the client's. */
export function literalOf(variable: string): number | undefined {
  return variable.startsWith(RESERVED) ? Number(variable.slice(RESERVED.length)) : undefined
}

/** Undefined for a document that has no shape, such as one with several operations. It need not be valid. */
export function takeApart(document: DocumentNode): Parts | undefined {
  const writer = new ShapeWriter(document)
  let shape = ''
  for (const definition of document.definitions) shape += writer.definition(definition)
  const { literals, fields, innerAliases, operationCount, isPossible } = writer
  return isPossible && operationCount === 1 ? { shape, literals, fields, innerAliases } : undefined
}

/**
 * Stands for the way to a value, from a field's name to that of an argument and on into input objects. Only literals in
 * the same place share a variable, since in another they may have another type. As text, a long name would be repeated
 * for each literal below it.
 */
type Place = number

const TOP: Place = -1

class ShapeWriter {
  readonly literals: ValueNode[] = []
  readonly fields: FieldNode[] = []
  innerAliases = ''
  operationCount = 0
  isPossible = true
  readonly #document: DocumentNode
  readonly #places = new Map<string, Place>()
  readonly #numbers = new Map<string, number>()
  /** For each response key, what the shape has in its place. */
  #keys: Map<string, string> | undefined

  constructor(document: DocumentNode) {
    this.#document = document
  }

  definition(node: DefinitionNode): string {
    if (node.kind === Kind.OPERATION_DEFINITION) {
      this.operationCount++
      const variables = node.variableDefinitions?.map((one) => this.#variable(one)).join(' ')
      const head = variables ? `${node.operation}(${variables})` : node.operation
      return head + this.#directives(node.directives) + this.#selections(node.selectionSet, true)
    }
    if (node.kind !== Kind.FRAGMENT_DEFINITION || node.variableDefinitions?.length)
      return this.#impossible()
    const head = `fragment ${node.name.value} on ${node.typeCondition.name.value}`
    return head + this.#directives(node.directives) + this.#selections(node.selectionSet)
  }

  /** A default cannot be a variable, so it is the literal's number. Validation asks whether it is null. */
  #variable({ variable, type, defaultValue, directives }: VariableDefinitionNode): string {
    const name = this.#value(variable, TOP)
    let text = `${name}:${printType(type)}`
    if (defaultValue?.kind === Kind.NULL) text += '=null'
    else if (defaultValue) text += `=${this.#number(defaultValue, this.#place(TOP, name))}`
    // Nor can an argument of a directive here.
    if (directives?.some((directive) => directive.arguments?.length)) return this.#impossible()
    return text + this.#directives(directives)
  }

  #selections({ selections }: SelectionSetNode, isTop = false): string {
    let text = '{'
    for (const node of selections) {
      if (node.kind === Kind.FIELD) text += this.#field(node, isTop)
      else if (node.kind === Kind.FRAGMENT_SPREAD) text += `...${node.name.value}`
      else text += node.typeCondition ? `...on ${node.typeCondition.name.value}` : '...'
      text += this.#directives(node.directives)
      text +=
        'selectionSet' in node && node.selectionSet ? this.#selections(node.selectionSet) : ' '
    }
    return `${text}}`
  }

  #field(node: FieldNode, isTop: boolean): string {
    this.fields.push(node)
    const { alias, name } = node
    const text = name.value + this.#arguments(node.arguments, name.value)
    if (!alias) return text
    if (!isTop) this.innerAliases += `${alias.value} `
    return `${this.#standIn(alias.value)}:${text}`
  }

  /** It is as long as the alias, since a plan counts the bytes of its keys. */
  #standIn(alias: string): string {
    if (alias.startsWith(RESERVED)) return this.#impossible()
    const keys = (this.#keys ??= plainKeysOf(this.#document))
    let standIn = keys.get(alias)
    if (standIn) return standIn
    standIn = `${RESERVED}${keys.size}`.padEnd(alias.length, '_')
    if (standIn.length > alias.length) standIn = alias
    keys.set(alias, standIn)
    return standIn
  }

  #directives(nodes: readonly DirectiveNode[] = []): string {
    let text = ''
    for (const node of nodes) {
      const name = node.name.value
      // Their literals decide what is selected, and so belong to the shape.
      const isSwitch = name === 'skip' || name === 'include'
      text += `@${name}${this.#arguments(node.arguments, isSwitch ? undefined : `@${name}`)}`
    }
    return text
  }

  /** Without an `owner`, literals stay. */
  #arguments(nodes: readonly ArgumentNode[] | undefined, owner: string | undefined): string {
    if (!nodes?.length) return ''
    const place = this.#place(TOP, owner ?? '')
    let text = '('
    for (const { name, value } of nodes) {
      const stays = owner === undefined && value.kind !== Kind.VARIABLE
      text += `${name.value}:${stays ? this.#print(value) : this.#value(value, this.#place(place, name.value))} `
    }
    return `${text})`
  }

  #value(node: ValueNode, place: Place): string {
    if (node.kind === Kind.VARIABLE)
      return node.name.value.startsWith(RESERVED) ? this.#impossible() : `$${node.name.value}`
    if (node.kind === Kind.LIST && hasVariable(node))
      return `[${node.values.map((item) => this.#value(item, this.#place(place, '[]'))).join()}]`
    if (node.kind === Kind.OBJECT && hasVariable(node)) {
      const fields = node.fields.map(
        ({ name, value }) => `${name.value}:${this.#value(value, this.#place(place, name.value))}`,
      )
      return `{${fields.join()}}`
    }
    return `$${variableFor(this.#number(node, place))}`
  }

  #place(outer: Place, step: string): Place {
    return remember(this.#places, `${outer} ${step}`, () => this.#places.size)
  }

  #number(literal: ValueNode, place: Place): number {
    const key = `${place} ${this.#print(literal)}`
    return remember(this.#numbers, key, () => this.literals.push(literal) - 1)
  }

  /** Equal for equal literals. The `print` of graphql-js would take microseconds to get ready. */
  #print(node: ValueNode): string {
    switch (node.kind) {
      case Kind.STRING:
        // To validation, a block string differs from a plain one of the same value.
        return `${node.block ? 'block' : ''}${JSON.stringify(node.value)}`
      case Kind.LIST:
        return `[${node.values.map((item) => this.#print(item)).join()}]`
      case Kind.OBJECT: {
        const { fields } = node
        // Validation refuses a name that comes twice, but coercion would not notice.
        if (new Set(fields.map(({ name }) => name.value)).size < fields.length) this.#impossible()
        return `{${fields.map(({ name, value }) => `${name.value}:${this.#print(value)}`).join()}}`
      }
      case Kind.NULL:
        return 'null'
      case Kind.VARIABLE:
        return this.#impossible()
      default:
        return String(node.value)
    }
  }

  #impossible(): string {
    this.isPossible = false
    return ''
  }
}

/** The names of the fields without an alias. An alias that equals one of them must stay as it is. */
function plainKeysOf({ definitions }: DocumentNode): Map<string, string> {
  const keys = new Map<string, string>()
  function addFrom(selectionSet: SelectionSetNode | undefined): void {
    for (const node of selectionSet?.selections ?? []) {
      if (node.kind === Kind.FIELD && !node.alias) keys.set(node.name.value, node.name.value)
      if (node.kind !== Kind.FRAGMENT_SPREAD) addFrom(node.selectionSet)
    }
  }
  for (const node of definitions) if ('selectionSet' in node) addFrom(node.selectionSet)
  return keys
}

function hasVariable(node: ValueNode): boolean {
  if (node.kind === Kind.LIST) return node.values.some(hasVariable)
  if (node.kind === Kind.OBJECT) return node.fields.some(({ value }) => hasVariable(value))
  return node.kind === Kind.VARIABLE
}

function printType(node: TypeNode): string {
  if (node.kind === Kind.NAMED_TYPE) return node.name.value
  return node.kind === Kind.LIST_TYPE ? `[${printType(node.type)}]` : `${printType(node.type)}!`
}
