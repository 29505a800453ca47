import type { AnyKysely } from '../api/sql.js'
import { isOutage } from '../database/database-error.js'
import type { Dialect } from '../database/dialect.js'
import { together, type PreparedQuery, type Statement } from '../database/prepared-query.js'
import { isRefusal } from '../limits/limit-error.js'
import { MAX_PARALLEL_TRIPS, type Budget } from '../runtime/budget.js'
import type { Runtime } from '../runtime/runtime.js'
import { keepInTrace } from '../tracing/statement-spans.js'
import { groupBy, remember } from '../util/collections.js'
import { Paces } from './paces.js'

/** Requests that share a round trip wait for each other, so it carries no more than this. */
const MAX_SHARED = { requests: 8, statements: 32, rows: 160 }

/** Quick statements that take this long have met an obstacle, such as a locked table. */
const STALL_MS = 500

type Rows = unknown[]

interface Run {
  readonly query: PreparedQuery
  readonly statement: Statement
  readonly budget: Budget | undefined
  readonly resolve: (rows: Rows) => void
  readonly reject: (error: unknown) => void
}

/** The runs of one round trip. */
interface Trip {
  readonly runs: Run[]
  /** For each request, the budget whose turn it has taken. */
  readonly turns: (Budget | undefined)[]
}

/** One of quick statements, which further requests may join. */
interface SharedTrip extends Trip {
  /** How full it is, from 0 to 1. */
  load: number
}

/** The trips that are not full yet: one for different statements, and one for each statement that goes with no other. */
type OpenTrips = Map<Statement | 'mixed', SharedTrip>

/**
 * Sends the statements that come up in one turn of the event loop in few round trips: the network and waking the
 * server are most of a quick statement's cost. Quick ones of several requests share a round trip. Those that may
 * be slow share one only with others of their request, and only for want of connections.
 */
export class Pipeline {
  readonly #db: AnyKysely
  readonly #dialect: Dialect
  readonly #paces: Paces
  #waiting: Run[] = []
  /** As far as it knows, since writes and the host's code take connections too. */
  #freeConnections: number

  constructor(db: AnyKysely, { database, limits }: Runtime) {
    this.#db = db
    this.#dialect = database.dialect
    this.#paces = new Paces(db === database.plain ? database.latencyMs : Infinity)
    this.#freeConnections = limits.maxConnections
  }

