import type { Dialect as KyselyDialect, DialectAdapter } from 'kysely'
import type { Column, MappedTable, Table, TextIndex } from '../api/catalog.js'
import type { SqlDialect } from '../api/sql-dialect.js'
import type { AnyKysely, Read, Sql } from '../api/sql.js'
import type { StoredValue, Value } from '../api/values.js'
import type { Deadline } from '../limits/deadline.js'
import type { TracedSystem } from '../tracing/traced-system.js'
import type { CatalogReading } from './catalog-reading.js'
import type { PoolLimits } from './database.js'
import type { Nesting } from './nesting.js'
import type { Runner } from './pool-keeper.js'
import type { PreparedQuery } from './prepared-query.js'
import type { Settings } from './settings.js'
import type { Phrase } from './words.js'

/** Why a statement failed, where that decides what happens next. */
export type Failure =
  /** The server is down or starting, or has dropped the connection. */
  | 'outage'
  /** The driver has stopped waiting for the answer, at a timeout of its own. */
  | 'unanswered'
  /** The server, the session or the transaction takes no writes. */
  | 'readOnly'
  /** The statement was aborted to break a deadlock, and may succeed if it is run again. */
  | 'deadlock'
  /** A replica cancelled it in order to keep up with the primary. */
  | 'replicaConflict'
  /** The database's user lacks a right. */
  | 'denied'
  /** An update has a subquery on the table that it changes, which this database does not allow. */
  | 'readsItsTarget'

/** What the core needs of a database, beyond what it shares with behaviors. */
export interface Dialect extends SqlDialect, CatalogReading {
  failureOf(error: unknown): Failure | undefined
  /** Whether this database's driver made the error. */
  isOwnError(this: void, error: unknown): boolean
  /** Whether a deadlock ends the whole transaction, and not just its savepoint. */
  readonly deadlockEndsTransaction: boolean
  /** The statements in a text, each from its first word on. They are for telling their kind, not for sending. */
  statementsIn(text: string): string[]
  /** Whether the server commits the open transaction for one of those. `maybe` for one that runs others. */
  readonly commitsFirst?: (statement: string) => 'yes' | 'maybe' | undefined
  /** Whether foreign keys are checked after each row, and not once for a statement. */
  readonly checksRowByRow: boolean
  /** Whether a new row waits for any uncommitted change of a row that its foreign keys refer to. */
  readonly referencesWaitForChanges?: boolean
  /** Whether an UPDATE leaves a row alone if it has the values already, and counts it all the same. */
  readonly skipsUnchangedRows?: boolean
  /** Like `write`, but as plain strings around a parameter, which is much quicker to build for many rows. */
  spellValue(column: Column, value: StoredValue): SpelledValue
  /**
   * A statement that writes nothing. If the column cannot hold `value`, it fails as a write would, or gives a row
   * with `refused`. Undefined where a write's error names the column.
   */
  readonly tryValue?: (table: Sql, column: Column, value: StoredValue) => Sql | undefined
  /** A query that gives these rows, and is quicker to plan than VALUES. Undefined for values that it cannot carry. */
  readonly selectValues?: (
    columns: readonly Column[],
    rows: readonly (readonly StoredValue[])[],
  ) => Sql | undefined
  /**
   * A SELECT's clause that locks rows against changes. In PostgreSQL, others can still add references to
   * them.
   */
  readonly changeLock: Sql
  /** The same, but others can hold it too. It waits for a `changeLock`. */
  readonly shareLock: Sql
  /** The value as the column will hold it, where storing it may round or pad it. Else undefined. */
  readonly asStored?: (column: Column, value: Value) => Sql | undefined
  /** Missing where every insert into a table with an auto-increment key can have RETURNING. */
  readonly counter?: Counter
  /** Selects as `count` the rows that the transaction has inserted so far into a table or its child tables. */
  readonly countInserts?: (table: Table) => Sql
  /**
   * Makes a transaction's statements stop at the deadline, on a driver that cannot cancel them itself. The
   * function that it returns is called before the transaction ends. Missing where `withSettings` is enough.
   */
  readonly limitTransaction?: (
    transaction: AnyKysely,
    pool: AnyKysely,
    deadline: Deadline,
  ) => Promise<(() => Promise<void>) | undefined>
  /** Like `lock`, but blocks only those who lock the same `part`. Without `part`, it locks every part. */
  lockPart(name: string, schema: string, part?: string): Sql

