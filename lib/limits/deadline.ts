import { NO_LIMITS, type Limits } from '../api/limits.js'
import { settleWithin } from '../util/timers.js'
import { limitError } from './limit-error.js'
import { unknownOutcomeError } from './unknown-outcome.js'

/** How long the database has to answer after a deadline, before its connection counts as silent. */
export const GRACE_MS = 2000

export type EndDoubt = (outcome: { wasRefused: boolean }) => void

/** The time that an operation has. Its timer runs only while something waits on it. */
export class Deadline {
  /** As `performance.now()` counts. */
  readonly endsAt: number
  readonly #limits: Limits
  readonly #listeners = new Set<(error: Error) => void>()
  #timer: NodeJS.Timeout | undefined
  #hasPassed = false
  /** For each commit that awaits its answer: whether that answer says that nothing was written. */
  #doubts: Set<Promise<boolean>> | undefined

  constructor(limits: Limits) {
    this.#limits = limits
    this.endsAt = performance.now() + limits.timeoutMs
  }

  get remainingMs(): number {
    return this.#hasPassed ? 0 : Math.max(0, this.endsAt - performance.now())
  }

  /** True for the host's own calls of a repository, which may take any time. */
  get isEndless(): boolean {
    return this.#limits === NO_LIMITS
  }

  assertNotPassed(): void {
    if (this.remainingMs === 0) throw limitError(this.#limits, 'timeoutMs')
  }

  /** Calls `listener` when time is up, unless the returned function is called first. */
  watch(listener: (error: Error) => void): () => void {
    this.#listeners.add(listener)
    this.#timer ??= setTimeout(() => this.#expire(), Math.ceil(this.remainingMs))
    return () => {
      this.#listeners.delete(listener)
      if (this.#listeners.size > 0) return
      clearTimeout(this.#timer)
      this.#timer = undefined
    }
  }

  /** Settles like `promise`, or rejects when time is up. A commit that is under way then gets time to answer. */
  race<T>(promise: PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      let fail: (error: Error) => void = reject
      const stop = this.watch((timeout) => {
        if (!this.#doubts?.size) return reject(timeout)
        fail = () => {}
        void this.#errorAfterDoubts(this.#doubts, timeout).then(reject)
      })
      promise.then(
        (value) => (stop(), resolve(value)),
        (error: Error) => (stop(), fail(error)),
      )
    })
  }

  /** Call this when a commit is sent, and what it returns when that has ended. */
  startDoubt(): EndDoubt {
    const doubts = (this.#doubts ??= new Set())
    let answer: (wasRefused: boolean) => void
    const doubt = new Promise<boolean>((resolve) => (answer = resolve))
    doubts.add(doubt)
    return ({ wasRefused }) => (doubts.delete(doubt), answer(wasRefused))
  }

  /** A timeout says that nothing was written, so it needs the database's word for that. */
  async #errorAfterDoubts(doubts: Set<Promise<boolean>>, timeout: Error): Promise<Error> {
    const answers = await settleWithin(GRACE_MS, Promise.all(doubts), () => timeout).catch(() => {})
    return answers?.every(Boolean) ? timeout : unknownOutcomeError({ isOverdue: true })
  }

  #expire(): void {
    this.#hasPassed = true
    this.#timer = undefined
    const listeners = [...this.#listeners]
    this.#listeners.clear()
    const error = limitError(this.#limits, 'timeoutMs')
    for (const listener of listeners) listener(error)
  }
}
