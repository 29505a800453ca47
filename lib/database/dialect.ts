import type { Dialect as KyselyDialect, DialectAdapter } from 'kysely'
import type { Column, MappedTable, Table, TextIndex } from '../api/catalog.js'
import type { SqlDialect } from '../api/sql-dialect.js'
import type { AnyKysely, Read, Sql } from '../api/sql.js'
import type { StoredValue, Value } from '../api/values.js'
import type { Deadline } from '../limits/deadline.js'
import type { TracedSystem } from '../tracing/traced-system.js'
import type { PoolLimits } from './database.js'
import type { PreparedQuery } from './prepared-query.js'
import type { Settings } from './settings.js'
import type { Phrase } from './words.js'

/** Why a statement failed, where that decides what happens next. */
export type Failure =
  /** The server is down or starting, or has dropped the connection. */
  | 'outage'
  /** The statement gave way to others, and may succeed if it is run again. */
  | 'deadlock'
  /** A replica cancelled it in order to keep up with the primary. */
  | 'replicaConflict'
  /** The database's user lacks a right. */
  | 'denied'
  /** An update has a subquery on the table that it changes, which this database does not allow. */
  | 'readsItsTarget'

/** What the core needs of a database, beyond what it shares with behaviors. */
export interface Dialect extends SqlDialect {
  failureOf(error: unknown): Failure | undefined
  /** Whether this database's driver made the error. */
  isOwnError(this: void, error: unknown): boolean
  /** Whether a deadlock ends the whole transaction, and not just its savepoint. */
  readonly deadlockEndsTransaction: boolean
  /** Whether foreign keys are checked after each row, and not once for a statement. */
  readonly checksRowByRow: boolean
  /** Gives as `name` each table and view of each schema, with that schema. */
  readonly allTableNames: Sql<{ name: string }>
  /** `write` in pieces, which is much quicker for many rows. */
  spellValue(column: Column, value: StoredValue): SpelledValue
  /** A query that gives these rows, and is quicker to plan than VALUES. Undefined for values that it cannot carry. */
  readonly selectValues?: (
    columns: readonly Column[],
    rows: readonly (readonly StoredValue[])[],
  ) => Sql | undefined
  /** Ends a SELECT, and keeps others from changing its rows but not from referring to them. */
  readonly changeLock: Sql
  /** The value as the column will hold it, where storing it may round or pad it. Else undefined. */
  readonly asStored?: (column: Column, value: Value) => Sql | undefined
  /** Missing where every insert into a table with a counted key can have RETURNING. */
  readonly counter?: Counter
  /** Gives as `count` a number that grows with each row that the transaction inserts into a table or those under it. */
  readonly countInserts?: (table: Table) => Sql
  /**
   * Has a transaction's statements stop in time, on a driver that does not know of deadlines. What it
   * returns is called before the transaction ends. Missing where `withSettings` is enough.
   */
  readonly limitTransaction?: (
    transaction: AnyKysely,
    pool: AnyKysely,
    deadline: Deadline,
  ) => Promise<(() => Promise<void>) | undefined>
  /** Like `lock`, for one part of what the name stands for. Without `part`, it waits for all parts. */
  lockPart(name: string, schema: string, part?: string): Sql

  /** Whether a statement is planned anew on each run if all that bounds it is a parameter. */
  readonly needsLiteralLimit: boolean
  /** A typed value that the planner does not look at, so that it keeps one plan. Missing where it keeps none. */
  readonly hidden?: (value: Sql) => Sql
  /** Gives a statement's text with the settings that it needs, and its time limit. Missing where no text is needed for those. */
  readonly withSettings?: (
    statement: string,
    needs?: StatementNeeds,
  ) => (remainingMs?: number) => string
  /** The needs under which a statement that has failed is worth another run. */
  readonly needsAfter?: (error: unknown, needs: StatementNeeds) => StatementNeeds | undefined
  /** Whether rows go through a temporary table if they are ordered by any but the first table of a join. */
  readonly sortsJoinsInTables: boolean
  /** Whether it has the fault that `lib/sql/paging/backward-ties.ts` works around. */
  readonly misordersBackwardTies?: boolean
  readonly paging: Paging
  /** Missing where it would gain nothing. */
  readonly packing?: Packing

