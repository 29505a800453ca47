import type { Limits } from '../api/limits.js'
import type { Row } from '../api/values.js'
import { limitError } from '../limits/limit-error.js'
import type { Plan, Selection } from '../plan/plan.js'
import { bySelection, rowsOf } from '../plan/result.js'

/** So that one operation neither takes the whole pool nor loads many large results at once. */
const MAX_PARALLEL_STATEMENTS = 3

/** What a value that is not text is taken to add to a response. */
const BYTES_PER_VALUE = 8

/** What one operation has used of its limits. */
export class Budget {
  readonly #limits: Limits
  #refusal: Error | undefined
  #fetchedRows = 0
  #rows = 0
  #records = 0
  #bytes = 0
  #running = 0
  #waiting: (() => void)[] | undefined

  constructor(limits: Limits) {
    this.#limits = limits
  }

  assertNotSpent(): void {
    if (this.#refusal) throw this.#refusal
  }

  refuse(limit: 'maxRows' | 'maxResponseBytes'): never {
    throw (this.#refusal ??= limitError(this.#limits, limit))
  }

  /** Counts a record or link in a mutation's input. */
  addRecord(): void {
    if (++this.#records > this.#limits.maxRecords) throw limitError(this.#limits, 'maxRecords')
  }

  /** Each of these appears in the response at least once, so they can stop a fetch early. */
  addFetchedRows(count: number): void {
    if ((this.#fetchedRows += count) > this.#limits.maxRows) this.refuse('maxRows')
  }

  addRows(count: number): void {
    if ((this.#rows += count) > this.#limits.maxRows) this.refuse('maxRows')
  }

  /**
   * Counts a field's value as the response will spell it out. Parents share their related rows, so
   * a small tree can stand for a vast response. The walk ends at the limit.
   */
  addResult(plan: Plan, value: unknown): void {
    if (value === null) return
    const { collection, copies, summaries } = plan
    const rows = rowsOf(collection.shape, value)
    // Of the plans for one field, each counts the rows that it has given.
    if (!collection.isOneOfSeveral) this.addRows(rows.length * copies)
    if (!collection.aggregate && !collection.isOneOfSeveral && !plan.selection.members)
      this.#addValues(plan.selection, rows)
    else {
      for (const [selection, some] of bySelection(plan, rows)) {
        if (collection.isOneOfSeveral) this.addRows(some.length * copies)
        this.#addValues(selection, some)
      }
    }
    if (summaries)
      for (const summary of summaries) this.addResult(summary, (value as Row)[summary.slot])
  }

  #addValues(selection: Selection, rows: readonly Row[]): void {
    let bytes = rows.length * selection.keyBytes
    for (const leaf of selection.leaves) {
      for (const row of rows) bytes += sizeOf(row[leaf.name]) * leaf.copies
    }
    if ((this.#bytes += bytes) > this.#limits.maxResponseBytes) this.refuse('maxResponseBytes')
    for (const relation of selection.relations) {
      for (const row of rows) this.addResult(relation, row[relation.slot])
    }
  }

  /** A promise to wait for if the operation has its share of statements running. */
  takeTurn(): Promise<void> | undefined {
    if (this.#running++ < MAX_PARALLEL_STATEMENTS) return undefined
    return new Promise((resolve) => (this.#waiting ??= []).push(resolve))
  }

  endTurn(): void {
    this.#running--
    this.#waiting?.shift()?.()
  }
}

function sizeOf(value: unknown): number {
  if (typeof value === 'string') return value.length
  return typeof value === 'object' && value !== null
    ? JSON.stringify(value).length
    : BYTES_PER_VALUE
}
