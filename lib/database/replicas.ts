import type { FastifyBaseLogger } from 'fastify'
import type { AnyKysely } from '../api/sql.js'
import { forLog } from './database-error.js'
import { explainConnectionError } from './tls.js'

const PROBE_INTERVAL_MS = 1000

export interface Replica {
  readonly db: AnyKysely
  /** Its URL without secrets. */
  readonly name: string
}

type Probe = () => Promise<void>

/** Hands out the replicas that are up, in turn. */
export class Replicas {
  readonly #all: readonly Replica[]
  readonly #log: FastifyBaseLogger
  /** For each replica that is down, the timer of its next probe. */
  readonly #down = new Map<Replica, NodeJS.Timeout>()
  #turn = 0
  #isClosed = false

  constructor(all: readonly Replica[], log: FastifyBaseLogger) {
    this.#all = all
    this.#log = log
  }

  /** Undefined if there is none, and the primary must serve. */
  next(): Replica | undefined {
    for (let tried = 0; tried < this.#all.length; tried++) {
      const replica = this.#all[(this.#turn = (this.#turn + 1) % this.#all.length)]!
      if (!this.#down.has(replica)) return replica
    }
    return undefined
  }

  /** Takes it out of turn until `probe` succeeds, so that no request has to wait to find out whether it is back. */
  markDown(replica: Replica, error: unknown, probe: Probe): void {
    if (this.#down.has(replica)) return
    this.#log.warn(
      { err: forLog(error), reason: explainConnectionError(error) },
      `The replica ${replica.name} is down`,
    )
    this.#probeLater(replica, probe)
  }

  #probeLater(replica: Replica, probe: Probe): void {
    if (this.#isClosed) return
    const attempt = (): void =>
      void probe().then(
        () => {
          this.#down.delete(replica)
          this.#log.info(`The replica ${replica.name} is back`)
        },
        () => this.#probeLater(replica, probe),
      )
    this.#down.set(replica, setTimeout(attempt, PROBE_INTERVAL_MS).unref())
  }

  async close(): Promise<void> {
    this.#isClosed = true
    for (const timer of this.#down.values()) clearTimeout(timer)
    await Promise.all(this.#all.map(({ db }) => db.destroy()))
  }
}
