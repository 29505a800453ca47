import { createHash } from 'node:crypto'
import type { CompiledQuery, KyselyPlugin, QueryId, RootOperationNode } from 'kysely'
import type { Deadline } from '../limits/deadline.js'
import type { StatementNeeds } from './dialect.js'
import type { Settings } from './settings.js'

/** What the runner takes. One that is kept serves many runs, each with parameters of its own. */
export interface Statement extends Pick<
  PreparedQuery,
  'takesTextRows' | 'onColumnTypes' | 'failsIfOutdated' | 'insertion'
> {
  readonly compiled: CompiledQuery
  /** Whether it changes nothing. Only then may it go to a replica, be repeated after a lost connection or be left unanswered. */
  readonly isRead: boolean
  /** Whether its runs are all about as quick, so that other requests may wait for one that shares their round trip. */
  readonly mayBePipelined?: boolean
  /** Whether other statements take its place if the server refuses it. Outside a transaction that is then no error. */
  readonly isTentative?: boolean
  /** Set once it is worth preparing. */
  name?: string
  /** The runner raises them if the server turns out to need more. */
  needs: StatementNeeds
  /** Kept by the runner: its text with the settings for `needs`, by the time that is left. */
  timedText?: (remainingMs?: number) => string
}

/** From the text, so that behind a pooler a name can never run another process's statement. */
export function nameFor(sql: string): string {
  return `typograph_${createHash('sha256').update(sql).digest('hex').slice(0, 32)}`
}

/** A query with hints for our own drivers. Other drivers ignore them. */
export interface PreparedQuery extends CompiledQuery {
  /** Set for a statement that is worth preparing. The same name always means the same SQL. */
  readonly statementName?: string
  /** Whether rows may be arrays of unparsed text. */
  readonly takesTextRows?: boolean
  /**
   * What to send in its place, in one round trip: runs of this statement, or of any if the driver
   * `mixesStatements`. The result has a `RunResult` for each as its rows. If one fails, all fail.
   */
  readonly runs?: readonly PreparedQuery[]
  /** Whether nobody needs its answer, so that it may be sent with the connection's next statement. */
  readonly mayBePutOff?: boolean
  /** With `takesTextRows`, outside a transaction: settings for this statement alone. */
  readonly settings?: Settings
  /** Set for our own statements, whose `sql` has been through the dialect's `withSettings`. */
  readonly needs?: StatementNeeds
  /** With `runs`: the text without those settings. */
  readonly bareSql?: string
  /** As in its `Statement`. */
  readonly mayBePipelined?: boolean
  /** Set for an insert of one row that gives the row. */
  readonly insertion?: Insertion
  /** When to cancel the statement. */
  readonly deadline?: Deadline
  /** With `takesTextRows`: told the protocol's number for the type of each column, whenever the server sends them. */
  readonly onColumnTypes?: (types: readonly number[]) => void
  /** Keeps the driver from sending a prepared statement anew after a migration has broken it. */
  readonly failsIfOutdated?: boolean
  /** With `takesTextRows`: bounds the result while it arrives. A driver closes a connection to be spared the rest. */
  readonly meter?: Meter
}

/** The texts for a driver that makes one statement of an insert's runs, with a row for each. */
export interface Insertion {
  insert(rowCount: number): string
  /**
   * Set if `insert` has no RETURNING. It selects what that would, and the `Counter`'s `placeOf` each row. The driver
   * sends it before the commit. If it does not find the new rows, they are rolled back and the result is empty.
   */
  readonly readBack?: (rowCount: number) => string
}

/** Counts what an operation reads. Drivers feed it through an `Intake`. */
export interface Meter {
  /** How many more bytes may be read. */
  readonly room: number
  add(bytes: number): void
  /** The error for a result that needs more room. */
  refusal(): Error
}

/** The query that sends these runs in one round trip. Its text, which Kysely's `log` shows, has each statement. */
export function together(
  runs: readonly PreparedQuery[],
  deadline = runs[0]!.deadline,
): PreparedQuery {
  const first = runs[0]!
  let { sql } = first
  for (const run of runs) if (run.bareSql !== first.bareSql) sql += `;\n${run.sql}`
  return { ...first, sql, runs, deadline }
}

/** A run's rows. For one that does not take text rows, the number of rows that it has written. */
export type RunResult = unknown[] | number

export type QueryRun = Pick<PreparedQuery, 'parameters' | 'settings' | 'meter'>

/**
 * A query that is built once keeps its id, and may later run without the plugin. So the plugin hands on a copy
 * of the query's node, and a run that still has the `original` gets no deadline.
 */
const deadlines = new WeakMap<QueryId, { deadline: Deadline; original: RootOperationNode }>()

/** Gives a deadline to the queries that are built through Kysely. */
export function deadlinePlugin(deadline: Deadline): KyselyPlugin {
  return {
    transformQuery({ queryId, node }) {
      deadlines.set(queryId, { deadline, original: node })
      return { ...node }
    },
    transformResult: async ({ result }) => result,
  }
}

export function deadlineOf(query: PreparedQuery): Deadline | undefined {
  if (query.deadline) return query.deadline
  const given = deadlines.get(query.queryId)
  return given?.original === query.query ? undefined : given?.deadline
}