  /**
   * With a `budget`, the run may go with other statements, and its round trip takes one of that budget's turns.
   * Without, it goes only with runs of the same statement.
   */
  run(query: PreparedQuery, statement: Statement, budget: Budget | undefined): Promise<Rows> {
    keepInTrace(query)
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ query, statement, budget, resolve, reject }) === 1)
        setImmediate(this.#dispatch)
    })
  }

  readonly #dispatch = (): void => {
    const requests = groupBy(this.#waiting, (run) => run.budget ?? run)
    this.#waiting = []
    const shared: OpenTrips = new Map()
    for (const runs of requests.values()) {
      const [quick, ...own] = this.#deal(runs)
      if (quick.length > 0) this.#share(quick, shared)
      for (const some of own) this.#sendApart(some)
    }
    for (const trip of shared.values()) void this.#send(trip)
  }

  /** Splits a request's runs into the quick ones, and a list of the others for each connection that they get. */
  #deal(runs: Run[]): [quick: Run[], ...own: Run[][]] {
    const isQuick = ({ statement }: Run): boolean =>
      this.#paces.rowCountOf(statement) <= MAX_SHARED.rows / 2
    if (runs.every(isQuick)) return [runs]
    const [quick, slow] = [runs.filter(isQuick), runs.filter((run) => !isQuick(run))]
    const count = Math.min(MAX_PARALLEL_TRIPS, this.#freeConnections) - Math.sign(quick.length)
    if (count < 1) return [[], runs]
    return [quick, ...groupBy(slow, (run) => slow.indexOf(run) % count).values()]
  }

  /** Adds one request's runs to the trip that they fit. */
  #share(runs: Run[], shared: OpenTrips): void {
    const { statement, budget } = runs[0]!
    const turn = budget?.takeTurn()
    if (turn) return void turn.then(() => this.#send({ runs, turns: [budget] }))
    let rows = 0
    for (const run of runs) rows += this.#paces.rowCountOf(run.statement)
    const load = Math.max(
      1 / MAX_SHARED.requests,
      runs.length / MAX_SHARED.statements,
      rows / MAX_SHARED.rows,
    )
    const key = budget ? 'mixed' : statement
    const open = shared.get(key)
    if (open && open.load + load <= 1) {
      open.runs.push(...runs)
      open.turns.push(budget)
      open.load += load
      return
    }
    if (open) void this.#send(open)
    shared.set(key, { runs, turns: [budget], load })
  }

  /** Sends runs of one request in a round trip of their own. */
  #sendApart(runs: Run[]): void {
    const { budget } = runs[0]!
    const trip = { runs, turns: [budget] }
    const turn = budget?.takeTurn()
    if (turn) void turn.then(() => this.#send(trip))
    else void this.#send(trip)
  }

  async #send(trip: Trip | SharedTrip): Promise<void> {
    const { runs, turns } = trip
    let isOver = false
    const end = (): void => {
      if (!isOver) for (const budget of turns) budget?.endTurn()
      isOver = true
    }
    const splitUp = (): void => {
      end()
      this.#paces.forget(runs)
      for (const run of runs) this.#sendApart([run])
    }
    // Only reads go with other statements, so sending them twice does no harm. The first answer counts.
    const mayStall = 'load' in trip && runs.some((run) => run.statement !== runs[0]!.statement)
    const stall = mayStall ? setTimeout(splitUp, STALL_MS + this.#paces.latencyMs) : undefined

    const start = performance.now()
    this.#freeConnections--
    try {
      const results = await this.#execute(runs)
      const durationMs = performance.now() - start
      this.#paces.note(runs, results, { requests: turns.length, durationMs })
      runs.forEach((run, index) => run.resolve(results[index]!))
    } catch (error) {
      if (isOver) return
      // One run's bad value or deadline has undone them all, so each is sent again alone. But not after a
      // lost connection: inserts may have been committed, and would be made twice.
      const isUndone =
        !isOutage(error, this.#dialect) && (isRefusal(error) || this.#dialect.isOwnError(error))
      if (isUndone && runs.length > 1) return splitUp()
      this.#paces.forget(runs)
      for (const run of runs) run.reject(error)
    } finally {
      this.#freeConnections++
      clearTimeout(stall)
      end()
    }
  }

  async #execute(runs: readonly Run[]): Promise<Rows[]> {
    const { query, budget } = runs[0]!
    if (runs.length === 1) {
      // While it waited for its turn, or in its first round trip, the operation may have been refused.
      budget?.assertNotSpent()
      return [(await this.#db.executeQuery(query)).rows]
    }
    const queries = runs.map((run) => run.query)
    // A read stops waiting at its own deadline. An insert waits for the others, which must end in time for each.
    const deadline = query.needs?.storesValues ? earliestOf(queries) : query.deadline
    return (await this.#db.executeQuery<Rows>(together(queries, deadline))).rows
  }
}

function earliestOf(queries: readonly PreparedQuery[]): PreparedQuery['deadline'] {
  const timeOf = ({ deadline }: PreparedQuery): number => deadline?.endsAt ?? Infinity
  return queries.reduce((a, b) => (timeOf(b) < timeOf(a) ? b : a)).deadline
}

const pipelines = new WeakMap<AnyKysely, Pipeline>()

export function pipelineFor(db: AnyKysely, runtime: Runtime): Pipeline {
  return remember(pipelines, db, () => new Pipeline(db, runtime))
}
