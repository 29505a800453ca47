import type { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import type { CompiledQuery, DatabaseConnection, QueryResult } from 'kysely'
import { settleWithin } from '../util/timers.js'
import { NoAnswerError } from './database-error.js'
import { watchForSilence } from './silence.js'

/** How often to try to end a lost session. The pauses double, and add up to some eight minutes. */
const ATTEMPTS_TO_END = 10
const FIRST_PAUSE_MS = 500

/** While a fault lasts, all connections are replaced no more often than this. */
const RENEWAL_PAUSE_MS = 1000

/** A long statement may itself slow the server down, which must not pass for a server that is gone. */
const SLOWEST_LOGIN_MS = 5000

/** After this long without traffic, TCP checks that the other end is still there. Its own default is two hours. */
export const KEEP_ALIVE_MS = 10_000

/** A Kysely instance, or one of a driver's connections. */
export interface Runner {
  executeQuery(query: CompiledQuery): Promise<QueryResult<unknown>>
}

/** A connection of one of our pools. */
export interface CuttableConnection extends DatabaseConnection {
  /** Fails its statement, takes it out of the pool and has the server end its session. */
  cutOff(): void
}

export function isCuttable(connection: DatabaseConnection): connection is CuttableConnection {
  return 'cutOff' in connection
}

/** A connection beside the pool, whose own may all be silent, or waiting for the same lock. */
export interface SpareConnection extends Runner {
  readonly opening: Promise<unknown>
  close(): void
}

/** How one kind of server is asked about its sessions. */
export interface Sessions<Session> {
  openSpare(): SpareConnection
  /** Whether that session, or without one any of the user's, has been running a statement for `ms`. */
  isAtWork(this: void, runner: Runner, ms: number, session?: Session): Promise<boolean>
  /** Does nothing if the session is gone. */
  end(this: void, runner: Runner, session: Session): Promise<void>
}

/** Not even a login gets an answer. */
class UnreachableError extends NoAnswerError {}

/** What our pools do about connections that go silent or read-only, whatever the database. */
export class PoolKeeper<Session> {
  /** How long the server has for what takes no time, such as a login. */
  readonly waitMs: number
  /** A connection that was opened in an earlier generation is not used again. */
  generation = 0
  readonly #sessions: Sessions<Session>
  #renewedAt = -Infinity
  #isClosing = false

  constructor(sessions: Sessions<Session>, waitMs: number) {
    this.#sessions = sessions
    this.waitMs = waitMs
  }

  /** Has every connection replaced, since what has struck one has most likely struck the others. */
  renewAll({ isNews }: { isNews: boolean }): void {
    if (!isNews && performance.now() - this.#renewedAt < RENEWAL_PAUSE_MS) return
    this.#renewedAt = performance.now()
    this.generation++
  }

  async onSpareConnection<T>(
    work: (runner: Runner) => Promise<T>,
    loginMs = this.waitMs,
  ): Promise<T> {
    const spare = this.#sessions.openSpare()
    try {
      await settleWithin(loginMs, spare.opening, () => new UnreachableError())
      return await settleWithin(this.waitMs, work(spare), () => new NoAnswerError())
    } finally {
      spare.close()
    }
  }

  /** Watches a statement that has no deadline, until the returned function is called. */
  watchForSilence(socket: Socket, session: Session | undefined, onSilence: () => void): () => void {
    let { bytesRead } = socket
    const isAtWork = async (ms: number): Promise<boolean> => {
      const isMoving = socket.bytesRead > bytesRead || socket.writableLength > 0
      bytesRead = socket.bytesRead
      if (isMoving) return true
      try {
        return await this.onSpareConnection(
          (spare) => this.#sessions.isAtWork(spare, ms, session),
          Math.max(this.waitMs, SLOWEST_LOGIN_MS),
        )
      } catch (error) {
        if (error instanceof UnreachableError) return false
        throw error
      }
    }
    return watchForSilence(this.waitMs, isAtWork, onSilence)
  }

  /** The server may never learn that we have hung up, and would keep the session's locks for hours. */
  async endSession(session: Session): Promise<void> {
    for (let attempt = 0; attempt < ATTEMPTS_TO_END; attempt++) {
      try {
        return await this.onSpareConnection((spare) => this.#sessions.end(spare, session))
      } catch {
        await sleep(FIRST_PAUSE_MS * 2 ** attempt, undefined, { ref: false })
        if (this.#isClosing) return
      }
    }
  }

  /** Waits for the pool to end, but not for long. `cutRest` deals with the connections that it still has. */
  async close(ending: Promise<void>, cutRest: () => void): Promise<void> {
    this.#isClosing = true
    // A connection that fails to say goodbye is closed all the same.
    await settleWithin(this.waitMs, ending, () => new NoAnswerError()).catch(() => {})
    cutRest()
  }
}
