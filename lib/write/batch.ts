import { sql } from 'kysely'
import { currentUnit } from '../run/transaction.js'
import { violationIn } from './own-violation.js'
import type { Session, Store } from './session.js'

/**
 * Gathers rows of one table to write together. A hook that uses the database expects to find just the
 * earlier rows there, as one that makes a slug unique does. From then on, rows are written one by one.
 */
export class Batch<Job> {
  isRowByRow = false
  readonly #session: Session

  readonly #write: (jobs: Job[]) => Promise<void>
  #jobs: Job[] = []

  constructor(session: Session, write: (jobs: Job[]) => Promise<void>) {
    this.#session = session

    this.#write = write
  }

  async add(job: Job): Promise<void> {
    this.#jobs.push(job)
    if (this.isRowByRow) await this.flush()
  }

  async flush(): Promise<void> {
    const jobs = this.#jobs
    this.#jobs = []
    if (jobs.length > 0) await this.#write(jobs)
  }

  /** Calls after-hooks. One that only writes, as to a log, does not mind the later rows. */
  async observe(hooks: () => Promise<void>): Promise<void> {
    const unit = currentUnit(this.#session.runtime.database)!
    unit.onStatement = (text = 'select') => void (this.isRowByRow ||= /\bselect\b/i.test(text))
    await hooks().finally(() => (unit.onStatement = undefined))
  }

  /** Calls a before-hook. If earlier rows are waiting, its first statement stops it, and after `undo` it is called again. */
  async watch<T>(hook: () => T, undo: () => void): Promise<Awaited<T>> {
    const unit = currentUnit(this.#session.runtime.database)!
    let wasStopped = false
    unit.onStatement = () => {
      this.isRowByRow = true
      wasStopped ||= this.#jobs.length > 0
      if (wasStopped) throw new Error('The rows before this one must be written first')
    }
    try {
      const outcome = await hook()
      if (!wasStopped) return outcome
    } catch (error) {
      if (!wasStopped) throw error
    } finally {
      unit.onStatement = undefined
    }
    undo()
    await this.flush()
    return await hook()
  }
}

/**
 * Writes rows with shared statements, which `together` reports as done or not. Those do not tell
 * which row was refused, so they are then undone and tried by halves, down to `alone`.
 */
export async function togetherOrAlone<Job>(
  store: Store,
  jobs: readonly Job[],
  together: (jobs: readonly Job[]) => Promise<boolean>,
  alone: (job: Job) => Promise<void>,
): Promise<void> {
  if (jobs.length <= 1 || store.table.canUndo === false) {
    for (const job of jobs) await alone(job)
    return
  }
  await store.execute(sql`savepoint typograph_batch`)
  const isDone = await together(jobs).catch((error: unknown) => {
    if (violationIn(error, store.dialect)) return false
    throw error
  })
  if (!isDone) await store.execute(sql`rollback to savepoint typograph_batch`)
  await store.execute(sql`release savepoint typograph_batch`)
  if (isDone) return

  const middle = Math.ceil(jobs.length / 2)
  await togetherOrAlone(store, jobs.slice(0, middle), together, alone)
  await togetherOrAlone(store, jobs.slice(middle), together, alone)
}
