import type { CompiledQuery, KyselyPlugin, QueryId } from 'kysely'
import type { Deadline } from '../limits/deadline.js'
import type { StatementNeeds } from './dialect.js'
import type { Settings } from './settings.js'

/** A query with hints for our own drivers. Other drivers ignore them. */
export interface PreparedQuery extends CompiledQuery {
  /** Set for a statement that is worth preparing. The same name always means the same SQL. */
  readonly statementName?: string
  /** Whether rows may be arrays of unparsed text. */
  readonly takesTextRows?: boolean
  /** With `takesTextRows`: several runs. Each row of the result is then one run's rows. */
  readonly runs?: readonly QueryRun[]
  /** With `takesTextRows`, outside a transaction: settings for this statement alone. */
  readonly settings?: Settings
  /** Set for our own statements, whose `sql` has been through the dialect's `withSettings`. */
  readonly needs?: StatementNeeds
  /** With `runs`: the text from before that. */
  readonly bareSql?: string
  /** When to cancel the statement. */
  readonly deadline?: Deadline
}

export type QueryRun = Pick<PreparedQuery, 'parameters' | 'settings'>

const deadlines = new WeakMap<QueryId, Deadline>()

/** Gives a deadline to the queries that the host's code builds. */
export function deadlinePlugin(deadline: Deadline): KyselyPlugin {
  return {
    transformQuery: ({ queryId, node }) => (deadlines.set(queryId, deadline), node),
    transformResult: async ({ result }) => result,
  }
}

export function deadlineOf(
  query: Pick<PreparedQuery, 'queryId' | 'deadline'>,
): Deadline | undefined {
  return query.deadline ?? deadlines.get(query.queryId)
}
