import { channel } from 'node:diagnostics_channel'
import type { QueryResult } from 'kysely'
import type { PreparedQuery } from '../database/prepared-query.js'
import type { Criteria } from '../plan/criteria.js'
import type { Plan } from '../plan/plan.js'
import type { Runtime } from '../runtime/runtime.js'
import type { Origin, Scope } from '../runtime/scope.js'
import type { Level } from '../sql/statements/select-tree.js'
import { isPromise } from '../util/type-guards.js'
import { tablesReadBy } from './tables-read.js'

/** Who is told of a statement. While the app starts, there is only the log. */
export interface Witness extends Origin, Pick<Scope, 'log'> {
  readonly runtime?: Runtime
}

/** The field that a statement is run for. */
export interface Purpose {
  readonly plan: Plan
  readonly criteria: Criteria
  readonly isCount?: boolean
  /** Set if it reads the fields below as well: each field that it reads, this one first. */
  readonly levels?: readonly Level[]
}

export interface StatementRun {
  readonly runtime: Runtime
  readonly query: PreparedQuery
  /** Missing for a statement that no plan has made. */
  readonly purpose?: Purpose
  /** Missing if the statement failed. */
  readonly rowCount: number | undefined
  readonly durationMs: number
}

/** Gets a `StatementRun` for each statement. `typograph explain` listens here. */
export const statementChannel = channel('fastify-typograph:statement')

/** Whether a report of a statement that is not ours would reach anyone. */
export function isListenedTo({ runtime, log }: Witness): boolean {
  return statementChannel.hasSubscribers || !!runtime?.readListeners.length || log.level === 'trace'
}

/** Calls the extensions' `onRead` hooks, if the statement reads tables. */
export function announceRead(sql: string, witness: Witness, purpose?: Purpose): void {
  const { runtime, request, graphql, log } = witness
  if (!runtime?.readListeners.length) return
  if (purpose?.levels) return purpose.levels.forEach((level) => announceLevel(level, witness))
  const tables = tablesReadBy(sql, runtime)
  if (tables.length === 0) return
  for (const listener of runtime.readListeners) {
    const outcome = listener({ tables, field: purpose?.plan.collection.name, request, graphql })
    // Nothing waits for it, and a rejection that nobody handles would end the process.
    if (isPromise(outcome))
      outcome.then(undefined, (err: unknown) => log.error({ err }, "An extension's onRead failed"))
  }
}

/** As if its statements were sent on their own, so that each table comes with the field that reads it. */
function announceLevel(level: Level, witness: Witness): void {
  if (level.needsRows) announceRead(level.statement.compiled.sql, witness, level)
  if (level.counter) announceRead(level.counter.compiled.sql, witness, level)
}

/** Call this before a statement is sent, and what it returns afterwards: with the result, if there is one. */
export function startReport(
  query: PreparedQuery,
  witness: Witness,
  purpose?: Purpose,
): (result: QueryResult<unknown> | undefined) => void {
  const { runtime, log } = witness
  const sql = query.bareSql ?? query.sql
  announceRead(sql, witness, purpose)
  const start = performance.now()
  return (result) => {
    const durationMs = performance.now() - start
    // Statements that are not ours go one level lower, since the host's may have values in their text.
    if (result) log[query.needs ? 'debug' : 'trace']({ sql, durationMs }, 'Ran a statement')
    if (!runtime || !statementChannel.hasSubscribers) return
    const run = { runtime, query: { ...query, sql }, purpose, durationMs }
    statementChannel.publish({ ...run, rowCount: result?.rows.length } satisfies StatementRun)
  }
}
