import type { CompiledQuery, Dialect as KyselyDialect, DialectAdapter } from 'kysely'
import type { Column, MappedTable, Table, TextIndex } from '../api/catalog.js'
import type { SqlDialect } from '../api/sql-dialect.js'
import type { AnyKysely, Read, Sql } from '../api/sql.js'
import type { StoredValue, Value } from '../api/values.js'
import type { TracedSystem } from '../tracing/traced-system.js'
import type { PoolLimits } from './database.js'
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

/** What the core needs of a database, beyond what it shares with behaviors. */
export interface Dialect extends SqlDialect {
  failureOf(error: unknown): Failure | undefined
  /** Whether this database's driver made the error. */
  isOwnError(error: unknown): boolean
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
  /** Follows INSERT, so that a column without a value is an error under any settings. */
  readonly strictInsert?: Sql
  /** Gives as `count` a number that grows with each row that the transaction inserts into a table or those under it. */
  readonly countInserts?: (table: Table) => Sql
  /** Has a transaction's statements stop in time, on a driver that does not know of deadlines. */
  readonly limitStatements?: (remainingMs: number) => Sql
  /** Like `lock`, for one part of what the name stands for. Without `part`, it waits for all parts. */
  lockPart(name: string, schema: string, part?: string): Sql

  /** Whether a statement is planned anew on each run if all that bounds it is a parameter. */
  readonly needsLiteralLimit: boolean
  /** A typed value that the planner does not look at, so that it keeps one plan. Missing where it keeps none. */
  readonly hidden?: (value: Sql) => Sql
  /** Gives a statement's text with what has the server stop it in time. Missing where no text is needed for that. */
  readonly withSettings?: (statement: string) => (remainingMs?: number) => string
  /** Whether rows go through a temporary table if they are ordered by any but the first table of a join. */
  readonly sortsJoinsInTables: boolean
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
  explain(db: AnyKysely, query: CompiledQuery, runs: boolean): Promise<QueryPlan>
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
      /** Follows a table, and has it searched by a range of another index than its primary key. */
      readonly byNarrowerIndex: Sql
    }
) & {
  /** The parents' keys as a table of `number`, from 1, and `key`. Undefined for a type that it cannot hold. */
  keyTable(column: Column): Sql | undefined
}

export type Period = 'day' | 'month' | 'year'

export interface AggregateSpelling {
  /** A number, an amount or a boolean in a form that adds up without loss. */
  addend(value: Sql, column: Column): Sql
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
  | 'strictInsert'
  | 'countInserts'
  | 'limitStatements'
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

/** One kind of database: how to reach it, and how to speak to it. */
export interface DatabaseKind {
  readonly dialect: Dialect
  readonly tracing: TracedSystem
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
