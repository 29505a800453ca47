import { Kind, type FieldNode, type ValueNode, type VariableDefinitionNode } from 'graphql'
import { DEFAULT_LIMITS, type Limits } from '../api/limits.js'
import { own } from '../util/collections.js'
import { repetitionError } from './limit-error.js'
import { RoughSize } from './response-size.js'

/** How many times `maxBodyBytes` may be repeated. A setting below the default does not lower this. */
const REPEATED_BODIES = 4

/**
 * What an operation's arguments repeat. A request has a variable or a fragment's literal once, but each field that
 * uses it converts it and sends it to the database anew.
 */
export class RepeatedArguments {
  readonly #definitions: readonly VariableDefinitionNode[]
  readonly #limits: Limits
  readonly #seen = new Set<FieldNode>()
  readonly #uses = new Map<string, number>()
  #literalBytes = 0

  constructor(definitions: readonly VariableDefinitionNode[], limits: Limits) {
    this.#definitions = definitions
    this.#limits = limits
  }

  get hasAny(): boolean {
    return this.#literalBytes > 0 || [...this.#uses.values()].some((count) => count > 1)
  }

  /** Call for each place that the field has once fragments are expanded. */
  add(field: FieldNode): void {
    if (!field.arguments?.length) return
    let bytes = 0
    for (const { value } of field.arguments) bytes += lengthOf(value, this.#noteUse)
    if (this.#seen.has(field)) this.#assertFew((this.#literalBytes += bytes))
    this.#seen.add(field)
  }

  assertFewWith(variables: Readonly<Record<string, unknown>> | undefined): void {
    let bytes = this.#literalBytes
    for (const { variable, defaultValue } of this.#definitions) {
      const repeats = (this.#uses.get(variable.name.value) ?? 0) - 1
      if (repeats < 1) continue
      const value = own(variables, variable.name.value)
      const isDefault = value === undefined && defaultValue
      const size = isDefault ? lengthOf(defaultValue) : new RoughSize(Infinity).add(value).textBytes
      this.#assertFew((bytes += repeats * size))
    }
  }

  readonly #noteUse = (variable: string): void =>
    void this.#uses.set(variable, (this.#uses.get(variable) ?? 0) + 1)

  #assertFew(bytes: number): void {
    const most = REPEATED_BODIES * Math.max(this.#limits.maxBodyBytes, DEFAULT_LIMITS.maxBodyBytes)
    if (bytes > most) throw repetitionError(most)
  }
}

/** About what any value costs beside its own characters. */
const LEAST_LENGTH = 4

/** About how long a literal is. `onVariable` is told of each variable in it. */
export function lengthOf(node: ValueNode, onVariable?: (name: string) => void): number {
  switch (node.kind) {
    case Kind.VARIABLE:
      onVariable?.(node.name.value)
      return LEAST_LENGTH + node.name.value.length
    case Kind.LIST:
      return node.values.reduce((sum, item) => sum + lengthOf(item, onVariable), LEAST_LENGTH)
    case Kind.OBJECT:
      return node.fields.reduce(
        (sum, { name, value }) => sum + name.value.length + lengthOf(value, onVariable),
        LEAST_LENGTH,
      )
    default:
      return LEAST_LENGTH + ('value' in node ? String(node.value).length : 0)
  }
}
