import type { QueryResult } from 'kysely'
import type { PoolConnection } from 'mysql2'
import { NoAnswerError, markReadOnlyOnPurpose } from '../../../database/database-error.js'
import { Intake } from '../../../database/intake.js'
import type { CuttableConnection, PoolKeeper } from '../../../database/pool-keeper.js'
import { deadlineOf, type PreparedQuery } from '../../../database/prepared-query.js'
import { GRACE_MS, type Deadline } from '../../../limits/deadline.js'
import { isRefusal } from '../../../limits/limit-error.js'
import { settleWithin } from '../../../util/timers.js'
import { errorCodes, isInReadOnlyTransaction } from '../sql/error-codes.js'
import { commandFor, plainCommand, type Answer, type Command, type Line } from './command.js'
import { sendInserts } from './inserts.js'
import { killerFor } from './kill.js'
import { enablePipelining, socketOf } from './mysql2-internals.js'
import { PreparedStatements } from './prepared-statements.js'
import { QuerySender } from './query-sender.js'
import { hangUp, runnerOf, toQueryResult } from './raw-connection.js'
import { sendRuns } from './runs.js'
import { askSession, type SessionId } from './sessions.js'

/** How Kysely begins our transactions. */
const OUR_OPENING = ['set transaction isolation level read committed', 'begin']

export interface ConnectionTraits extends Pick<Line, 'withSettings'> {
  readonly castsParameters: boolean
  /** Whether an overdue statement must be stopped from another connection. */
  readonly needsKill: boolean
  readonly session: SessionId
  /** False behind a proxy that has numbers of its own, and may lend the session to other clients. */
  readonly isDirect: boolean
  /** As it was when it was opened. */
  readonly isReadOnly: boolean
}

export class PooledConnection implements CuttableConnection, Line {
  readonly withSettings: Line['withSettings']
  readonly #raw: PoolConnection
  readonly #traits: ConnectionTraits
  readonly #keeper: PoolKeeper<SessionId>
  readonly #sender: QuerySender
  readonly #generation: number
  /** Missing behind a proxy. */
  readonly #ownSession: SessionId | undefined
  /** The start of a transaction, which waits for the round trip of its first statement. */
  readonly #putOff: Command[] = []
  #isInUse = true
  #isClosed = false
  #failStream: ((error: Error) => void) | undefined
  /** A kill that is on its way. It must not hit the connection's next statement. */
  #killing: Promise<void> | undefined
  /** The errors with which the server has refused writes since the connection was taken. */
  #refusedWrites: object[] | undefined

