import type { FieldNode } from 'graphql'
import type { Collection, ColumnField, RelationField, TableEntity } from '../model/model.js'

/** What to fetch for a field that returns rows. It never depends on a request's values. */
export interface Plan<Source extends Collection = Collection> {
  readonly collection: Source
  readonly selection: Selection
  /** The parts of a connection that are selected. Empty for lists and records. */
  readonly parts: ReadonlySet<ConnectionPart>
  /** How many times each row appears in the response, through aliases. */
  readonly copies: number
  /** Set for a repository's plan, which the limits on clients do not bind: behaviors to leave out. */
  readonly skip?: readonly string[]
  /** Whether the host's code gets the result first, and may keep it for other queries. */
  readonly mayBeKept?: boolean
}

export type ConnectionPart = 'edges' | 'cursor' | 'nodes' | 'pageInfo' | 'totalCount'

/** What to put on each row. */
export interface Selection {
  readonly entity: TableEntity
  readonly fields: readonly ColumnField[]
  /** Selected fields that have no column, with the value that they give. */
  readonly blanks: readonly (readonly [name: string, value: unknown])[]
  readonly relations: readonly RelationPlan[]
  /** Whether the host's resolvers see the row, which then also carries its key and references. */
  readonly isExposed: boolean
  /** To estimate the response: how often it has each column's value, and what the keys take. */
  readonly leaves: readonly { readonly name: string; readonly copies: number }[]
  readonly keyBytes: number
}

export interface RelationPlan extends Plan<RelationField> {
  /** The property that carries the result on the parent row. */
  readonly slot: string
  /** Holds the arguments. Missing in a repository's plan. */
  readonly node?: FieldNode
}

/** A selection that no query has made, so it adds nothing to the size of a response. */
export function plainSelection(
  entity: TableEntity,
  fields: readonly ColumnField[],
  relations: readonly RelationPlan[] = [],
): Selection {
  return { entity, fields, blanks: [], relations, isExposed: false, leaves: [], keyBytes: 0 }
}
