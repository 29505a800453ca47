import type { Limits } from '../api/limits.js'
import { limitError } from './limit-error.js'

/** The time that an operation has. Its timer runs only while something waits on it. */
export class Deadline {
  readonly #limits: Limits
  readonly #end: number
  readonly #listeners = new Set<(error: Error) => void>()
  #timer: NodeJS.Timeout | undefined
  #hasPassed = false

  constructor(limits: Limits) {
    this.#limits = limits
    this.#end = performance.now() + limits.timeoutMs
  }

  get remainingMs(): number {
    return this.#hasPassed ? 0 : Math.max(0, this.#end - performance.now())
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

  /** Settles like `promise`, or rejects when time is up. */
  race<T>(promise: PromiseLike<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const stop = this.watch(reject)
      promise.then(
        (value) => (stop(), resolve(value)),
        (error: Error) => (stop(), reject(error)),
      )
    })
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
