import { sql } from 'kysely'
import { currentUnit } from '../run/transaction.js'
import { violationIn } from './own-violation.js'
import type { Session, Store } from './session.js'

/**
 * Gathers rows of one table to write together. A hook that queries the table, say to make a slug unique,
 * expects all earlier rows and no later ones. So once a hook uses the database, rows are written one by one.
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

  /** Calls after-hooks. Only a SELECT ends the batching: a hook that just writes cannot see later rows. */
  async observe(hooks: () => Promise<void>): Promise<void> {
    const unit = currentUnit(this.#session.runtime.database)!
    unit.onStatement = (text = 'select') => void (this.isRowByRow ||= /\bselect\b/i.test(text))
    await hooks().finally(() => (unit.onStatement = undefined))
  }

  /**
   * Calls a before-hook. If it sends a statement while earlier rows are still unwritten, that statement
   * throws. `undo` then reverts the hook's changes, the rows are written, and the hook is called again.
   */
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
 * Writes the jobs with multi-row statements, in a savepoint. A failure does not tell which row was at fault.
 * So if `together` returns false or breaks a constraint, it is rolled back and each half is tried in turn,
 * down to single rows, which `alone` writes and reports errors for.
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
