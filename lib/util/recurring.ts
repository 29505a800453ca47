import { LRUCache } from 'lru-cache'

/** It holds once for the keys that are kept, and once for those that wait. */
interface Capacity {
  readonly entries: number
  /** Of all keys together. */
  readonly characters: number
}

/**
 * A cache that takes a key only when it comes for the second time. Keys that come once wait apart, so however many
 * there are, they evict nothing that is in use.
 */
export class Recurring<Value extends NonNullable<unknown>> {
  readonly #waiting: LRUCache<string, true>
  readonly #kept: LRUCache<string, Value>

  constructor({ entries, characters }: Capacity) {
    const bounds = {
      max: entries,
      maxSize: characters,
      sizeCalculation: (_: unknown, key: string) => key.length + 1,
    }
    this.#waiting = new LRUCache<string, true>(bounds)
    this.#kept = new LRUCache<string, Value>(bounds)
  }

  get(key: string): Value | undefined {
    return this.#kept.get(key)
  }

  /** Call for a key that `get` has missed. Returns its value if the key has come lately, and so is kept from now on. */
  offer(key: string, create: () => Value): Value | undefined {
    if (!this.#waiting.delete(key)) return void this.#waiting.set(key, true)
    const value = create()
    this.#kept.set(key, value)
    return value
  }

  clear(): void {
    this.#kept.clear()
  }
}
