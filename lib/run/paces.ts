import type { Statement } from '../database/prepared-query.js'

/** What the server may spend on one request's statements, and on each further statement, for them to be quick. */
const QUICK_REQUEST_MS = 10
const QUICK_STATEMENT_MS = 1

/** Remembers which statements were quick the last time, and how many rows they gave. */
export class Paces {
  /** The quickest round trip so far. That much of each is the network's doing, and no sign of a slow statement. */
  latencyMs: number
  readonly #rowCounts = new WeakMap<Statement, number | undefined>()

  constructor(latencyMs: number) {
    this.latencyMs = latencyMs
  }

  /** Infinite for a statement that was slow, has not run yet, or may be slow with other values. */
  rowCountOf(statement: Statement): number {
    return this.#rowCounts.get(statement) ?? Infinity
  }

  /** Notes a round trip that has given these results to so many requests. */
  note(
    runs: readonly { readonly statement: Statement }[],
    results: readonly (readonly unknown[])[],
    { requests, durationMs }: { requests: number; durationMs: number },
  ): void {
    this.latencyMs = Math.min(this.latencyMs, durationMs)
    const quickMs = requests * QUICK_REQUEST_MS + runs.length * QUICK_STATEMENT_MS
    this.forget(runs)
    if (durationMs - this.latencyMs > quickMs) return
    runs.forEach(({ statement }, index) => {
      const most = Math.max(results[index]!.length, this.#rowCounts.get(statement) ?? 0)
      if (statement.mayBePipelined) this.#rowCounts.set(statement, most)
    })
  }

  forget(runs: readonly { readonly statement: Statement }[]): void {
    for (const { statement } of runs) this.#rowCounts.set(statement, undefined)
  }
}
