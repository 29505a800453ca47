import type { Limits } from '../api/limits.js'
import { NoConnectionError } from '../database/database-error.js'
import type { Deadline } from '../limits/deadline.js'
import type { Runtime } from '../runtime/runtime.js'
import { remember } from '../util/collections.js'

const slotsByPool = new WeakMap<object, WriteSlots>()

/** A write may hold its connection long while it waits for a lock. So writes queue here for three quarters of the pool. */
export function withWriteSlot<T>(
  { database, limits }: Runtime,
  deadline: Deadline | undefined,
  work: () => Promise<T>,
): Promise<T> {
  return remember(slotsByPool, database.original, () => new WriteSlots(limits)).use(work, deadline)
}

class WriteSlots {
  readonly #waitMs: number
  readonly #waiting: ((error?: Error) => void)[] = []
  #free: number
  #stall: NodeJS.Timeout | undefined

  constructor({ maxConnections, connectionWaitMs }: Limits) {
    this.#free = Math.max(1, maxConnections - Math.max(1, Math.floor(maxConnections / 4)))
    this.#waitMs = connectionWaitMs
  }

  async use<T>(work: () => Promise<T>, deadline: Deadline | undefined): Promise<T> {
    if (this.#free > 0) this.#free--
    else await this.#turn(deadline)
    try {
      return await work()
    } finally {
      const [next] = this.#waiting
      this.#stall?.refresh()
      if (next) next()
      else this.#free++
    }
  }

  /** Waits for a free slot. All who wait fail once no write has ended for `connectionWaitMs`. */
  #turn(deadline: Deadline | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const leave = (error?: Error): void => {
        stopWatching?.()
        this.#waiting.splice(this.#waiting.indexOf(leave), 1)
        if (this.#waiting.length === 0) this.#stall = void clearTimeout(this.#stall)
        if (error) reject(error)
        else resolve()
      }
      const stopWatching = deadline?.watch(leave)
      this.#waiting.push(leave)
      this.#stall ??= setTimeout(
        () => [...this.#waiting].forEach((fail) => fail(new NoConnectionError())),
        this.#waitMs,
      )
    })
  }
}
