import { sql, type QueryResult } from 'kysely'
import type { AnyKysely } from '../api/sql.js'
import {
  NoConnectionError,
  databaseError,
  forLog,
  isOutage,
  isPoolExhausted,
  wasLeftUnanswered,
} from '../database/database-error.js'
import type { PreparedQuery, Statement } from '../database/prepared-query.js'
import type { Replica } from '../database/replicas.js'
import { withConnectionMethods } from '../internals/kysely.js'
import type { Deadline } from '../limits/deadline.js'
import { isRefusal } from '../limits/limit-error.js'
import type { Scope } from '../runtime/scope.js'
import { Convoy, ConvoyError } from './convoy.js'
import { Loan, pastDeadline, probe, whileServerIsIdle } from './loan.js'
import { pipelineFor } from './pipeline.js'
import { announceRead, isListenedTo, startReport, type Purpose, type Witness } from './report.js'
import { mayWrite } from './statement-kinds.js'
import { reportUnanswered } from './unanswered-writes.js'

/** Who a statement is sent for, where to, and within which limits. */
export interface Sender
  extends Omit<Witness, 'runtime'>, Pick<Scope, 'runtime' | 'caller' | 'primary' | 'budget'> {
  /** Takes its reads, until one fails there. */
  replica?: Replica
  readonly deadline: Deadline | undefined
}

/** A connection that fails this soon was dead already, so a read is sent once more. */
const DEAD_ON_ARRIVAL_MS = 50

const MAX_CANCELS = 20

/**
 * Runs one of our statements, under its sender's deadline, session settings and budget. A read fails with
 * an error that is fit for clients. Any other fails with the driver's, which names the broken constraint.
 */
export async function run<Row>(
  statement: Statement,
  parameters: readonly unknown[],
  sender: Sender,
  purpose?: Purpose,
): Promise<QueryResult<Row>> {
  const { compiled, isRead } = statement
  const { deadline, budget, primary } = sender
  const convoy = primary.isTransaction ? Convoy.of(sender) : undefined
  // If a hook has not awaited its write, a write that waited for a turn could be overtaken by the COMMIT.
  const takesTurn = isRead ? !convoy && !isMixed(statement, sender) : !primary.isTransaction
  const turn = takesTurn && budget.takeTurn()
  if (turn) await turn
  let report: ReturnType<typeof startReport> | undefined
  let result: QueryResult<Row> | undefined
  try {
    if (isRead) budget.assertNotSpent()
    deadline?.assertNotPassed()
    const query: PreparedQuery = {
      query: compiled.query,
      queryId: compiled.queryId,
      sql: textOf(statement, sender),
      bareSql: compiled.sql,
      needs: statement.needs,
      parameters,
      // A pipeline copies the query with its runs, and V8 is slow to add a property to a copy.
      runs: undefined,
      // The driver repeats a prepared statement that a migration has broken, and in a transaction it cannot.
      statementName: primary.isTransaction && !convoy ? undefined : statement.name,
      deadline,
      takesTextRows: statement.takesTextRows,
      onColumnTypes: statement.onColumnTypes,
      failsIfOutdated: statement.failsIfOutdated,
      mayBePipelined: statement.mayBePipelined,
      insertion: statement.insertion,
      meter: budget.meterFor(statement, purpose),
      // A transaction has had them since it began.
      settings: primary.isTransaction ? undefined : sender.caller.settings,
    }
    report = startReport(query, sender, purpose)
    const sending = send<Row>(query, statement, sender)
    // A write is awaited past its deadline, since only the database's answer tells whether it was stopped.
    return (result = await (isRead && deadline ? deadline.race(sending) : sending))
  } finally {
    report?.(result)
    if (takesTurn) budget.endTurn()
  }
}

/**
 * `db` for the statements that others send on our connections: Kysely's BEGIN and COMMIT, a dialect's own and
 * those that the host's code builds. They are logged and reported like ours, and sent as they are.
 */
export function throughRunner(db: AnyKysely, witness: Witness): AnyKysely {
  // A host's driver may know its connections by their identity, so it gets stand-ins only where they are of use.
  if (!isListenedTo(witness)) return db
  return withConnectionMethods(db, (connection) => ({
    async executeQuery<Row>(query: PreparedQuery, ...rest: []) {
      // Only a query that comes from `run`, which reports it, has `needs`.
      const report = query.needs ? undefined : startReport(query, witness)
      let result: QueryResult<Row> | undefined
      try {
        return (result = await connection.executeQuery<Row>(query, ...rest))
      } finally {
        report?.(result)
      }
    },
    streamQuery(query, ...rest) {
      announceRead(query.sql, witness)
      return connection.streamQuery(query, ...rest)
    },
  }))
}

/** Rejects if the database does not answer within `ms`. */
export async function ping(db: AnyKysely, ms: number, witness: Witness): Promise<void> {
  await probe(db, ms, (lent) => sql`select 1`.execute(throughRunner(lent, witness)))
}

/** Whether a statement may share a round trip with different ones. The pipeline then takes the turns. */
function isMixed({ isRead, takesTextRows }: Statement, sender: Sender): boolean {
  const { runtime, replica, primary } = sender
  const canMix = replica !== undefined || runtime.database.mixesStatements === true
  return canMix && isRead && takesTextRows === true && !primary.isTransaction
}

