import { GraphQLError, type GraphQLResolveInfo } from 'graphql'
import type { Limits } from '../api/limits.js'
import type { Row } from '../api/values.js'
import { sizeOfRow } from '../database/intake.js'
import type { Meter, Statement } from '../database/prepared-query.js'
import { limitError } from '../limits/limit-error.js'
import { fitsInHeap, structureIn, sumOf, type Footprint } from '../limits/memory.js'
import type { Outline } from '../limits/outline.js'
import { surelyFits } from '../limits/response-size.js'
import { errorWeightOf } from '../limits/short-errors.js'
import type { Plan, Selection } from '../plan/plan.js'
import { bySelection, rowsOf } from '../plan/result.js'
import { ResponseEstimate } from './response-estimate.js'

/** So that one operation neither takes the whole pool nor loads many large results at once. */
export const MAX_PARALLEL_TRIPS = 3

/** Up to this much data takes little memory, whatever it is turned into. */
const LITTLE_DATA = 1024 * 1024

/** Fewer are garbage too soon to make the heap grow. */
const MANY_ROWS = 500

/** What one operation has used of its limits. */
export class Budget {
  readonly #limits: Limits
  readonly #estimate: ResponseEstimate
  #refusal: Error | undefined
  #placedRefusal: Error | undefined
  #fetchedRows = 0
  #rows = 0
  #records = 0
  #running = 0
  #waiting: (() => void)[] | undefined

  constructor(limits: Limits) {
    this.#limits = limits
    this.#estimate = new ResponseEstimate(limits)
  }

  /** Whether all that has been counted, and `more`, is far within `maxResponseBytes`. */
  surelyFitsWith(more: Footprint | undefined): boolean {
    return surelyFits(more ? sumOf(this.#estimate, more) : this.#estimate, this.#limits)
  }

  /** Whether the heap would hold the response if its objects took this many times their size. */
  hasRoomFor(factor: number): boolean {
    const { heldBytes, textBytes, structureBytes } = this.#estimate
    return fitsInHeap({ heldBytes, textBytes, structureBytes: factor * structureBytes })
  }

  /** Set once the operation has been refused, so that nothing more of it need be worked out. */
  get refusal(): Error | undefined {
    return this.#placedRefusal ?? this.#refusal
  }

  assertNotSpent(): void {
    if ((this.#refusal ??= this.#estimate.excess)) throw this.#refusal
  }

  refuse(limit: 'maxRows'): never {
    throw (this.#refusal ??= limitError(this.#limits, limit))
  }

  /** For a result that may be dropped. Returns a function that takes back the rows and bytes that are read from now on. */
  mark(): () => void {
    const [fetchedRows, rows] = [this.#fetchedRows, this.#rows]
    const resetEstimate = this.#estimate.mark()
    return () => {
      this.#fetchedRows = fetchedRows
      this.#rows = rows
      resetEstimate()
    }
  }

  /** Counts a record or link in a mutation's input. */
  addRecord(): void {
    if (++this.#records > this.#limits.maxRecords) throw limitError(this.#limits, 'maxRecords')
  }

  /** Counts the bytes of a plan's read as they arrive. The host's own reads have no meter. */
  meterFor({ isRead }: Statement, purpose?: { readonly plan: Plan }): Meter | undefined {
    return isRead && purpose?.plan.policy.limits ? this.#estimate : undefined
  }

  /** Counts data that no meter has seen. */
  addHeld(bytes: number): void {
    this.#estimate.heldBytes += bytes
    this.assertNotSpent()
  }

  /** Whether it is time to call `addParsed`, which ordinary operations are spared. */
  get holdsMuch(): boolean {
    return this.#estimate.heldBytes > LITTLE_DATA
  }

  /** Counts the objects and lists in a value, before they are made. */
  addParsed(text: string): void {
    this.#estimate.structureBytes += structureIn(text)
    this.assertNotSpent()
  }

  /** Counts a result after it has arrived, if its driver knows no meters. That spares at least the next one. */
  addIfUnmetered(records: readonly Readonly<Record<number, unknown>>[], columnCount: number): void {
    if (this.#estimate.isFed || this.#estimate.room === Infinity) return
    let bytes = 0
    for (const record of records) bytes += sizeOfRow(record, columnCount)
    this.addHeld(bytes)
  }

  /** Counts a field's error, and returns the error to throw in its place. */
  addFailure<Thrown>(error: Thrown, info: GraphQLResolveInfo): Thrown | Error {
    const field = `${info.parentType.name}.${info.fieldName}`
    this.#estimate.addErrors(errorWeightOf(info.fieldNodes[0]!), field)
    if (!this.#estimate.hasTooManyErrors) return error
    // Nothing stops an executor, which makes a new error for each further row, unless the thrown one has a path.
    const { message, extensions } = (this.#refusal ??= this.#estimate.excess) as GraphQLError
    return (this.#placedRefusal ??= new GraphQLError(message, { extensions, path: [] }))
  }

  get hasManyRows(): boolean {
    return this.#fetchedRows >= MANY_ROWS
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
    const { collection, outline, summaries } = plan
    if (outline) this.addOutlined(outline, value)
    this.#addRowsOf(plan, rowsOf(collection.shape, value))
    if (summaries)
      for (const summary of summaries) this.addResult(summary, (value as Row)[summary.slot])
  }

  #addRowsOf(plan: Plan, rows: Row[]): void {
    const { collection, copies } = plan
    // A relation into several tables has one plan per table. Each counts only its own rows, below.
    if (!collection.isOneOfSeveral) this.addRows(rows.length * copies)
    if (!collection.aggregate && !collection.isOneOfSeveral && !plan.selection.members)
      this.#addValues(plan.selection, rows, copies)
    else {
      for (const [selection, some] of bySelection(plan, rows)) {
        if (collection.isOneOfSeveral) this.addRows(some.length * copies)
        this.#addValues(selection, some, copies)
      }
    }
  }

  /** Counts objects that are not a plan's rows. */
  addOutlined(outline: Outline, value: unknown): void {
    this.#estimate.addOutlined(outline, value)
    this.assertNotSpent()
  }

  #addValues(selection: Selection, rows: readonly Row[], copies: number): void {
    this.#estimate.addRows(selection, rows, copies)
    this.assertNotSpent()
    for (const relation of selection.relations) {
      const { collection, outline, slot } = relation
      // A to-one relation's rows are counted in one call, which is quicker. That list is never longer than `rows`.
      if (collection.shape === 'record' && !outline) {
        const related = rows.map((row) => row[slot] as Row | null).filter((row) => row !== null)
        if (related.length > 0) this.#addRowsOf(relation, related)
      } else for (const row of rows) this.addResult(relation, row[slot])
    }
  }

  /** Call before a round trip. Returns a promise to await if the operation already has as many as it may. */
  takeTurn(): Promise<void> | undefined {
    if (this.#running++ < MAX_PARALLEL_TRIPS) return undefined
    return new Promise((resolve) => (this.#waiting ??= []).push(resolve))
  }

  endTurn(): void {
    this.#running--
    this.#waiting?.shift()?.()
  }
}
