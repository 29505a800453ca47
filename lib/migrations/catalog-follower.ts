import { setTimeout as sleep } from 'node:timers/promises'
import type { AnyKysely } from '../api/sql.js'
import { forLog, isOutage } from '../database/database-error.js'
import type { Follower, Runtime } from '../runtime/runtime.js'
import { untraced } from '../tracing/telemetry.js'
import type { Succession } from './succession.js'

const DEFAULT_CHECK_MS = 2000

/** Checks stop this long after the last request, so that an idle app lets a serverless database sleep. */
const IDLE_MS = 60_000

/** Where a check is slow, the timed ones get rarer, and keep one connection busy for this share of the time. */
const MAX_BUSY_SHARE = 0.05

/** Requests wait no longer for a check that is overdue. It may itself be waiting for a migration's lock. */
const MAX_WAIT_MS = 1000

/** Decides when to look whether the tables have changed: on a timer while requests come, and when asked. */
export class CatalogFollower implements Follower {
  readonly #succession: Succession
  readonly #checkMs: number
  #timer: NodeJS.Timeout | undefined
  #usedAt = performance.now()
  #startedAt = 0
  #checkedAt = performance.now()
  #quickestCheckMs: number | undefined
  #running: Promise<void> | undefined
  #queued: Promise<void> | undefined
  #mustRead = false
  #hasWarned = false

  /** With a `checkMs` of 0, it looks only when asked. */
  constructor(succession: Succession, checkMs = DEFAULT_CHECK_MS) {
    this.#succession = succession
    this.#checkMs = checkMs
  }

  get latest(): Runtime {
    return this.#succession.latest
  }

  start(): void {
    this.#usedAt = this.#checkedAt = performance.now()
    if (this.#checkMs > 0) this.#timer = setInterval(() => this.#onTick(), this.#checkMs).unref()
  }

  stop(): void {
    this.#timer = void clearInterval(this.#timer)
  }

  noteUse(): Promise<void> | undefined {
    const now = (this.#usedAt = performance.now())
    if (!this.#timer || now - this.#checkedAt <= 2 * (this.#checkMs + this.#restMs))
      return undefined
    // If it fails, the request's own statements will tell why.
    const checking = (this.#running ?? this.check()).catch(() => {})
    const waitMs = this.#startedAt + MAX_WAIT_MS - now
    return waitMs > 0
      ? Promise.race([checking, sleep(waitMs, undefined, { ref: false })])
      : undefined
  }

  /** A running check may have looked too early. So all who ask meanwhile share the one after it. */
  check(): Promise<void> {
    const begin = (): Promise<void> => {
      this.#queued = undefined
      return (this.#running = this.#look().finally(() => (this.#running = undefined)))
    }
    if (this.#queued) return this.#queued
    return this.#running ? (this.#queued = this.#running.then(begin, begin)) : begin()
  }

  refresh(): Promise<void> {
    this.#mustRead = true
    return this.check()
  }

  showsChange(transaction: AnyKysely): Promise<boolean> {
    return this.#succession.showsChange(transaction)
  }

  get #restMs(): number {
    return (this.#quickestCheckMs ?? 0) / MAX_BUSY_SHARE
  }

  #onTick(): void {
    const now = performance.now()
    const isDue = now - this.#usedAt < IDLE_MS && now - this.#checkedAt >= this.#restMs
    if (isDue && !this.#running) untraced(() => void this.check().catch(() => {}))
  }

  async #look(): Promise<void> {
    const [start, mustRead] = [(this.#startedAt = performance.now()), this.#mustRead]
    this.#mustRead = false
    try {
      if (mustRead || (await this.#succession.hasChanged())) await this.#succession.renew()
      else
        this.#quickestCheckMs = Math.min(
          this.#quickestCheckMs ?? Infinity,
          performance.now() - start,
        )
      this.#hasWarned = false
    } catch (error) {
      this.#report(error)
      throw error
    } finally {
      this.#checkedAt = performance.now()
    }
  }

  /** An outage is no news, since requests report it. Anything else is told once, and not at every check. */
  #report(error: unknown): void {
    const { log, database } = this.latest
    const isNews = !!this.#timer && !this.#hasWarned && !isOutage(error, database.dialect)
    log[isNews ? 'warn' : 'debug']({ err: forLog(error) }, 'Could not check the tables for changes')
    this.#hasWarned ||= isNews
  }
}
