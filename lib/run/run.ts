import type { AnyKysely, Bindings } from '../api/sql.js'
import { databaseError, isOutage, isPoolExhausted } from '../database/database-error.js'
import type { StatementNeeds } from '../database/dialect.js'
import { bind } from '../database/parameter.js'
import type { PreparedQuery } from '../database/prepared-query.js'
import type { Scope } from '../runtime/scope.js'
import type { Statement } from '../sql/statements/statement-cache.js'
import { remember } from '../util/collections.js'
import { isPromise } from '../util/type-guards.js'
import { pipelineFor } from './pipeline.js'
import { startReport, statementChannel, type Purpose } from './statement-channel.js'

/** One row of a result, by the labels of the select list. */
export type ResultRecord = Readonly<Record<number, unknown>>

/** A connection that fails this soon was dead already, so the statement is sent once more. */
const DEAD_ON_ARRIVAL_MS = 50

export type Inputs = Omit<Bindings, 'lookups' | 'claims'>

/** A statement's text with its settings, by the needs that those were made from. */
const timedTexts = new WeakMap<StatementNeeds, (remainingMs: number) => string>()

export async function run(
  statement: Statement,
  inputs: Inputs,
  scope: Scope,
  purpose?: Purpose,
): Promise<ResultRecord[]> {
  let lookups = statement.lookups.map((lookup) => lookup(scope.context))
  if (lookups.some(isPromise)) lookups = await scope.deadline.race(Promise.all(lookups))
  const { visitor, settings } = scope.caller
  const bindings = {
    values: inputs.values,
    keys: inputs.keys,
    entries: inputs.entries,
    tuples: inputs.tuples,
    lookups,
    claims: visitor?.claims,
  }

  const { compiled } = statement
  const { deadline, budget } = scope
  const turn = budget.takeTurn()
  if (turn) await turn
  let report: ReturnType<typeof startReport> | undefined
  let records: ResultRecord[] | undefined
  try {
    budget.assertNotSpent()
    deadline.assertNotPassed()
    const query: PreparedQuery = {
      query: compiled.query,
      queryId: compiled.queryId,
      sql: textOf(statement, scope),
      bareSql: compiled.sql,
      needs: statement.needs,
      parameters: compiled.parameters.map((value) => bind(value, bindings)),
      // A prepared statement that has gone stale is run again, which a transaction would refuse.
      statementName: scope.primary.isTransaction ? undefined : statement.name,
      deadline,
      takesTextRows: !statement.hasNamedColumns,
      settings: scope.primary.isTransaction ? undefined : settings,
    }
    if (statementChannel.hasSubscribers)
      report = startReport({
        runtime: scope.runtime,
        query: { ...query, sql: compiled.sql },
        purpose,
      })
    return (records = await deadline.race(send(query, statement, scope)))
  } finally {
    report?.(records?.length)
    budget.endTurn()
  }
}

function textOf({ compiled, needs }: Statement, { runtime, deadline }: Scope): string {
  const { withSettings } = runtime.database.dialect
  if (!withSettings) return compiled.sql
  return remember(timedTexts, needs, () => withSettings(compiled.sql, needs))(deadline.remainingMs)
}

async function send(
  query: PreparedQuery,
  statement: Statement,
  scope: Scope,
  isRetry = false,
): Promise<ResultRecord[]> {
  const { runtime, replica, deadline, log } = scope
  const { dialect } = runtime.database
  const { sql } = statement.compiled
  const db = replica?.db ?? scope.primary

  const needsWatching = !replica && !runtime.database.cancelsItself && dialect.cancelOverdue
  const stopWatching = needsWatching ? watchForeignDriver(db, query, scope) : undefined
  const start = performance.now()
  try {
    const pipelines = replica !== undefined || runtime.database.pipelines
    // Our own driver sends the settings in the statement's round trip.
    const target = pipelines && query.takesTextRows ? db : scope.caller.through(db)
    const rows =
      pipelines && statement.isSimple && query.statementName
        ? await pipelineFor(statement, db, dialect).run(query)
        : (await target.getExecutor().executeQuery<ResultRecord>(query)).rows
    log.debug({ sql, durationMs: performance.now() - start }, 'Ran a statement')
    return rows
  } catch (error) {
    const durationMs = performance.now() - start
    if (deadline.remainingMs === 0) log.warn({ sql, durationMs }, 'A statement ran out of time')
    deadline.assertNotPassed()

    const needs = dialect.needsAfter?.(error, query.needs ?? {})
    if (needs) {
      // Later runs start with them, and are spared the failure.
      statement.needs = needs
      return await send({ ...query, needs, sql: textOf(statement, scope) }, statement, scope)
    }

    const isLost = isOutage(error, dialect) && !isPoolExhausted(error)
    if (replica && (isOutage(error, dialect) || dialect.failureOf(error) === 'replicaConflict')) {
      if (isLost) runtime.database.replicas?.markDown(replica, error)
      scope.replica = undefined
      return await send(query, statement, scope)
    }
    if (isLost && !isRetry && !db.isTransaction && durationMs < DEAD_ON_ARRIVAL_MS) {
      return await send(query, statement, scope, true)
    }
    throw databaseError(error, runtime, log, sql)
  } finally {
    stopWatching?.()
  }
}

/** Cancels the statement on a driver that does not know of deadlines. */
function watchForeignDriver(db: AnyKysely, { sql }: PreparedQuery, { runtime }: Scope): () => void {
  const { timeoutMs } = runtime.limits
  let isCancelling = false
  // Again and again, since the statement may have waited for a connection before it began.
  const timer = setInterval(
    () => {
      if (isCancelling || db.isTransaction) return
      isCancelling = true
      void runtime.database.dialect
        .cancelOverdue?.(db, sql, timeoutMs)
        .catch(() => {})
        .finally(() => (isCancelling = false))
    },
    Math.min(timeoutMs + 100, 2 ** 31 - 1),
  )
  return () => clearInterval(timer)
}
