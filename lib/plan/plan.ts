import type { FieldNode } from 'graphql'
import type { MappedTable } from '../api/catalog.js'
import type { Outline } from '../limits/outline.js'
import type {
  Collection,
  CollectionField,
  ColumnField,
  Entity,
  FieldDefinition,
  Measure,
  RelationField,
  TableEntity,
} from '../model/model.js'
import type { Leaf } from './leaves.js'
import type { ReadPolicy } from './read-policy.js'

/** What to fetch for a field that returns rows. It never depends on a request's values. */
export interface Plan<Source extends Collection = Collection> {
  readonly collection: Source
  readonly selection: Selection
  /** The parts of a connection that are selected. Empty for lists and records. */
  readonly parts: ReadonlySet<ConnectionPart>
  /** How many times each row appears in the response, through aliases. */
  readonly copies: number
  /** For a connection or an aggregate: what the response has of it beside rows. */
  readonly outline?: Outline
  readonly policy: ReadPolicy
  /** For a repository's relation: whether each row comes with its junction row's values, in `_joinData`. */
  readonly hasJoinData?: boolean
  /** Whether the host has wrapped the field's resolver, and so may cache the result for other queries. */
  readonly mayBeKept?: boolean
  /** For an aggregate: what to compute. `selection` then has the relations of its key alone. */
  readonly measures?: readonly Measure[]
  /** The unselected measures, which are computed too if the host's code gets the result and may read them. */
  readonly spareMeasures?: readonly Measure[]
  /** For a connection: the aggregates of its rows on all pages. */
  readonly summaries?: readonly QueriedPlan<CollectionField>[]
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
  /** To estimate a row's size in the response: its columns, all of its keys, and how often it has its global id. */
  readonly leaves: readonly Leaf[]
  readonly fieldCount: number
  readonly keyBytes: number
  readonly globalIds: number
  /** Whether the row gets its global id, in `GLOBAL_ID`. */
  readonly hasGlobalId?: boolean
  /** For an interface or a union: each member's selection. `relations` then holds the relations of them all. */
  readonly members?: readonly Selection[]
}

export const GLOBAL_ID = '@id'

export type RelationPlan = SlotPlan<RelationField>

export interface SlotPlan<Source extends CollectionField = CollectionField> extends Plan<Source> {
  /** The property that carries the result on the parent row. */
  readonly slot: string
  /** Holds the arguments. Missing in a repository's plan. */
  readonly node?: FieldNode
}

/** A slot's plan that was built from a query, and so has a node. */
export interface QueriedPlan<Source extends CollectionField> extends SlotPlan<Source> {
  readonly node: FieldNode
}

/** A selection for the plugin's own reads, which does not count towards `maxResponseBytes`. */
export function plainSelection(
  entity: TableEntity,
  fields: readonly ColumnField[],
  relations: readonly RelationPlan[] = [],
): Selection {
  const size = { leaves: [], fieldCount: 0, keyBytes: 0, globalIds: 0 }
  return { entity, fields, blanks: [], relations, isExposed: false, ...size }
}

/** What the planner asks about the host's code: where it sees rows, and so may need more than is selected. */
export interface HostCode {
  hasHostResolver(field: FieldDefinition): boolean
  mayKeepRows(field: FieldDefinition): boolean
  needsOf(field: FieldDefinition): readonly string[] | undefined
  hasAfterFind(table: MappedTable): boolean
  mayDependOnVisitor(table: MappedTable): boolean
  transformsWithRow(typeName: string, fieldName: string): boolean
  hasGlobalIds(entity: Entity): boolean
}

/** The selected fields that no longer fit the database, each with its error. */
export function lostFieldsIn({
  entity,
  fields,
  blanks,
  hasGlobalId,
}: Selection): Map<string, Error> {
  const isSelected = (name: string): boolean =>
    fields.some((field) => field.name === name) ||
    blanks.some(([blank]) => blank === name) ||
    (name === 'id' && hasGlobalId === true)
  return new Map([...entity.lost].filter(([name]) => isSelected(name)))
}
