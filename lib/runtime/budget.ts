import type { Limits } from '../api/limits.js'
import type { Row } from '../api/values.js'
import type { Meter, Statement } from '../database/prepared-query.js'
import { limitError } from '../limits/limit-error.js'
import type { Plan, Selection } from '../plan/plan.js'
import { bySelection, rowsOf } from '../plan/result.js'

/** So that one operation neither takes the whole pool nor loads many large results at once. */
const MAX_PARALLEL_STATEMENTS = 3

/** The estimated size in a response of a number, a boolean or null. */
const BYTES_PER_VALUE = 8

/** What one operation has used of its limits. */
export class Budget {
  readonly #limits: Limits
  #refusal: Error | undefined
  #fetchedRows = 0
  #fetchedBytes = 0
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

  /** Counts the bytes of a read as they arrive. */
  meterFor({ isRead }: Statement, purpose?: { readonly plan?: Plan }): Meter | undefined {
    if (!isRead || !purpose) return undefined
    return {
      add: (bytes) => {
        if ((this.#fetchedBytes += bytes) > this.#limits.maxResponseBytes)
          this.refuse('maxResponseBytes')
      },
    }
  }

  /** Counts rows as they arrive. Each appears in the response at least once, so a fetch can stop early. */
  addFetchedRows(count: number): void {
    if ((this.#fetchedRows += count) > this.#limits.maxRows) this.refuse('maxRows')
  }

  addRows(count: number): void {
    if ((this.#rows += count) > this.#limits.maxRows) this.refuse('maxRows')
  }

  /**
   * Counts a field's rows and bytes as they will be serialized. Parents share their related row objects, so a
   * small result in memory can expand to a vast response. The walk throws as soon as it passes a limit.
   */
  addResult(plan: Plan, value: unknown): void {
    if (value === null) return
    const { collection, copies, summaries } = plan
    const rows = rowsOf(collection.shape, value)
    // A relation into several tables has one plan per table. Each counts only its own rows, below.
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

  /** Call before a statement. Returns a promise to await if the operation already runs as many as it may. */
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
  if (typeof value === 'object' && value !== null) return JSON.stringify(value).length
  return BYTES_PER_VALUE
}
