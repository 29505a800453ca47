import type { DatabaseConnection } from 'kysely'
import { NO_LIMITS } from '../api/limits.js'
import type { AnyKysely } from '../api/sql.js'
import { NoAnswerError } from '../database/database-error.js'
import { isCuttable } from '../database/pool-keeper.js'
import { deadlinePlugin } from '../database/prepared-query.js'
import { watchForSilence, type Watch } from '../database/silence.js'
import { aroundConnections } from '../internals/kysely.js'
import { Deadline, GRACE_MS } from '../limits/deadline.js'
import type { Runtime } from '../runtime/runtime.js'

/**
 * A pool's connections, lent to work that we may have to give up on. Those of our own pools are then
 * cut off. A host's are out of reach, so the work is left waiting there and its caller moves on.
 */
export class Loan {
  readonly db: AnyKysely
  /** Whether the work has got a connection, and so may have sent something. */
  hasConnected = false
  readonly #held = new Set<DatabaseConnection>()
  #isGivenUp = false
  #reject: ((error: Error) => void) | undefined

  constructor(db: AnyKysely) {
    this.db = aroundConnections(db, async (connection, use) => {
      this.assertNotGivenUp()
      this.hasConnected = true
      this.#held.add(connection)
      try {
        return await use(connection)
      } finally {
        this.#held.delete(connection)
      }
    })
  }

  /** Settles like `work`, unless the loan is given up first, by `watch` or by anyone else. */
  until<T>(work: Promise<T>, watch?: Watch): Promise<T> {
    const stopWatching = watch?.(this.giveUp)
    return new Promise<T>((resolve, reject) => {
      this.#reject = reject
      work.then(resolve, reject)
    }).finally(stopWatching)
  }

  readonly giveUp = (): void => {
    this.#isGivenUp = true
    this.#reject?.(new NoAnswerError())
    for (const connection of this.#held) if (isCuttable(connection)) connection.cutOff()
  }

  assertNotGivenUp(): void {
    if (this.#isGivenUp) throw new NoAnswerError()
  }
}

/**
 * Runs work that belongs to no request, and rejects after `ms`. Our own drivers then cancel its statement,
 * and drop the connection if that stays silent.
 */
export async function withinTime<T>(
  db: AnyKysely,
  ms: number,
  work: (db: AnyKysely) => Promise<T>,
): Promise<T> {
  const deadline = new Deadline({ ...NO_LIMITS, timeoutMs: ms })
  const loan = new Loan(db)
  const working = work(loan.db.withPlugin(deadlinePlugin(deadline)))
  return deadline.race(loan.until(working, pastDeadline(deadline))).catch((error: unknown) => {
    throw deadline.remainingMs === 0 ? new NoAnswerError() : error
  })
}

/** For a statement that takes the server no time. If it has no answer after `ms`, its connection is silent. */
export function probe<T>(
  db: AnyKysely,
  ms: number,
  ask: (db: AnyKysely) => Promise<T>,
): Promise<T> {
  const loan = new Loan(db)
  return loan.until(ask(loan.db), (giveUp) => {
    const timer = setTimeout(giveUp, ms)
    return () => clearTimeout(timer)
  })
}

/** Gives up once the database has had its time to stop a statement at the deadline, and to say so. */
export function pastDeadline(deadline: Deadline): Watch {
  return (giveUp) => {
    let timer: NodeJS.Timeout | undefined
    const stopWatching = deadline.watch(() => (timer = setTimeout(giveUp, GRACE_MS)))
    return () => {
      stopWatching()
      clearTimeout(timer)
    }
  }
}

/** For a wait without a deadline on a host's pool. Our own pools watch their connections themselves. */
export function whileServerIsIdle({ database, limits }: Runtime): Watch {
  const { connectionWaitMs } = limits
  const isAtWork = (ms: number): Promise<boolean> =>
    probe(database.plain, connectionWaitMs, (db) => database.dialect.isAtWork(db, ms))
  return (giveUp) => watchForSilence(connectionWaitMs, isAtWork, giveUp)
}