  constructor(raw: PoolConnection, traits: ConnectionTraits, keeper: PoolKeeper<SessionId>) {
    this.#raw = raw
    this.#traits = traits
    this.#keeper = keeper
    this.#sender = new QuerySender(raw, new PreparedStatements(raw, traits))
    this.withSettings = traits.withSettings
    this.#generation = keeper.generation
    this.#ownSession = traits.isDirect ? traits.session : undefined
    // Some proxies hang up on a client that sends a command before the last one is answered.
    if (traits.isDirect) enablePipelining(raw)
    raw.on('error', (error: Error) => this.#abandon(error))
  }

  /** Call this when the pool hands it out. False if it is due to be replaced, and has been closed. */
  take(): boolean {
    if (this.#generation !== this.#keeper.generation) this.#retire()
    return (this.#isInUse = !this.#isClosed)
  }

  async *streamQuery<Row>(query: PreparedQuery): AsyncIterableIterator<QueryResult<Row>> {
    if (this.#putOff.length > 0) await this.send([])
    if (this.#isClosed) throw new NoAnswerError()
    const stream = this.#raw.query(this.#textOf(query), [...query.parameters]).stream()
    this.#failStream = (error) => stream.destroy(error)
    let stopWatching: (() => void) | undefined = this.#watch(undefined)
    try {
      for await (const row of stream) {
        // Only a wait for the server is watched. The reader may take as long as it likes over a row.
        stopWatching = void stopWatching?.()
        yield { rows: [row as Row] }
        if (stream.readableLength === 0) stopWatching = this.#watch(undefined)
      }
    } finally {
      this.#failStream = undefined
      stopWatching?.()
    }
  }

  /** Our statements come with their settings. Those that a resolver has built get them here. */
  #textOf(query: PreparedQuery): string {
    const deadline = query.needs ? undefined : deadlineOf(query)
    return deadline ? this.withSettings(query.sql)(deadline.remainingMs) : query.sql
  }

  async executeQuery<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    const deadline = deadlineOf(query)
    if (query.sql === OUR_OPENING[this.#putOff.length]) {
      this.#putOff.push(plainCommand(query.sql))
      return { rows: [] }
    }
    // A host's statement may be anything, so it is not queued behind others.
    if (!query.needs && this.#putOff.length > 0) await this.send([], deadline)

    const { runs, insertion } = query
    if (insertion) {
      const rows = await sendInserts(this, query, insertion)
      return { rows: (runs?.map((_, place) => rows.slice(place, place + 1)) ?? rows) as Row[] }
    }
    if (runs) return { rows: (await sendRuns(this, runs, deadline)) as Row[] }
    const command = commandFor(query, { sql: this.#textOf(query) })
    const intake = query.takesTextRows ? Intake.of([query]) : undefined
    return toQueryResult((await this.send([command], deadline, intake))[0]!)
  }

  async send(
    commands: readonly Command[],
    deadline?: Deadline,
    intake?: Intake,
  ): Promise<Answer[]> {
    deadline?.assertNotPassed()
    if (this.#isClosed) throw new NoAnswerError()
    const opening = this.#putOff.splice(0)
    const stopWatching = this.#watch(deadline)
    try {
      if (opening.length === 0) return await this.#sender.send(commands, intake)
      return (await this.#sender.send([...opening, ...commands], intake)).slice(opening.length)
    } catch (error) {
      const failure = errorCodes.failureOf(error)
      // Its holder takes the transaction for begun, and each further statement would be committed at once.
      const isUnbegun = opening.some(({ sql }) => sql === (error as { sql?: string }).sql)
      // After a refusal, a limit was reached in mid-result, and the server is still sending the rest.
      if (failure === 'outage' || isRefusal(error) || isUnbegun) this.#abandon(error as Error)
      if (failure === 'readOnly') (this.#refusedWrites ??= []).push(error as object)
      throw error
    } finally {
      if (this.#killing) await this.#killing
      stopWatching()
    }
  }

  /** Sees to it that the statement that is about to be sent comes to an end. Returns what to call then. */
  #watch(deadline: Deadline | undefined): () => void {
    if (!deadline || deadline.isEndless)
      return this.#keeper.watchForSilence(socketOf(this.#raw), this.#ownSession, () =>
        this.cutOff(),
      )
    let timer: NodeJS.Timeout | undefined
    const stopWatching = deadline.watch(() => {
      const socket = socketOf(this.#raw)
      const { bytesRead } = socket
      // A server that still answers has gone on to the round trip's next statement. The other connections are fine.
      const giveUp = (): void => (socket.bytesRead > bytesRead ? this.close() : this.cutOff())
      timer = setTimeout(giveUp, GRACE_MS)
      if (this.#traits.needsKill) this.#killing = this.#kill()
    })
    return () => {
      stopWatching()
      clearTimeout(timer)
    }
  }

  /** Ends when the kill is done. If that cannot be told in time, the connection is given up. */
  async #kill(): Promise<void> {
    const killing = this.#keeper.onSpareConnection(async (spare) => {
      const kill = await killerFor(this.#traits.session, spare)
      if (!this.#isClosed) await kill?.()
    })
    await settleWithin(GRACE_MS, killing, () => new NoAnswerError()).catch((error: Error) => {
      if (error instanceof NoAnswerError) this.#abandon(error)
    })
    this.#killing = undefined
  }

  cutOff(): void {
    if (!this.#isClosed) this.#keeper.renewAll({ isNews: false })
    this.close()
  }

  close(): void {
    this.#abandon(new NoAnswerError())
  }

  /** Hangs up. A session that is in use may hold locks, so the server is told to end it. */
  #abandon(reason: Error): void {
    if (this.#isClosed) return
    this.#isClosed = true
    this.#sender.fail(reason)
    this.#failStream?.(reason)
    hangUp(this.#raw)
    if (this.#isInUse && this.#ownSession) void this.#keeper.endSession(this.#ownSession)
  }

  #retire(): void {
    this.#isInUse = false
    this.close()
  }

  async release(): Promise<void> {
    if (this.#refusedWrites) await this.#replaceIfReadOnly(this.#refusedWrites)
    this.#putOff.length = 0
    this.#isInUse = false
    if (!this.#isClosed) this.#raw.release()
  }

  /** Asks now that the transaction is over, since that may have been read-only on purpose. */
  async #replaceIfReadOnly(refusals: readonly object[]): Promise<void> {
    this.#refusedWrites = undefined
    if (refusals.every(isInReadOnlyTransaction) && (await this.#isWritable()))
      return refusals.forEach(markReadOnlyOnPurpose)
    this.#keeper.renewAll({ isNews: !this.#traits.isReadOnly })
    this.#retire()
  }

  #isWritable(): Promise<boolean> {
    return settleWithin(GRACE_MS, askSession(runnerOf(this.#raw)), () => new NoAnswerError()).then(
      ({ isReadOnly }) => !isReadOnly,
      () => false,
    )
  }
}