  /** Whether a statement is planned anew on each run if its only LIMIT is a parameter. */
  readonly needsLiteralLimit: boolean
  /** Hides a typed value from the planner, so that it reuses one plan. Missing where plans are not cached. */
  readonly hidden?: (value: Sql) => Sql
  /** Writes the settings for `needs`, and a time limit, into a statement's text, where a database takes that. */
  readonly withSettings?: (
    statement: string,
    needs?: StatementNeeds,
  ) => (remainingMs?: number) => string
  /** The `needs` with which to retry a failed statement, such as more sort memory. Undefined for no retry. */
  readonly needsAfter?: (error: unknown, needs: StatementNeeds) => StatementNeeds | undefined
  /** Whether rows go through a temporary table if they are ordered by any but the first table of a join. */
  readonly sortsJoinsInTables: boolean
  /** Whether it has the fault that `lib/sql/paging/backward-ties.ts` works around. */
  readonly misordersBackwardTies?: boolean
  /** Whether any session may switch off the check of foreign keys, so that rows may break them. */
  readonly mayHaveOrphans?: boolean
  /**
   * Goes after the SELECT of an IN subquery. It keeps the planner from merging the subquery into the join, and
   * so lets it choose to run it once, or with `isOnce` makes it. Missing where the planner makes that choice
   * for EXISTS by itself.
   */
  readonly keptApart?: (isOnce: boolean) => Sql
  readonly paging: Paging
  /** Missing where it would gain nothing. */
  readonly packing?: Packing
  /** Missing where a statement cannot use the rows of one of its subqueries twice without running it twice. */
  readonly nesting?: Nesting

  /** Cancels the runs of a statement that have passed the timeout, on a driver that cannot do so itself. */
  readonly cancelOverdue?: (db: AnyKysely, statement: string, timeoutMs: number) => Promise<void>
  /** Whether any session that may be ours has been running a statement for `ms`. Rejects if that cannot be told. */
  isAtWork(this: void, runner: Runner, ms: number): Promise<boolean>
  /** `db` with session settings that apply to its own statements only. Missing where they are not supported. */
  readonly underSettings?: (
    db: AnyKysely,
    settings: () => Promise<Settings | undefined>,
  ) => AnyKysely
  /** The parents' `tuples` as a table of `number`, from 1, and of `key0`, `key1` and so on. */
  tupleTable(columns: readonly Column[]): Sql
  readonly path: PathSpelling
  readonly search: SearchSpelling
  readonly aggregation: AggregateSpelling
  /** Like `isInBatch`, for a read of the parents' children that takes no locks. Missing where it would be the same. */
  readonly isOfParents?: SqlDialect['isInBatch']
  /** Whether the set `column` has one of the values. Missing where there are no sets. */
  readonly setHasAny?: (set: Sql, column: Column, read: Read<readonly Value[]>) => Sql<boolean>
  /**
   * What `read` would have selected, for a value that a driver has parsed into an object or left as an array's
   * text. An error if the driver has lost a part of it, and undefined for any other value.
   */
  asSelected(this: void, value: unknown, column: Column): string | null | Error | undefined
  /** What to sort by in place of the operand, where values that read the same would sort apart. */
  readonly sortedAs?: (operand: Sql, column: Column) => Sql | undefined
  /** The text that `contains` looks in. Missing where that is `asText`. */
  readonly searchedText?: (expression: Sql, column: Column) => Sql
  /** A text as a value of the column's type, or NULL if it is malformed. Undefined where SQL cannot tell that. */
  readonly fromText: (text: Sql, column: Column) => Sql | undefined
  /** Like `value`, but with an explicit type, for places where the database cannot infer one. */
  readonly typedValue?: SqlDialect['value']
  /**
   * A column as it is written in CREATE INDEX, for lookups or for ordering. Undefined if it cannot be
   * indexed.
   */
  indexPart(column: Column, use: 'search' | 'order'): Sql | undefined
  /** How the database reads a query's rows. With `runs`, it runs the query to measure each step. */
  explain(db: AnyKysely, query: PreparedQuery, runs: boolean): Promise<QueryPlan>
}

