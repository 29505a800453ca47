import { toError } from '../api/errors.js'
import type { AnyKysely } from '../api/sql.js'
import { isOutage } from '../database/database-error.js'
import type { Dialect } from '../database/dialect.js'
import type { PreparedQuery, Statement } from '../database/prepared-query.js'
import { isRefusal } from '../limits/limit-error.js'
import { keepInTrace } from '../tracing/statement-spans.js'
import { remember } from '../util/collections.js'

/** Runs in a group wait for each other, so groups are small and only for quick statements. */
const MAX_GROUP_SIZE = 8
const MAX_GROUP_ROWS = 160
const QUICK_RUN_MS = 10

type Rows = unknown[]
type Group = [Run, ...Run[]]

interface Run {
  readonly query: PreparedQuery
  readonly resolve: (rows: Rows | Promise<Rows>) => void
}

/**
 * Sends the runs of one statement that come up in the same turn of the event loop in one round
 * trip. Each keeps its own parameters and rows. Waking the server is most of a quick run's cost.
 */
export class Pipeline {
  readonly #db: AnyKysely
  readonly #dialect: Dialect
  #group: Group | undefined
  #groupSize = MAX_GROUP_SIZE

  constructor(db: AnyKysely, dialect: Dialect) {
    this.#db = db
    this.#dialect = dialect
  }

  run(query: PreparedQuery): Promise<Rows> {
    if (this.#groupSize <= 1) return this.#runAlone(query)
    keepInTrace(query)
    return new Promise((resolve) => {
      // A run's session settings last to the end of the round trip. So the next run must set the same ones anew.
      const fits = this.#group?.[0].query.settings?.names === query.settings?.names
      if (this.#group && fits && this.#group.length < this.#groupSize)
        return void this.#group.push({ query, resolve })
      const group: Group = (this.#group = [{ query, resolve }])
      setImmediate(() => void this.#send(group))
    })
  }

  async #send(group: Group): Promise<void> {
    if (this.#group === group) this.#group = undefined
    const [first] = group
    if (group.length === 1) return first.resolve(this.#runAlone(first.query))

    const start = performance.now()
    const runs = group.map((run) => run.query)
    // A read stops waiting at its own deadline. An insert waits for its group, which must end in time for each.
    const deadline = first.query.needs?.storesValues ? earliestOf(runs) : first.query.deadline
    const query: PreparedQuery = { ...first.query, runs, deadline }
    try {
      const { rows } = await this.#db.executeQuery<Rows>(query)
      this.#groupSize = groupSizeAfter(start, rows)
      group.forEach((run, index) => run.resolve(rows[index]!))
    } catch (error) {
      this.#groupSize = 1
      // One run's bad value or deadline has undone the whole group, so each is sent again alone. But not
      // after a lost connection: the group's inserts may have been committed, and would be made twice.
      const isUndone =
        !isOutage(error, this.#dialect) && (isRefusal(error) || this.#dialect.isOwnError(error))
      for (const run of group)
        run.resolve(isUndone ? this.#runAlone(run.query) : Promise.reject(toError(error)))
    }
  }

  async #runAlone(query: PreparedQuery): Promise<Rows> {
    const start = performance.now()
    const { rows } = await this.#db.executeQuery(query)
    this.#groupSize = groupSizeAfter(start, [rows])
    return rows
  }
}

function earliestOf(queries: readonly PreparedQuery[]): PreparedQuery['deadline'] {
  const timeOf = ({ deadline }: PreparedQuery): number => deadline?.endsAt ?? Infinity
  return queries.reduce((a, b) => (timeOf(b) < timeOf(a) ? b : a)).deadline
}

/** How many runs the next group may have, judged by the time and the size of the last results. */
function groupSizeAfter(start: number, results: Rows[]): number {
  if (performance.now() - start > QUICK_RUN_MS * results.length) return 1
  const mostRows = Math.max(1, ...results.map(({ length }) => length))
  return Math.min(MAX_GROUP_SIZE, Math.floor(MAX_GROUP_ROWS / mostRows))
}

const pipelines = new WeakMap<Statement, Map<AnyKysely, Pipeline>>()

export function pipelineFor(statement: Statement, db: AnyKysely, dialect: Dialect): Pipeline {
  const byDatabase = remember(pipelines, statement, () => new Map<AnyKysely, Pipeline>())
  return remember(byDatabase, db, () => new Pipeline(db, dialect))
}
