import type { QueryResult } from 'kysely'
import type pg from 'pg'
import { codeOf } from '../../../api/errors.js'
import {
  NoAnswerError,
  markReadOnlyOnPurpose,
  markThrownInDriver,
} from '../../../database/database-error.js'
import type { CuttableConnection, PoolKeeper } from '../../../database/pool-keeper.js'
import { deadlineOf, type PreparedQuery } from '../../../database/prepared-query.js'
import { GRACE_MS, type Deadline } from '../../../limits/deadline.js'
import { isRefusal } from '../../../limits/limit-error.js'
import { settleWithin } from '../../../util/timers.js'
import { isObject } from '../../../util/type-guards.js'
import { PostgresBaseConnection, toQueryResult } from './base-driver.js'
import { cancelStatement } from './cancel.js'
import { socketOf } from './client.js'
import { errorCodes } from '../sql/error-codes.js'
import { LocalSettings } from './local-settings.js'
import { queryAfter, queryTextRows, type Step } from './pg-internals.js'
import { RoundTrip, type PreparedNames } from './round-trip.js'
import { SESSION_COLUMNS, type Session, type SessionRow } from './sessions.js'
import { examineConnection, type Findings } from './set-up.js'

/** A connection that has prepared this many statements is replaced, which frees them. */
const MAX_PREPARED_STATEMENTS = 200

/** The statement is unknown, or known already: a pooler swapped the server connection. */
const POOLER_ERRORS = new Set(['26000', '42P05'])

/** The classes in which a statement fails once a type, column or schema has been replaced under it. */
const STALE_STATEMENT = /^(0A|3F|42|XX)/

/** How Kysely begins our transactions. At this level, a query that follows takes no lasting snapshot. */
const OUR_BEGIN = 'start transaction isolation level read committed'

/** What the connections of one pool share. */
export interface SharedState {
  readonly keeper: PoolKeeper<Session>
  readonly isReplica: boolean
  readonly Query: typeof pg.Query
  keepsStatements: boolean
}

export class PreparingConnection extends PostgresBaseConnection implements CuttableConnection {
  readonly #client: pg.PoolClient
  readonly #shared: SharedState
  readonly #generation: number
  readonly #prepared: PreparedNames = new Map()
  #session: Session | undefined
  #localSettings: LocalSettings | undefined
  /** The BEGIN and the settings of a transaction, which wait for the round trip of its first statement. */
  #putOff: Step[] = []
  #wasWritable = false
  #isInUse = true
  /** Whether it is to be closed when it is released. */
  #isSpent = false
  /** Whether its socket has failed, so that the server may not know that it is gone. */
  #isLost = false
  /** The errors with which the server has refused writes since the connection was taken. */
  #refusedWrites: object[] | undefined

  constructor(client: pg.PoolClient, shared: SharedState) {
    super()
    this.#client = client
    this.#shared = shared
    this.#generation = shared.keeper.generation
    client.on('error', (error) => {
      markThrownInDriver(error)
      this.#isSpent = this.#isLost = true
    })
  }