  /** Stops the overdue runs of a statement on a driver that does not know of deadlines. */
  readonly cancelOverdue?: (db: AnyKysely, statement: string, timeoutMs: number) => Promise<void>
  /** `db` with these settings on each statement, and on no other's. Missing where there are none to set. */
  readonly underSettings?: (
    db: AnyKysely,
    settings: () => Promise<Settings | undefined>,
  ) => AnyKysely
  /** The parents' `tuples` as a table of `number`, from 1, and of `key0`, `key1` and so on. */
  tupleTable(columns: readonly Column[]): Sql
  readonly path: PathSpelling
  readonly search: SearchSpelling
  readonly aggregation: AggregateSpelling
  /** Whether the set `column` has one of the values. Missing where there are no sets. */
  readonly setHasAny?: (set: Sql, column: Column, read: Read<readonly Value[]>) => Sql<boolean>
  /** The text that `contains` looks in. Missing where that is `asText`. */
  readonly searchedText?: (expression: Sql, column: Column) => Sql
  /** Like `value`, and of a known type also where it stands alone. */
  readonly typedValue?: SqlDialect['value']
  /** A column as CREATE INDEX takes it, to find rows by or to give an order. Undefined if it cannot. */
  indexPart(column: Column, use: 'search' | 'order'): Sql | undefined
  /** How the database reads a query's rows. With `runs`, it runs the query to measure each step. */
  explain(db: AnyKysely, query: PreparedQuery, runs: boolean): Promise<QueryPlan>
}

/** What the writer of a statement knows of it, and a server may need settings for. */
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
  /** It inserts or updates. A value that is missing or does not fit must be an error under any settings. */
  storesValues?: boolean
  /** It inserts 0 into a counted column, and its session takes that for a value like any other. */
  keepsZeroKeys?: boolean
}

export const STORES_VALUES: Readonly<StatementNeeds> = { storesValues: true }

/** How to learn the numbers that an insert without RETURNING has counted up. */
export interface Counter {
  /** Forgets the session's last number. Gives the `step` between numbers, and `storesZero`: above 0 if a key of 0 is stored as it is. */
  readonly reset: Sql
  /** Whether the insert since then has counted `first` itself, and did not get it from a trigger. */
  hasStartedAt(first: bigint): Sql<boolean>
}

/** A parameter, and the SQL around it. */
export type SpelledValue = readonly [before: string, parameter: unknown, after: string]

export interface QueryPlan {
  readonly lines: readonly string[]
  /** Whether some step reads rows in order to sort them or to leave them out. */
  readonly scans: boolean
}

/** Has many rows sent as one. */
export interface Packing {
  /** The statement with one row for its result, or none if that would be large. */
  pack(statement: string, columnCount: number): string
  /** Undefined if some value did not survive. */
  unpack(packed: Readonly<Record<number, unknown>>, columnCount: number): unknown[][] | undefined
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
      /** By looking up the values at which it ends. */
      readonly by: 'bounding'
      /** Follows SELECT, and has the tables read in the order in which they stand. */
      readonly inOrder: Sql
      /** Ends a derived table that must be computed, and not merged into the statement. */
      readonly computed: Sql
      /** Follows a table, and has it searched by a range of another index than its primary key. For a dialect without `byIndex`. */
      readonly byNarrowerIndex?: Sql
      /**
       * Whether a subquery is planned without knowing that a value from outside it is one value. To
       * follow an index, it must then also order by the column that equals that value.
       */
      readonly outerValuesVary?: boolean
      /** A column as a subquery hands it out to be compared with. Missing where that is the column. */
      readonly boundaryOf?: (operand: Sql, column: Column) => Sql
      /** Follows SELECT, and has a table read by this index. It does no harm once the index is dropped. */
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
  /** A value in the form in which its least and greatest are taken. Missing where that is the value. */
  readonly extreme?: (value: Sql, column: Column) => Sql
  /** With at least the digits that a float has. */
  average(addend: Sql, column: Column): Sql
  /** The first day of the period that a time, or a number of Unix seconds, lies in. A point in time counts in UTC. */
  startOf(time: Sql, column: Column, period: Period): Sql
}

export interface SearchSpelling {
  matches(text: Sql, phrases: Read<readonly Phrase[]>): Sql<boolean>
  /** How often the text has one of the phrases. */
  count(text: Sql, phrases: Read<readonly Phrase[]>): Sql
  /** Passes at least the rows that have all of the words, by the table's full-text index. */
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

/** The text in which a recursive query carries its way down a tree, to sort by. */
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
  'failureOf' | 'isOwnError' | 'isInputError' | 'violationOf' | 'deadlockEndsTransaction'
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
  | 'spellValue'
  | 'selectValues'
  | 'changeLock'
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
  | 'name'
  | 'readCatalog'
  | 'allTableNames'
  | 'checkConnection'
  | 'explain'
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
  connect(url: string, limits: PoolLimits, warn: (message: string) => void): Promise<KyselyDialect>
  /** Undefined if the adapter is another database's. */
  driverOf(adapter: DialectAdapter): DriverTraits | undefined
}

export interface DriverTraits {
  /** Whether statements stop at their deadline with no further help. */
  readonly cancelsItself: boolean
  /** Whether the driver can run a statement several times in one round trip. */
  readonly pipelines: boolean
  /** Whether those runs may be inserts, which then all fail or are all committed. */
  readonly pipelinesInserts?: boolean
  /** The schema that the URL names, in which a table is looked for first. */
  readonly schema?: string
  /** Whether a commit that the server has turned into a rollback may pass for a success. */
  readonly mayHideRollback: boolean
}
