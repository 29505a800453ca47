import type { Expression, RawBuilder, SqlBool } from 'kysely'
import type { MappedTable } from './catalog.js'
import type { RequestContext } from './context.js'
import type { FindOptions, Repository } from './repository.js'
import type { SqlDialect } from './sql-dialect.js'
import type { TableStore } from './store.js'
import type { Row } from './values.js'
import type { Path } from './write-error.js'

/** Called at start-up, once for each table that it is attached to. To stop the start, throw. */
export type Behavior = (attachment: BehaviorAttachment) => TableBehavior

export interface BehaviorAttachment {
  readonly table: MappedTable
  /** The map under the behavior's name in the configuration. Empty for `true`. */
  readonly settings: Readonly<Record<string, unknown>>
  /** The settings of every behavior on the table, by name. */
  readonly behaviors: Readonly<Record<string, Readonly<Record<string, unknown>>>>
}

export interface TableBehavior {
  /**
   * What a row must satisfy to be seen. The SQL is kept and serves every request, so whatever
   * depends on the request or the clock must come from a `Lookup`.
   */
  readonly rowCondition?: (row: RowSql) => Expression<SqlBool>

  /** Whether a row must pass `rowCondition` after each write too. If not, the write is undone. */
  readonly guardsWrites?: boolean
  /** How a query sees the table in one of the site's languages. Repositories and writes see the stored rows. */
  readonly inLanguage?: (row: RowSql, reading: Reading) => LanguageView
  /** May change `data`, a copy of the input in field names. */
  readonly beforeMarshal?: Hook<WriteEvent & { readonly data: Row }>
  /** Runs before a row that exists is locked, to take the locks that must come first. */
  readonly beforeLock?: Hook<LockEvent>
  readonly beforeValidate?: Hook<SaveEvent>
  /** Runs only if the row is valid, and it or its links change. */
  readonly beforeSave?: Hook<SaveEvent>
  readonly afterSave?: Hook<SaveEvent>
  readonly beforeDelete?: Hook<DeleteEvent>
  readonly afterDelete?: Hook<DeleteEvent>
  /** Must call `update`, which sends the statement of `updateAll`. No other hook runs for that. */
  readonly aroundUpdateAll?: (
    event: WriteEvent & {
      readonly values: Readonly<Row>
      /** Finds and locks the rows that match, and gives their keys by column. The update then changes no others. */
      readonly findKeys: () => Promise<Row[]>
    },
    update: () => Promise<void>,
  ) => Promise<void>
  /** Runs once the outermost transaction has committed. What it throws is logged. */
  readonly afterCommit?: Hook<SaveEvent | DeleteEvent>
  /** Gets the columns that a query filters, searches, orders or groups by, or aggregates. To keep one that `afterFind` hides secret, throw. */
  readonly beforeFind?: Hook<{
    readonly columns: readonly string[]
    readonly context: RequestContext
  }>
  /** May change the rows, in field names, that a repository or a query has read. */
  readonly afterFind?: Hook<{
    readonly rows: Row[]
    readonly type: string
    readonly context: RequestContext
  }>

  /** Whether a write waits for all others on the table, because it touches further rows. */
  readonly writesInTurn?: boolean
  /** Whether it calls `store.lockPart`, which otherwise locks the whole table. */
  readonly locksParts?: boolean
  /** A column that `updateAll` counts up, and that `fields` never leaves out. */
  readonly versionColumn?: string
  /**
   * Promises that `beforeValidate` only fills these columns, whatever the row and the other values are, and in an
   * update only if another column changes. It may then be called without `previous`, which spares a read.
   */
  readonly stampedColumns?: readonly string[]
  /** For `repository.find(name, options)`. Each returns the options for a plain `find`. */
  readonly finders?: Readonly<Record<string, (options: Row) => FindOptions | Promise<FindOptions>>>
  readonly methods?: Readonly<Record<string, (repository: Repository, ...args: never[]) => unknown>>
  readonly properties?: Readonly<Record<string, (repository: Repository) => unknown>>
}

/** It may be async. A before-hook vetoes by returning `false`, or by throwing. */
export type Hook<Event> = (event: Event) => unknown

export interface WriteEvent {
  readonly context: RequestContext
  /** The table, inside the write's transaction. */
  readonly store: TableStore
  /** Fails the write with a message for a column, or for the whole row. */
  readonly reject: (message: string, column?: string) => void
  /** Where in the input a column came from, for a `WriteError` of the hook's own. */
  readonly pathOf: (column?: string) => Path
}

