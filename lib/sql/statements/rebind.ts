import {
  OperationNodeTransformer,
  sql,
  type OperationNode,
  type RawNode,
  type ValueNode,
} from 'kysely'
import type { Bindings, Sql } from '../../api/sql.js'
import { Parameter, parameter } from '../../database/parameter.js'
import type { KeyPart } from '../../database/parent-keys.js'
import type { Statement } from '../../database/prepared-query.js'

/** Where a statement is in a tree. */
interface Place {
  /** Of the statement's level. */
  readonly index: number
  /** Where its lookups start among the tree's. */
  readonly firstLookup: number
  /** Whether its parents are found by the database. */
  readonly hasSource: boolean
}

/** A statement whose parameters find their values in the bindings of the whole tree, and its parents in `keys`. */
export function rebound({ compiled }: Statement, place: Place, keys: (part: KeyPart) => Sql): Sql {
  const node = new Rebinder(place, keys).transformNode(compiled.query as RawNode)
  return sql`${{ toOperationNode: () => node }}`
}

class Rebinder extends OperationNodeTransformer {
  readonly #place: Place
  readonly #keys: (part: KeyPart) => Sql

  constructor(place: Place, keys: (part: KeyPart) => Sql) {
    super()
    this.#place = place
    this.#keys = keys
  }

  protected override transformValue(node: ValueNode): ValueNode {
    if (!(node.value instanceof Parameter)) return node
    const { read, keyPart } = node.value
    const place = this.#place
    const replacement =
      place.hasSource && keyPart
        ? this.#keys(keyPart)
        : parameter((bindings) => read(bindingsAt(place, bindings)))
    // Any expression may stand where a value does.
    return replacement.toOperationNode() as OperationNode as ValueNode
  }
}

function bindingsAt({ index, firstLookup, hasSource }: Place, tree: Bindings): Bindings {
  const values = tree.values[index] as unknown[]
  const lookups = firstLookup === 0 ? tree.lookups : tree.lookups.slice(firstLookup)
  if (!hasSource) return { ...tree, values, lookups }
  // The keys are those of the top level. A parameter that has not said that it reads them fails on null.
  const none = null as never
  return { values, lookups, claims: tree.claims, keys: none, entries: none, tuples: none }
}
