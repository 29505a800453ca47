import type { Meter, QueryRun } from './prepared-query.js'

/** What the heap needs for a value beside its text. For many short values, that is most of their size. */
export const BYTES_PER_VALUE = 20

/** The size of a row, as a `Meter` counts it. */
export function sizeOfRow(values: Readonly<Record<number, unknown>>, count: number): number {
  let bytes = count * BYTES_PER_VALUE
  for (let label = 0; label < count; label++) {
    const value = values[label]
    if (typeof value === 'string') bytes += value.length
    else if (typeof value === 'object' && value instanceof Uint8Array) bytes += value.length
  }
  return bytes
}

/**
 * Holds the answer to one round trip against the meters of its runs. A driver reports what arrives, and drops the
 * rest once a method has returned an error.
 */
export class Intake {
  readonly #runs: readonly Pick<QueryRun, 'meter'>[]
  /** The meter with the least room. */
  readonly #meter: Meter
  /** With several meters, the bytes of each run. They are charged at the end, since a group that fails is sent again. */
  readonly #shares: number[] | undefined
  #chargedBytes = 0
  #unchargedBytes = 0
  #bytesSinceRow = 0

  private constructor(runs: readonly Pick<QueryRun, 'meter'>[], meter: Meter) {
    this.#runs = runs
    this.#meter = meter
    this.#shares = runs.every((run) => run.meter === meter) ? undefined : runs.map(() => 0)
  }

  /** Undefined if no run has a meter. */
  static of(runs: readonly Pick<QueryRun, 'meter'>[]): Intake | undefined {
    let tightest: Meter | undefined
    for (const { meter } of runs)
      if (meter && meter.room < (tightest?.room ?? Infinity)) tightest = meter
    return tightest && new Intake(runs, tightest)
  }

  /** For bytes that are not parsed yet. One row can be larger than the heap, so its end must not be awaited. */
  addChunk(bytes: number): Error | undefined {
    this.#bytesSinceRow += bytes
    return this.#check()
  }

  addRow(run: number, bytes: number): Error | undefined {
    this.#bytesSinceRow = 0
    if (this.#shares) {
      this.#shares[run]! += bytes
      this.#unchargedBytes += bytes
    } else {
      this.#meter.add(bytes)
      this.#chargedBytes += bytes
    }
    return this.#check()
  }

  /** Call once all rows have arrived. */
  end(): void {
    this.#shares?.forEach((bytes, run) => this.#runs[run]!.meter?.add(bytes))
  }

  /** Call if the server has failed a statement. The rows so far are dropped, and may be read again. */
  refund(): void {
    this.#meter.add(-this.#chargedBytes)
  }

  #check(): Error | undefined {
    const fits = this.#unchargedBytes + this.#bytesSinceRow <= this.#meter.room
    if (fits) return undefined
    // So that the operation sends no further statement. Among several, it is not known yet whose fault it is.
    if (!this.#shares) this.#meter.add(this.#bytesSinceRow)
    return this.#meter.refusal()
  }
}