function textOf(statement: Statement, { runtime, deadline }: Sender): string {
  const { compiled, needs } = statement
  statement.timedText ??= runtime.database.dialect.withSettings?.(compiled.sql, needs)
  return statement.timedText?.(deadline?.remainingMs) ?? compiled.sql
}

async function send<Row>(
  query: PreparedQuery,
  statement: Statement,
  sender: Sender,
  isRetry = false,
): Promise<QueryResult<Row>> {
  const { runtime, deadline, log } = sender
  const { dialect } = runtime.database
  const { compiled, isRead } = statement
  const replica = isRead ? sender.replica : undefined
  const db = replica?.db ?? sender.primary

  // Our own drivers watch their statements, and a transaction is watched as a whole.
  const needsWatching = !replica && !runtime.database.cancelsItself && !db.isTransaction
  const watch = needsWatching && isRead ? cancelWhenOverdue(query, sender) : undefined
  const start = performance.now()
  try {
    const convoy = db.isTransaction && Convoy.of(sender)
    if (convoy) return (await convoy.run(query)) as QueryResult<Row>
    const isOwnDriver = replica !== undefined || runtime.database.pipelines
    const budget = isMixed(statement, sender) ? sender.budget : undefined
    if (budget || (isOwnDriver && statement.mayBePipelined && query.statementName))
      return { rows: (await pipelineFor(db, runtime).run(query, statement, budget)) as Row[] }
    if (needsWatching) return await sendOnHostPool<Row>(query, isRead, sender)
    // Our own driver sends `query.settings` in the same round trip. Any other needs a transaction for them.
    const target = isOwnDriver && query.takesTextRows ? db : sender.caller.through(db)
    return await target.executeQuery<Row>(query)
  } catch (error) {
    const durationMs = performance.now() - start
    if (deadline?.remainingMs === 0)
      log.warn({ sql: compiled.sql, durationMs }, 'A statement ran out of time')
    const isLost = isOutage(error, dialect) && !isPoolExhausted(error)
    if (replica && isLost) markDown(replica, error, runtime)
    if (!isRead && !db.isTransaction && wasLeftUnanswered(error, dialect) && mayWrite(compiled))
      throw reportUnanswered(error, log, deadline)
    deadline?.assertNotPassed()
    if (error instanceof ConvoyError) throw error

    const needs = dialect.needsAfter?.(error, query.needs ?? {})
    if (needs) {
      // Later runs of the statement start with these needs, and are spared the failure.
      Object.assign(statement, { needs, timedText: undefined })
      return await send({ ...query, needs, sql: textOf(statement, sender) }, statement, sender)
    }
    if (!isRead || isRefusal(error)) throw error

    if (replica && (isOutage(error, dialect) || dialect.failureOf(error) === 'replicaConflict')) {
      sender.replica = undefined
      return await send(query, statement, sender)
    }
    if (isLost && !isRetry && !db.isTransaction && durationMs < DEAD_ON_ARRIVAL_MS)
      return await send(query, statement, sender, true)
    const wasRefused = !isOutage(error, dialect) && !wasLeftUnanswered(error, dialect)
    if (statement.isTentative && wasRefused && !db.isTransaction) {
      log.debug({ err: forLog(error), sql: compiled.sql }, 'A statement is replaced by others')
      throw error
    }
    throw databaseError(error, runtime, log, compiled.sql)
  } finally {
    clearInterval(watch)
  }
}

function markDown(replica: Replica, error: unknown, runtime: Scope['runtime']): void {
  // With the app's log, since the probes go on after this request has ended.
  const { database, limits, log } = runtime
  database.replicas?.markDown(replica, error, () =>
    ping(replica.db, limits.connectionWaitMs, { runtime, log }),
  )
}

/** A host's driver would wait for a silent connection without end. */
async function sendOnHostPool<Row>(
  query: PreparedQuery,
  isRead: boolean,
  { runtime, caller, primary, deadline }: Sender,
): Promise<QueryResult<Row>> {
  const hasDeadline = deadline !== undefined && !deadline.isEndless
  // `run` stops waiting for it.
  if (isRead && hasDeadline) return caller.through(primary).executeQuery<Row>(query)
  const loan = new Loan(primary)
  try {
    const sending = caller.through(loan.db).executeQuery<Row>(query)
    const watch = hasDeadline ? pastDeadline(deadline) : whileServerIsIdle(runtime)
    return await loan.until(sending, watch)
  } catch (error) {
    const wasNeverSent = !loan.hasConnected && isOutage(error, runtime.database.dialect)
    throw wasNeverSent ? new NoConnectionError(error) : error
  }
}

/** A host's driver knows nothing of deadlines, so the server is asked to cancel the statement. */
function cancelWhenOverdue(query: PreparedQuery, sender: Sender): NodeJS.Timeout | undefined {
  const { limits, database } = sender.runtime
  const { cancelOverdue } = database.dialect
  let cancelling: Promise<unknown> | undefined
  if (!cancelOverdue) return undefined
  let attempts = 0
  const cancel = (): void => {
    // On a silent connection, the statement never ends.
    if (++attempts === MAX_CANCELS) clearInterval(timer)
    cancelling ??= cancelOverdue(throughRunner(sender.primary, sender), query.sql, limits.timeoutMs)
      .catch(() => {})
      .finally(() => (cancelling = undefined))
  }
  // Repeatedly: a statement that has waited for a connection is not yet overdue in the server's eyes.
  const timer = setInterval(cancel, Math.min(limits.timeoutMs + 100, 2 ** 31 - 1))
  return timer.unref()
}