/** Facts about a statement for which the server may need particular settings. */
export interface StatementNeeds {
  /** It reads rows, which must come as they are stored, even if the server would not store them today. */
  readsRows?: boolean
  /** It orders a tree's nodes by a `PathSpelling`. */
  sortsByPath?: boolean
  /** It orders by a column whose values may agree in more than their first 255 characters. */
  sortsLongText?: boolean
  /** The memory for its sort, once the server's own amount has proved too small. */
  sortBytes?: number
  /** It has subqueries for the values at which a page ends. */
  looksUpBoundaries?: boolean
  /** It has a subquery, or a list of values, in a FROM clause. */
  hasDerivedTables?: boolean
  /** The aliases of tables with long values that it joins by a unique index. */
  looksUpLongValues?: string[]
  /** It nests several statements. If one looks expensive, a JIT compiler would spend up to seconds on them all. */
  isCostlyToCompile?: boolean
  /** It inserts or updates. A value that is missing or does not fit must be an error under any settings. */
  storesValues?: boolean
  /** It inserts 0 into an auto-increment column, and its session stores that 0 in place of generating a key. */
  keepsZeroKeys?: boolean
}

export const STORES_VALUES: Readonly<StatementNeeds> = { storesValues: true }

/** How to find the auto-increment keys that an insert without RETURNING has generated. */
interface Counter {
  /**
   * Clears the last insert id. Selects the `step` between ids, and `storesZero`: above 0 if a key of 0 is
   * kept.
   */
  readonly reset: Sql
  /** Whether the insert after `reset` generated the key `first` itself, and did not get it from a trigger. */
  hasStartedAt(first: bigint): Sql<boolean>
  /** The first key that the session's last insert has generated. */
  readonly first: Sql
  /** As text: `first`, a space, and how many steps after it a key comes. */
  readonly placeOf: (key: Sql) => Sql
}

/** A parameter, and the SQL around it. */
export type SpelledValue = readonly [before: string, parameter: unknown, after: string]

export interface QueryPlan {
  readonly lines: readonly string[]
  /** Whether some step reads rows in order to sort them or to leave them out. */
  readonly scans: boolean
}

/** Has the database send a result's many rows as a single row, which the driver parses faster. */
export interface Packing {
  /**
   * Wraps a statement so that it returns one packed row, or no row if that would be too large. It
   * fails if a value is no longer of the type of its column in `sources`, which the packed row could not show.
   */
  pack(statement: string, columnCount: number, sources?: readonly (Column | undefined)[]): string
  /**
   * The original rows, whose integers may come as numbers. Undefined if they cannot be restored, as when a value
   * contains the separator. `sources` are those that `pack` was given.
   */
  unpack(
    packed: Readonly<Record<number, unknown>>,
    columnCount: number,
    sources?: readonly (Column | undefined)[],
  ): unknown[][] | undefined
}

/** How a page is read from an index without reading what lies beyond it. */
export type Paging = (
  | {
      /** With ORDER BY and LIMIT, in a lateral join for many parents. */
      readonly by: 'walking'
      /** Like `=`, but an ORDER BY that starts with the operand can then use no other index. */
      isOnly(operand: Sql, value: Sql): Sql<boolean>
    }
  | {
      /** By first looking up the sort values at which the page ends, and then reading up to those. */
      readonly by: 'bounding'
      /** Goes after SELECT, and makes the database join the tables in the order in which they are written. */
      readonly inOrder: Sql
      /** Goes at the end of a derived table, so that it is materialized and not merged into the statement. */
      readonly computed: Sql
      /** An index hint after a table, for a range scan on a secondary index. For a dialect without `byIndex`. */
      readonly byNarrowerIndex?: Sql
      /**
       * Whether the planner fails to treat a value from the outer query as a constant in a subquery. To use
       * an index, the subquery must then also order by the column that equals that value.
       */
      readonly outerValuesVary?: boolean
      /** How a subquery selects a column as a page's boundary value. Missing where the plain column will do. */
      readonly boundaryOf?: (operand: Sql, column: Column) => Sql
      /** A hint after SELECT to read a table by this index. It is harmless if the index has been dropped. */
      readonly byIndex?: (alias: string, index: string) => Sql | undefined
    }
) & {
  /** The parents' keys as a table of `number`, from 1, and `key`. Undefined for a type that it cannot hold. */
  keyTable(column: Column): Sql | undefined
}

export type Period = 'day' | 'month' | 'year'

export interface AggregateSpelling {
  /** A number, an amount or a boolean in a form that adds up without loss. */
  addend(value: Sql, column: Column): Sql
  /** The argument for MIN and MAX. Missing where that is the plain value. */
  readonly extreme?: (value: Sql, column: Column) => Sql
  /** An average with at least the precision of a float. */
  average(addend: Sql, column: Column): Sql
  /** The first day of the period that contains a time, or a number of Unix seconds. Instants count in UTC. */
  startOf(time: Sql, column: Column, period: Period): Sql
}