  async setUp(schema: string | undefined): Promise<Findings> {
    const findings = await examineConnection(this.#client, schema)
    this.#session = findings.session
    this.#wasWritable = !findings.isReadOnly
    const { settings, session } = findings
    const origin = { schema, isDirect: session !== undefined }
    if (settings.length > 0)
      this.#localSettings = new LocalSettings(this.#client, this.#shared.Query, settings, origin)
    return findings
  }

  /** Call this when the pool hands it out. False if it is due to be replaced, and has been closed. */
  take(): boolean {
    this.#isInUse = this.#generation === this.#shared.keeper.generation
    if (!this.#isInUse) this.#client.release(true)
    return this.#isInUse
  }

  async executeQuery<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    const deadline = deadlineOf(query)
    deadline?.assertNotPassed()
    // Behind a pooler, the session must be known before it takes a lock, so that it can be ended if it is lost.
    if (query.mayBePutOff || (query.sql === OUR_BEGIN && this.#session?.lasts === 'connection')) {
      this.#putOff.push(query)
      return { rows: [] }
    }
    const stopWatching = this.#watch(deadline)
    const begins = this.#putOff[0]?.sql === OUR_BEGIN
    let trip: RoundTrip | undefined
    try {
      if (!query.takesTextRows && !query.runs) return await this.#sendPlain(query)
      const prepared = this.#shared.keepsStatements ? this.#prepared : undefined
      const reopening = this.#localSettings?.steps ?? []
      trip = new RoundTrip(query, { opening: this.#takeOpening(), reopening, prepared })
      if (this.#prepared.size >= MAX_PREPARED_STATEMENTS) this.#isSpent = true
      return await trip.send<Row>(this.#client)
    } catch (error) {
      await this.#recoverFrom(error, { begins, isDivided: trip?.isDivided ?? false })
      const code = codeOf(error) ?? ''
      const isPooled = (trip?.prepares || trip?.reuses) && POOLER_ERRORS.has(code)
      if (!isPooled && !(trip?.reuses && STALE_STATEMENT.test(code))) throw error
      if (isPooled) this.#shared.keepsStatements = false
      this.#isSpent = true
      // Whoever has sent several runs knows which of them may be repeated.
      if (query.runs || (query.failsIfOutdated && !isPooled)) throw error
      stopWatching()
      return await this.executeQuery({ ...query, statementName: undefined })
    } finally {
      stopWatching()
    }
  }

  /** What must go ahead of the next statement. A caller's settings come last, and so win over the connection's. */
  #takeOpening(): Step[] {
    const steps = this.#putOff
    this.#putOff = []
    if (this.#localSettings)
      steps.splice(steps[0]?.sql === OUR_BEGIN ? 1 : 0, 0, ...this.#localSettings.steps)
    return steps
  }

  /** With rows as `pg` parses them. */
  async #sendPlain<Row>(query: PreparedQuery): Promise<QueryResult<Row>> {
    const { command, rowCount, rows } = await this.#openAndSend(query)
    if (this.#session?.lasts === 'transaction' && this.#client.getTransactionStatus() === 'I')
      this.#session = undefined
    return toQueryResult(command, rowCount, rows)
  }

  async #openAndSend(query: PreparedQuery): Promise<pg.QueryResult> {
    const { sql, parameters, needs } = query
    if (!this.#session && sql === OUR_BEGIN) return this.#beginBehindPooler()
    if (this.#putOff.length > 0) {
      // `pg` sends a statement without values in a protocol that shares no round trip, and a host's may be anything.
      if (needs && parameters.length > 0)
        return queryAfter(this.#client, this.#shared.Query, this.#takeOpening(), query)
      // As text, a BEGIN gets the connection's settings in a way that still allows SET TRANSACTION.
      if (this.#putOff.at(-1)!.sql === OUR_BEGIN) await this.#send(this.#putOff.pop()!.sql, [])
      else await queryTextRows(this.#client, this.#takeOpening())
    }
    return this.#send(sql, parameters as unknown[])
  }

  /** `begins` tells whether the failed round trip was to begin a transaction that outlasts it. */
  async #recoverFrom(
    error: unknown,
    { begins, isDivided }: Record<'begins' | 'isDivided', boolean>,
  ): Promise<void> {
    // Anything but an ordinary SQL error leaves the connection in an unknown state.
    const isOrdinary =
      isObject(error) && 'severity' in error && !/^(08|57P)/.test(codeOf(error) ?? '')
    if (!isOrdinary) this.#isSpent = true
    // `pg` reports an error before it learns whether the transaction goes on. This waits until it knows.
    else if (begins || isDivided || this.#localSettings)
      await this.#client.query('').catch(() => {})
    // It was stopped between the BEGIN and the COMMIT that divide it.
    if (isDivided && this.#client.getTransactionStatus() !== 'I') this.#isSpent = true
    // A limit was reached in mid-result, and the server is still sending the rest.
    if (isRefusal(error)) this.#abandonStatement()
    // Its holder takes the transaction for begun, and each further statement would be committed at once.
    else if (begins && this.#client.getTransactionStatus() === 'I') this.#hangUp()
    if (errorCodes.failureOf(error) === 'readOnly')
      (this.#refusedWrites ??= []).push(error as object)
  }

  #send(text: string, values: unknown[]): Promise<pg.QueryResult> {
    return this.#localSettings?.query(text, values) ?? this.#client.query(text, values)
  }

  /** Learns in the same round trip which of the server's sessions the pooler has lent us. */
  async #beginBehindPooler(): Promise<pg.QueryResult> {
    const results = await this.#send(`${OUR_BEGIN}; select ${SESSION_COLUMNS}`, [])
    const [begun, asked] = results as unknown as [pg.QueryResult, pg.QueryResult<SessionRow>]
    const { pid, since } = asked.rows[0]!
    this.#session = { pid: Number(pid), since, lasts: 'transaction' }
    return begun
  }

  /** Sees to it that the statement that is about to be sent comes to an end. Returns what to call then. */
  #watch(deadline: Deadline | undefined): () => void {
    if (!deadline || deadline.isEndless) {
      const socket = socketOf(this.#client)
      return this.#shared.keeper.watchForSilence(socket, this.#session, () => this.cutOff())
    }
    let timer: NodeJS.Timeout | undefined
    const stopWatching = deadline.watch(() => {
      // The cancel request may arrive late, and would then stop the next statement. So there is to be none.
      this.#isSpent = true
      cancelStatement(this.#client)
      timer = setTimeout(() => this.cutOff(), GRACE_MS)
    })
    return () => {
      stopWatching()
      clearTimeout(timer)
    }
  }

  #abandonStatement(): void {
    cancelStatement(this.#client)
    this.#hangUp()
  }

  cutOff(): void {
    if (this.#isInUse) this.#shared.keeper.renewAll({ isNews: false })
    this.#hangUp()
  }

  #hangUp(): void {
    // `pg` fails the running statement with this error.
    socketOf(this.#client).destroy(new NoAnswerError())
    this.#isSpent = this.#isLost = true
    // At once, since whoever holds it may never release it.
    this.#giveBack()
  }

  async release(): Promise<void> {
    if (this.#refusedWrites) await this.#replaceIfReadOnly(this.#refusedWrites)
    this.#giveBack()
  }

  #giveBack(): void {
    if (!this.#isInUse) return
    this.#isInUse = false
    this.#putOff = []
    if (this.#isLost && this.#session) void this.#shared.keeper.endSession(this.#session)
    if (this.#session?.lasts === 'transaction') this.#session = undefined
    this.#client.release(this.#isSpent)
  }

  /** Asks now that the transaction is over, since that may have been read-only on purpose. */
  async #replaceIfReadOnly(refusals: readonly object[]): Promise<void> {
    this.#refusedWrites = undefined
    if (this.#shared.isReplica || (await this.#isWritable()))
      return refusals.forEach(markReadOnlyOnPurpose)
    this.#isSpent = true
    this.#shared.keeper.renewAll({ isNews: this.#wasWritable })
  }

  #isWritable(): Promise<boolean> {
    const asking = examineConnection(this.#client)
    return settleWithin(GRACE_MS, asking, () => new NoAnswerError()).then(
      ({ isReadOnly }) => !isReadOnly,
      () => false,
    )
  }
}
