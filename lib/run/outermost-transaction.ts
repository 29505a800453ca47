import { sql, type DatabaseConnection } from 'kysely'
import type { AnyKysely } from '../api/sql.js'
import { wasLeftUnanswered } from '../database/database-error.js'
import { withConnectionMethods } from '../internals/kysely.js'
import type { Deadline, EndDoubt } from '../limits/deadline.js'
import type { Caller } from '../runtime/caller.js'
import type { Scope } from '../runtime/scope.js'
import { Loan, pastDeadline, whileServerIsIdle } from './loan.js'
import { throughRunner } from './run.js'
import { reportUnanswered } from './unanswered-writes.js'

export interface Terms {
  /** Whose session settings the transaction gets. */
  readonly caller: Caller
  readonly deadline: Deadline | undefined
  /** Asked at the end: whether there is a lock that outlasts the transaction. */
  readonly needsUnlock: () => boolean
}

/** How far a transaction has come, which decides what a failure means. */
type Progress<T> =
  | { readonly stage: 'working' }
  | { readonly stage: 'failed'; readonly error: unknown }
  | { readonly stage: 'committing'; readonly endDoubt: EndDoubt | undefined }
  | { readonly stage: 'committed'; readonly result: T }

/** Runs `work` between BEGIN and COMMIT. It settles even if the connection goes silent at any step. */
export async function transact<T>(
  scope: Scope,
  { caller, deadline, needsUnlock }: Terms,
  work: (transaction: AnyKysely) => Promise<T>,
): Promise<T> {
  const { runtime, log } = scope
  const { plain, dialect, mayHideRollback, cancelsItself } = runtime.database
  const loan = new Loan(plain)
  const waits = deadline || cancelsItself ? undefined : new Waits(loan, scope)
  let progress = { stage: 'working' } as Progress<T>

  function assertMayGoOn(): void {
    deadline?.assertNotPassed()
    loan.assertNotGivenUp()
  }

  async function beforeCommit(begun: AnyKysely): Promise<T> {
    waits?.end()
    const db = waits?.watching(begun) ?? begun
    try {
      assertMayGoOn()
      const endLimit =
        deadline && !cancelsItself
          ? await dialect.limitTransaction?.(db, plain, deadline)
          : undefined
      const result = await work(db).finally(endLimit)
      // If `work` has caught a failed statement's error, this fails too. A host's driver might report the COMMIT as done.
      if (mayHideRollback) await sql`select 1`.execute(db)
      assertMayGoOn()
      progress = { stage: 'committing', endDoubt: deadline?.startDoubt() }
      return result
    } catch (error) {
      progress = { stage: 'failed', error }
      throw error
    } finally {
      waits?.start()
    }
  }

  async function onConnection(connection: AnyKysely): Promise<T> {
    try {
      // At this level, a write that has waited for a lock sees what the lock's holder has written.
      const transaction = connection.transaction().setIsolationLevel('read committed')
      const result = await transaction.execute(beforeCommit)
      if (progress.stage === 'committing') progress.endDoubt?.({ wasRefused: false })
      progress = { stage: 'committed', result }
      return result
    } finally {
      // If this fails, the connection is gone and its locks with it.
      if (needsUnlock()) await dialect.unlock?.execute(connection).catch(() => {})
    }
  }

  deadline?.assertNotPassed()
  waits?.start()
  try {
    const running = throughRunner(caller.through(loan.db), scope).connection().execute(onConnection)
    return await loan.until(running, deadline && pastDeadline(deadline))
  } catch (error) {
    if (progress.stage === 'committed') return progress.result
    // Kysely would throw the error of a ROLLBACK that has failed as well.
    if (progress.stage === 'failed') throw progress.error
    if (progress.stage === 'working') {
      deadline?.assertNotPassed()
      throw error
    }
    const wasRefused = !wasLeftUnanswered(error, dialect)
    progress.endDoubt?.({ wasRefused })
    throw wasRefused ? error : reportUnanswered(error, log, deadline)
  } finally {
    waits?.close()
  }
}

/**
 * Watches a transaction that has no deadline, on a host's pool. It does so only while we wait for the
 * database, since between two statements the host's code may take as long as it likes.
 */
class Waits {
  readonly #loan: Loan
  readonly #scope: Scope
  #stopWatching: (() => void) | undefined
  #isClosed = false

  constructor(loan: Loan, scope: Scope) {
    this.#loan = loan
    this.#scope = scope
  }

  start(): void {
    this.end()
    if (!this.#isClosed)
      this.#stopWatching = whileServerIsIdle(this.#scope.runtime)(this.#loan.giveUp)
  }

  end(): void {
    this.#stopWatching?.()
  }

  close(): void {
    this.#isClosed = true
    this.end()
  }

  watching(transaction: AnyKysely): AnyKysely {
    return withConnectionMethods(transaction, (connection) => {
      // Named first: V8 would put a function that is written straight into a property in its old generation.
      const executeQuery: DatabaseConnection['executeQuery'] = <Row>(
        ...args: Parameters<DatabaseConnection['executeQuery']>
      ) => {
        this.start()
        return connection.executeQuery<Row>(...args).finally(() => this.end())
      }
      return { executeQuery }
    })
  }
}