export interface SearchSpelling {
  matches(text: Sql, phrases: Read<readonly Phrase[]>): Sql<boolean>
  /** How often the text has one of the phrases. */
  count(text: Sql, phrases: Read<readonly Phrase[]>): Sql
  /** A prefilter that uses the full-text index. It passes every row with all the words, and maybe others. */
  narrow(search: IndexedSearch, words: Read<readonly string[]>): Sql<boolean>
  /** Whether that index has the rows that a transaction has yet to commit. */
  readonly seesOwnWrites: boolean
  /** Undefined for columns that such an index cannot serve. */
  createIndex(name: string, table: Sql, columns: readonly Column[]): Sql | undefined
}

export interface IndexedSearch {
  readonly table: MappedTable
  readonly tableSql: Sql
  readonly alias: string
  readonly index: TextIndex
  /** Whether the statement is to start from the rows that the index finds. */
  readonly leads: boolean
}

/** How a recursive query builds each node's path from the root, as text that sorts the nodes in tree order. */
export interface PathSpelling {
  readonly empty: Sql
  /** A key that is no number, as text that sorts like it. */
  key(value: Sql): Sql
  append(path: Sql, step: Sql): Sql
  /** What to order by. Missing where that is the path itself. */
  readonly sorted?: (path: Sql) => Sql
}

// The parts in which each database's folder builds its dialect.
export type ErrorCodes = Pick<
  Dialect,
  | 'failureOf'
  | 'isOwnError'
  | 'isInputError'
  | 'violationOf'
  | 'deadlockEndsTransaction'
  | 'tryValue'
>
export type Writing = Pick<
  Dialect,
  | 'write'
  | 'updateRows'
  | 'lock'
  | 'unlock'
  | 'serialType'
  | 'continueSerial'
  | 'checksRowByRow'
  | 'referencesWaitForChanges'
  | 'skipsUnchangedRows'
  | 'spellValue'
  | 'selectValues'
  | 'changeLock'
  | 'shareLock'
  | 'counter'
  | 'asStored'
  | 'countInserts'
  | 'limitTransaction'
  | 'lockPart'
>
export type Spelling = Omit<
  Dialect,
  | keyof ErrorCodes
  | keyof Writing
  | keyof CatalogReading
  | 'name'
  | 'readCatalog'
  | 'checkConnection'
  | 'explain'
  | 'isAtWork'
  | 'fromText'
  | 'statementsIn'
>

/** What a server has turned out to be, and how to speak to it. */
export interface ServerKind {
  readonly product: string
  readonly version: string
  /** The oldest version of the product that we support. */
  readonly oldestVersion: string
  readonly dialect: Dialect
  readonly tracing: TracedSystem
}

/** The servers that share a protocol, and how to reach them. */
export interface DatabaseKind extends Pick<Dialect, 'isOwnError'> {
  /** Asks the server what it is. Throws if it cannot be reached. */
  identify(db: AnyKysely): Promise<ServerKind>
  /** The URLs that name such a database, and those of them that may name a replica. */
  readonly urls: RegExp
  readonly replicaUrls?: RegExp
  /** Those that name a directory, and so hold no password. */
  readonly embeddedUrls?: RegExp
  connect(url: string, options: PoolOptions): Promise<KyselyDialect>
  /** Undefined if the adapter is another database's. */
  driverOf(adapter: DialectAdapter): DriverTraits | undefined
}

export interface PoolOptions {
  readonly limits: PoolLimits
  readonly warn: (message: string) => void
  readonly isReplica: boolean
}

export interface DriverTraits {
  /** Whether statements stop at their deadline with no further help. */
  readonly cancelsItself: boolean
  /** Whether the driver can run a statement several times in one round trip. */
  readonly pipelines: boolean
  /** Whether those runs may be inserts, which then all fail or are all committed. */
  readonly pipelinesInserts?: boolean
  /** Whether they may be runs of different statements. */
  readonly mixesStatements?: boolean
  /** The schema that the URL names, in which a table is looked for first. */
  readonly schema?: string
  /** Whether a commit that the server has turned into a rollback may pass for a success. */
  readonly mayHideRollback: boolean
  /** For after a migration. A session keeps the plans of a trigger's function, which then fail on a new type. */
  readonly clearSessions?: (db: AnyKysely) => unknown
}
