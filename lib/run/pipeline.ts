import { toError } from '../api/errors.js'
import type { AnyKysely } from '../api/sql.js'
import { isOutage } from '../database/database-error.js'
import type { Dialect } from '../database/dialect.js'
import type { PreparedQuery } from '../database/prepared-query.js'
import { isRefusal } from '../limits/limit-error.js'
import { keepInTrace } from '../tracing/statement-spans.js'
import { remember } from '../util/collections.js'
import type { ResultRecord } from './run.js'

/** Runs in a group wait for each other, so groups are small and only for quick statements. */
const MAX_GROUP_SIZE = 8
const MAX_GROUP_ROWS = 160
const QUICK_RUN_MS = 10

interface Run {
  readonly query: PreparedQuery
  readonly resolve: (rows: ResultRecord[] | Promise<ResultRecord[]>) => void
}

/**
 * Sends the runs of one statement that come up in the same turn of the event loop in one round
 * trip. Each keeps its own parameters and rows. Waking the server is most of a quick run's cost.
 */
export class Pipeline {
  readonly #db: AnyKysely
  readonly #dialect: Dialect
  #group: Run[] | undefined
  #groupSize = MAX_GROUP_SIZE

  constructor(db: AnyKysely, dialect: Dialect) {
    this.#db = db
    this.#dialect = dialect
  }

  run(query: PreparedQuery): Promise<ResultRecord[]> {
    if (this.#groupSize <= 1) return this.#runAlone(query)
    keepInTrace(query)
    return new Promise((resolve) => {
      // A run's settings last to the end of its group, unless the next run replaces each of them.
      const fits = this.#group?.[0]!.query.settings?.names === query.settings?.names
      if (!this.#group || !fits || this.#group.length >= this.#groupSize) {
        const group: Run[] = (this.#group = [])
        setImmediate(() => void this.#send(group))
      }
      this.#group.push({ query, resolve })
    })
  }

  async #send(group: Run[]): Promise<void> {
    if (this.#group === group) this.#group = undefined
    const first = group[0]!
    if (group.length === 1) return first.resolve(this.#runAlone(first.query))

    const start = performance.now()
    const query: PreparedQuery = { ...first.query, runs: group.map((run) => run.query) }
    try {
      const { rows } = await this.#db.getExecutor().executeQuery<ResultRecord[]>(query)
      this.#groupSize = groupSizeAfter(start, rows)
      group.forEach((run, index) => run.resolve(rows[index]!))
    } catch (error) {
      this.#groupSize = 1
      // One run's bad value or deadline has ended them all. Each now finds its own outcome, unless
      // the server did not say so: an insert may then have been committed.
      const isUndone =
        !isOutage(error, this.#dialect) && (isRefusal(error) || this.#dialect.isOwnError(error))
      for (const run of group)
        run.resolve(isUndone ? this.#runAlone(run.query) : Promise.reject(toError(error)))
    }
  }

  async #runAlone(query: PreparedQuery): Promise<ResultRecord[]> {
    const start = performance.now()
    const { rows } = await this.#db.getExecutor().executeQuery<ResultRecord>(query)
    this.#groupSize = groupSizeAfter(start, [rows])
    return rows
  }
}

function groupSizeAfter(start: number, results: ResultRecord[][]): number {
  if (performance.now() - start > QUICK_RUN_MS * results.length) return 1
  const mostRows = Math.max(1, ...results.map(({ length }) => length))
  return Math.min(MAX_GROUP_SIZE, Math.floor(MAX_GROUP_ROWS / mostRows))
}

const pipelines = new WeakMap<object, Map<AnyKysely, Pipeline>>()

export function pipelineFor(statement: object, db: AnyKysely, dialect: Dialect): Pipeline {
  const byDatabase = remember(pipelines, statement, () => new Map<AnyKysely, Pipeline>())
  return remember(byDatabase, db, () => new Pipeline(db, dialect))
}