export interface SaveEvent extends WriteEvent {
  readonly action: 'save'
  readonly isNew: boolean
  /** What is to be written, by column: for an update, the changes. Before-hooks may change it. */
  readonly values: Row
  /** The row before an update, by column. */
  readonly previous: Readonly<Row> | undefined
  /** The row after the write, by column. Missing in before-hooks. */
  readonly saved?: Readonly<Row>
}

export interface LockEvent extends WriteEvent {
  /** The row as it is now, which may yet change. */
  readonly previous: Readonly<Row>
  /** The changes, by column. Missing if the write does more to the table than change rows like this. */
  readonly values: Readonly<Row> | undefined
}

export interface DeleteEvent extends WriteEvent {
  readonly action: 'delete'
  readonly previous: Readonly<Row>
  /** The keys of further rows that go with this one. `beforeDelete` may add some. */
  readonly dependents: unknown[]
  /** For one of those further rows: the row whose deletion takes it along. */
  readonly goesWith?: Readonly<Row>
  /** Set this in `beforeDelete` to mark the rows as deleted instead of removing them. */
  mark?: { readonly column: string; readonly value: unknown }
}

/** Finds a value for the current request. It may be async. */
export type Lookup<T = unknown> = (context: RequestContext) => T | Promise<T>

/** Pieces of SQL about the row under test. A value that is missing or unfit matches nothing. */
export interface RowSql {
  /** The field that returns the row, such as `Query.experts`. Missing in filters and in the host's reads. */
  readonly field: string | undefined
  /** Whether it is tested as the translation of a row that has passed. */
  readonly isOverlay: boolean
  /** Set where the row is read for a visible row of `table`, whose key it has in `column`. */
  readonly parent?: { readonly table: MappedTable; readonly column: string }
  /** Set where an index finds the few stored rows among which this one, or its translation, must be. It gives their condition. */
  readonly isCandidate?: (other: OtherRow) => RawBuilder<SqlBool>
  /** Whether the statement is likely to test most rows of the table. */
  readonly isScanned?: boolean
  readonly dialect: SqlDialect
  /** A further row, for a subquery. Default: of the same table. */
  readonly another: (table?: MappedTable) => OtherRow
  readonly column: (name: string) => RawBuilder<unknown>
  /** With `column`, the value takes that column's type. */
  readonly value: (lookup: Lookup, column?: string) => RawBuilder<unknown>
  readonly equals: (column: string, lookup: Lookup) => RawBuilder<SqlBool>
  readonly isIn: (
    column: string,
    lookup: Lookup<readonly unknown[] | undefined>,
  ) => RawBuilder<SqlBool>
  /** For a column that holds a comma list or an array. */
  readonly listHasAny: (
    column: string,
    lookup: Lookup<readonly (string | number)[] | undefined>,
  ) => RawBuilder<SqlBool>
}

export interface OtherRow extends RowSql {
  readonly alias: string
  /** Its table with an alias, to follow FROM or JOIN. */
  readonly from: RawBuilder<unknown>
  readonly hasBehavior: (name: string) => boolean
  /** The conditions of these behaviors on it. */
  readonly passes: (...behaviors: string[]) => RawBuilder<SqlBool>
  /** All that behaviors and access rules ask of it. A row condition that asks this of its own table never ends. */
  readonly isVisible: (options?: { asOverlay?: boolean }) => RawBuilder<SqlBool>
}

export interface Reading {
  readonly language: number
  /**
   * `all` chooses among the table's rows. A `target` is named by a reference, and a `child` has its
   * owner's key. Such a key may be a translation's.
   */
  readonly reach: 'all' | 'target' | 'child'
  /** For a relation: the owner's column that it starts from. */
  readonly sourceColumn: string | undefined
  /** Whether an index may find the rows by the values that they show. */
  readonly isSearched: boolean
  /** Where the rows have their owner's key, if they have. */
  readonly ownerColumn: string | undefined
}

export interface LanguageView {
  /** Which rows there are in the language. It may use the overlay's row. */
  readonly condition: Expression<SqlBool>
  /** The one row whose values each shows, which may be itself. It `keeps` its own in some columns. */
  readonly overlay?: {
    readonly row: OtherRow
    readonly on: Expression<SqlBool>
    readonly keeps: readonly string[]
  }
}
