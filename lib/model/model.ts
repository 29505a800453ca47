import type { GraphQLError, GraphQLField, GraphQLObjectType, GraphQLSchema } from 'graphql'
import type { Column, MappedTable, Match } from '../api/catalog.js'
import type { Action, Axis, Place, StorageType } from '../api/config.js'
import type { TreeShape } from '../api/tree.js'
import type { ColumnView } from '../values/column-view.js'
import type { Decoder } from '../values/stored.js'
import type { Tables } from './tables.js'
import type { Value } from '../api/values.js'

export type FieldDefinition = GraphQLField<unknown, unknown>

/** SDL, YAML and the database's catalog, held against each other. After a migration, the app gets a new one. */
export interface Model {
  readonly schema: GraphQLSchema
  readonly tables: Tables
  /** The mapped root fields. Null marks one that a mistake has put out of use. */
  readonly roots: ReadonlyMap<string, CollectionField | null>
  /** By type name. For a type that is mapped to several tables, the first. */
  readonly entities: ReadonlyMap<string, Entity>
  /** Each pair of a type and a table. */
  readonly tableEntities: readonly TableEntity[]
  /** By the name of their type. */
  readonly aggregates: ReadonlyMap<string, Aggregate>
  /** The key types of aggregates, by name. */
  readonly groupKeys: ReadonlyMap<string, Entity>
  /** Relay's root fields, each with a way to the rows of each type, by the prefix of its ids. */
  readonly nodeFields: ReadonlyMap<string, ReadonlyMap<string, RelationField>>
  /** Each interface and union of `types`, once for each of its tables. */
  readonly abstractEntities: readonly TableEntity[]
  readonly mutations: ReadonlyMap<string, Mutation>
  readonly gaps: readonly Gap[]
}

export interface Mutation {
  readonly action: Action
  readonly conflict: readonly string[] | undefined
  readonly entity: TableEntity
  /** Reads the written row by its key. Missing if the field returns a Boolean. */
  readonly result: CollectionField | undefined
}

/** Something wrong with a field, unless the host gives it a resolver. */
export interface Gap {
  readonly typeName: string
  readonly fieldName: string
  readonly message: string
  readonly place: Place
  /** Whether it is a leaf that no column stands behind. */
  readonly lacksColumn?: boolean
}

/** An object type together with the table that its rows come from, if there is one. */
export interface Entity {
  readonly type: GraphQLObjectType
  readonly table: MappedTable | undefined
  readonly fields: ReadonlyMap<string, ColumnField>
  readonly relations: ReadonlyMap<string, Relation>
  /** For each relation, what its field returns. */
  readonly collections: ReadonlyMap<string, RelationField>
  /** For each relation that points into several tables: its way to each, and what its field returns from there. */
  readonly branchRelations: ReadonlyMap<string, readonly Relation[]>
  readonly branches: ReadonlyMap<string, readonly RelationField[]>
  /** What a row of the table must pass to be one of this type. */
  readonly typeTests: readonly TypeTest[]
  /** Set for an interface or a union. `type` then stands in for it, with the fields that all members have. */
  readonly members?: readonly Member[]
  /** Set for a type that implements Relay's `Node`. */
  readonly node?: NodeType
  /** The fields that an earlier model served and this one cannot, each with its error. `findLosses` fills it. */
  readonly lost: Map<string, GraphQLError>
}

export interface TypeTest {
  readonly column: Column
  readonly values: readonly Value[]
  /** Whether it passes the rows that have none of the values. */
  readonly isNegated: boolean
}

export interface Member {
  readonly entity: TableEntity
  readonly test: TypeTest
}

export interface NodeType {
  /** What its global ids start with. */
  readonly prefix: string
}

export interface TableEntity extends Entity {
  readonly table: MappedTable
}

export interface ColumnField extends ColumnView {
  readonly name: string
  readonly isScalar: boolean
  /** Whether a transformer gets its value, which then need not fit the field's type. */
  readonly isTransformed?: boolean
  /** As for a `Reference`. */
  readonly isOfTranslation?: boolean
  readonly decode: Decoder
}

export interface Relation {
  readonly target: TableEntity
  readonly reference: Reference
  readonly storage: Storage
  /** The stored order, without the key that breaks its ties. */
  readonly order: readonly OrderTerm[]
  /** Missing for a relation that cannot be written. */
  readonly saving?: {
    readonly as: Exclude<StorageType, 'tree'>
    readonly replaces: boolean
    /** How a nested record without a key is found. */
    readonly conflict?: Conflict
  }
}

/** A `conflict` setting: a way to find a record by a unique index. */
export interface Conflict {
  /** The fields that the record must give. */
  readonly fields: readonly ColumnField[]
  /** Their columns and, for a child that is unique only under its parent, those that the parent sets. */
  readonly columns: readonly Column[]
  /** For a partial index: the condition that its rows meet, as SQL. */
  readonly predicate: string | undefined
}

/** What a row's related rows are found by: a key, perhaps of several columns, or a list of keys. */
export interface Reference {
  /** Empty where the type has no table. */
  readonly columns: readonly Column[]
  /** For each of its parts, where a row from a custom resolver may carry it. */
  readonly properties: readonly (readonly string[])[]
  /** Set where the last part names a table: the values for which the row is related through this reference. */
  readonly typeValues?: ReadonlySet<string>
  /** Whether an overlaid row gives its translation's key here, and not the one that it shows. */
  readonly isOfTranslation?: boolean
}

export type Storage = DirectStorage | ListStorage | JunctionStorage | TreeStorage

interface BaseStorage {
  /** Several only in direct and junction storage. */
  readonly targetColumns: readonly Column[]
  /** Whether a reference of 0 or empty text names a row, like any other. */
  readonly zeroIsKey: boolean
}

