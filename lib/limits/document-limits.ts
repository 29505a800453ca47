import {
  Kind,
  type DocumentNode,
  type FieldNode,
  type FragmentDefinitionNode,
  type OperationDefinitionNode,
  type SelectionNode,
} from 'graphql'
import type { Limits } from '../api/limits.js'
import { groupBy } from '../util/collections.js'
import { limitError } from './limit-error.js'
import { RepeatedArguments, lengthOf } from './repeated-arguments.js'

/** Validation compares each pair of fields that merge. This many comparisons count as one field. */
const COMPARISONS_PER_FIELD = 50

/** A comparison prints both fields' arguments, and its error quotes their key. This many characters count as one. */
const CHARACTERS_PER_COMPARISON = 100

/**
 * The depth allowed to introspection, whatever `maxDepth` is. graphql-js has its own rule against cycles
 * there.
 */
const INTROSPECTION_DEPTH = 30

/** The ways in which a small document can grow when it is run. */
export interface Expansion {
  readonly hasIntrospection: boolean
  /** One for each operation that repeats an argument. */
  readonly repeats: readonly RepeatedArguments[]
}

const expansions = new WeakMap<DocumentNode, Expansion>()

/**
 * Throws if a document is too deep or too wide once its fragments are expanded, and returns its
 * number of fields. It runs before validation, whose cost it must bound as well.
 */
export function measureDocument(document: DocumentNode, limits: Limits): number {
  const { definitions } = document
  const fragments = definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION)
  const measure = new Measure(fragments, limits)
  const repeats = definitions
    .filter((node) => node.kind === Kind.OPERATION_DEFINITION)
    .map((node) => measure.operation(node))
    .filter(({ hasAny }) => hasAny)
  for (const node of fragments) if (!measure.reached.has(node)) measure.operation(node)
  const { fields, hasIntrospection } = measure
  if (hasIntrospection || repeats.length > 0)
    expansions.set(document, { hasIntrospection, repeats })
  return fields
}

/** Undefined if `measureDocument` has found none, or if a host's hook has put this document in the client's place. */
export function expansionOf(document: DocumentNode): Expansion | undefined {
  return expansions.get(document)
}

/** A selection, with the fragments that it lies in. */
interface Placed<Node = SelectionNode> {
  readonly node: Node
  readonly within: Within | undefined
}

interface Within {
  readonly fragment: FragmentDefinitionNode
  readonly outer: Within | undefined
}

class Measure {
  fields = 0
  hasIntrospection = false
  readonly reached = new Set<FragmentDefinitionNode>()
  readonly #fragments: Map<string, FragmentDefinitionNode>
  readonly #limits: Limits
  #aliases = 0
  #repeats!: RepeatedArguments

  constructor(fragments: FragmentDefinitionNode[], limits: Limits) {
    this.#fragments = new Map(fragments.map((node) => [node.name.value, node]))
    this.#limits = limits
  }

  operation(node: OperationDefinitionNode | FragmentDefinitionNode): RepeatedArguments {
    this.#aliases = 0
    this.#repeats = new RepeatedArguments(node.variableDefinitions ?? [], this.#limits)
    this.#level(this.#place(node.selectionSet.selections, undefined), 1)
    return this.#repeats
  }

  #level(selections: Placed[], depth: number): void {
    if (selections.length === 0) return
    if (depth > this.#limits.maxDepth) throw limitError(this.#limits, 'maxDepth')

    const byKey = groupBy(this.#flatten(selections), ({ node }) => (node.alias ?? node.name).value)
    for (const group of byKey.values()) {
      if (group.length > 1)
        this.#count(((group.length - 1) ** 2 * weightOf(group)) / COMPARISONS_PER_FIELD)
      this.#repeats.add(group[0].node)
      const { alias, name } = group[0].node
      if (alias && ++this.#aliases > this.#limits.maxAliases)
        throw limitError(this.#limits, 'maxAliases')
      const children = group.flatMap(({ node, within }) =>
        this.#place(node.selectionSet?.selections ?? [], within),
      )
      const isIntrospection = depth === 1 && (name.value === '__schema' || name.value === '__type')
      this.hasIntrospection ||= isIntrospection
      const introspectionStart = Math.min(2, this.#limits.maxDepth - INTROSPECTION_DEPTH)
      this.#level(children, isIntrospection ? introspectionStart : depth + 1)
    }
  }

  #flatten(selections: Placed[]): Placed<FieldNode>[] {
    const fields: Placed<FieldNode>[] = []
    let spreads = 0
    // The loop also reaches what it appends.
    for (const { node, within } of selections) {
      if (node.kind === Kind.FIELD) {
        fields.push({ node, within })
      } else if (node.kind === Kind.INLINE_FRAGMENT) {
        selections.push(...this.#place(node.selectionSet.selections, within))
      } else {
        const fragment = this.#fragments.get(node.name.value)
        // Validation will report a fragment that is unknown or spreads itself.
        if (!fragment || liesIn(within, fragment)) continue
        this.#count(spreads++ / COMPARISONS_PER_FIELD)
        this.reached.add(fragment)
        const inside = { fragment, outer: within }
        selections.push(...this.#place(fragment.selectionSet.selections, inside))
      }
    }
    return fields
  }

  #place(selections: readonly SelectionNode[], within: Within | undefined): Placed[] {
    this.#count(selections.length)
    return selections.map((node) => ({ node, within }))
  }

  #count(fields: number): void {
    this.fields += fields
    if (this.fields > this.#limits.maxFields) throw limitError(this.#limits, 'maxFields')
  }
}

/** How many ordinary comparisons one between these fields is worth. */
function weightOf(group: readonly Placed<FieldNode>[]): number {
  let characters = 0
  for (const { node } of group) {
    characters += (node.alias?.value.length ?? 0) + node.name.value.length
    for (const { value } of node.arguments ?? []) characters += lengthOf(value)
  }
  return Math.max(1, characters / group.length / CHARACTERS_PER_COMPARISON)
}

function liesIn(within: Within | undefined, fragment: FragmentDefinitionNode): boolean {
  for (let step = within; step; step = step.outer) if (step.fragment === fragment) return true
  return false
}