/** `uid` and `foreignKey`: a column of the target equals the reference. */
export interface DirectStorage extends BaseStorage {
  readonly kind: 'direct'
  /** Whether `targetColumns` name one row at most, so that a join adds none. */
  readonly isUnique: boolean
  readonly match: readonly Match[]
}

/** `commaSeparated`: the reference lists values of a column of the target. */
export interface ListStorage extends BaseStorage {
  readonly kind: 'list'
  /** What may stand before a key in the list. */
  readonly prefix: string | undefined
}

/** `mmTable`: junction rows lead from the reference to a column of the target. */
export interface JunctionStorage extends BaseStorage {
  readonly kind: 'junction'
  readonly table: MappedTable
  readonly from: readonly Column[]
  readonly to: readonly Column[]
  /** What `zeroIsKey` says of `from`, for `to`. */
  readonly zeroIsTargetKey: boolean
  /** Whether `to` has the key of the target's translation. */
  readonly leadsToTranslation?: boolean
  readonly match: readonly Match[]
}

/** `tree`, beyond parent and children: the target's own table tells which rows lie on an axis. */
export interface TreeStorage extends BaseStorage {
  readonly kind: 'tree'
  readonly tree: TreeShape
  readonly axis: Axis
}

export interface OrderTerm extends ColumnView {
  /** Tells this term from others in a cursor. */
  readonly name: string
  /** Whether the column belongs to the junction row or list entry, rather than to the target. */
  readonly isOnLink: boolean
  readonly isDescending: boolean
  readonly isNullable: boolean
  /** Set where the value is no column of the row or its link. */
  readonly origin?: RelatedValue | { readonly kind: 'relevance' }
}

/** A field of the row that to-one relations lead to, or how many rows the last relation has. */
export type RelatedValue = { readonly hops: readonly Hop[] } & (
  { readonly kind: 'field'; readonly fieldName: string } | { readonly kind: 'count' }
)

/** A relation, with the field that declares it. */
export interface Hop {
  readonly owner: TableEntity
  readonly fieldName: string
  readonly relation: Relation
}

export type Shape = 'record' | 'list' | 'connection'

/** A way to ask for rows. */
export interface Collection {
  /** The field, such as `Query.experts`, if it is one. */
  readonly name?: string
  readonly shape: Shape
  readonly entity: TableEntity
  readonly relation: Relation | undefined
  /** Set where the field gives figures of its rows, and not the rows. */
  readonly aggregate?: Aggregate
  /** For a connection: its fields that give figures of the rows on all pages. */
  readonly summaries?: ReadonlyMap<string, CollectionField>
  /** Whether a role that may not read the type gets no row, and no error. */
  readonly isOneOfSeveral?: boolean
  /** For a relation field: the table of its type. */
  readonly ownerTable?: MappedTable
  readonly filters: FilterInputs
  readonly takesOrderBy: boolean
  /** Those of `offset`, and for a list `first` and `limit`, that it takes and that are no filters. */
  readonly slicedBy?: readonly string[]
  /** Set for the row that a mutation has written, which is given in its own language. */
  readonly isStored?: boolean
}

export interface RelatedCollection extends Collection {
  readonly relation: Relation
}

/** A field that returns rows: a mapped root field or a relation. */
export interface CollectionField extends Collection {
  readonly definition: FieldDefinition
}

export type RelationField = CollectionField & RelatedCollection

/** What each argument, or each field of an input type, filters by. */
export type FilterInputs = ReadonlyMap<string, FilterInput>

export type FilterInput =
  /** Takes a value, a list of values or, with `hasOperators`, an input such as `IntFilter`. */
  | {
      readonly kind: 'column'
      readonly view: ColumnView
      readonly hasOperators: boolean
      /** As for a `ColumnCondition`. Only for a filter without operators. */
      readonly isExact?: boolean
    }
  /** Some related row passes `filter`. */
  | { readonly kind: 'relation'; readonly relation: Relation; readonly filter: FilterInput }
  /** Takes an input type whose fields are filters, or a list of those. */
  | { readonly kind: 'and' | 'or' | 'not'; readonly filters: FilterInputs }
  /** Takes the global ids of `nodes` for their keys, and else is `plain`. */
  | {
      readonly kind: 'globalId'
      readonly nodes: readonly TableEntity[]
      readonly key: readonly ColumnView[]
      readonly plain: FilterInput
      /** Set for the column of a relation into several tables, where an id tells the table too. */
      readonly branches?: readonly Relation[]
    }
  /** Takes words to find in the table's `searched` columns. */
  | { readonly kind: 'search'; readonly table: MappedTable }
  /** Names no column, which was reported at start-up. */
  | { readonly kind: 'unusable'; readonly owner: string }

export type Statistic = 'sum' | 'avg' | 'min' | 'max'

/** A type such as `SaleAggregate`, held against the table of `Sale`. */
export interface Aggregate {
  readonly type: GraphQLObjectType
  readonly entity: TableEntity
  /** By paths such as `sum.amount`. */
  readonly measures: ReadonlyMap<string, Measure>
  /** The type of `key`, with the fields that groups can be made by. Its relations start at a group. */
  readonly key: Entity | undefined
  /** As for an entity, by paths such as `sum.amount` and `key.region`. */
  readonly lost: Entity['lost']
}

export interface Measure extends ColumnView {
  readonly statistic: Statistic
  /** The type that has its field, such as `SaleNumbers`. */
  readonly typeName: string
  readonly fieldName: string
  readonly decode: Decoder
  /** Why it cannot be computed. One type may serve all statistics, and not each suits all its fields. */
  readonly trouble?: string
}
