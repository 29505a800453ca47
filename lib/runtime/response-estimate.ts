import type { Limits } from '../api/limits.js'
import type { Row } from '../api/values.js'
import { errorsError, limitError, memoryError, readError } from '../limits/limit-error.js'
import { EXECUTED, MAX_ERRORS, fitsInHeap, readAllowance } from '../limits/memory.js'
import type { Outline } from '../limits/outline.js'
import { RoughSize } from '../limits/response-size.js'
import type { Meter } from '../database/prepared-query.js'
import { fails, type Leaf } from '../plan/leaves.js'
import { GLOBAL_ID, type Selection } from '../plan/plan.js'

/** A response with fewer fields cannot have too many errors, so its values need no look. */
const FEW_FIELDS = 5000

/**
 * How large an operation's response will be, counted before an executor builds it. The count is on the low side,
 * so that nothing is refused that would fit. `refusalOfResponse` has the last word.
 */
export class ResponseEstimate implements Meter {
  heldBytes = 0
  textBytes = 0
  structureBytes = 0
  /** Whether a driver has told it of rows. A host's own does not. */
  isFed = false
  #fields = 0
  #errors = 0
  /** The field that has last added an error. */
  #failingField = ''
  readonly #limits: Limits
  readonly #allowance: number

  constructor(limits: Limits) {
    this.#limits = limits
    this.#allowance = readAllowance(limits)
  }

  get room(): number {
    return this.#allowance - this.heldBytes
  }

  add(bytes: number): void {
    this.isFed = true
    this.heldBytes += bytes
  }

  refusal(): Error {
    return readError(this.#allowance)
  }

  get hasTooManyErrors(): boolean {
    return this.#errors > MAX_ERRORS && this.#allowance < Infinity
  }

  /** The error for the limit that has been passed, if one has. */
  get excess(): Error | undefined {
    if (this.#allowance === Infinity) return undefined
    if (this.textBytes > this.#limits.maxResponseBytes)
      return limitError(this.#limits, 'maxResponseBytes')
    if (this.room < 0) return this.refusal()
    if (this.hasTooManyErrors) return errorsError(this.#failingField)
    return fitsInHeap(this) ? undefined : memoryError()
  }

  /** Returns a function that takes back all that is counted from now on. */
  mark(): () => void {
    const { heldBytes, textBytes, structureBytes } = this
    const [fields, errors] = [this.#fields, this.#errors]
    return () => {
      Object.assign(this, { heldBytes, textBytes, structureBytes })
      this.#fields = fields
      this.#errors = errors
    }
  }

  addErrors(count: number, field: string): void {
    this.#errors += count
    this.#failingField = field
  }

  /** Counts the rows' own fields, and not the rows that are related to them. */
  addRows(selection: Selection, rows: readonly Row[], copies: number): void {
    const { keyBytes, fieldCount, globalIds, leaves } = selection
    this.#addObjects(rows.length * copies, rows.length * fieldCount)
    this.textBytes += rows.length * keyBytes
    if (globalIds > 0) this.#addColumn(rows, GLOBAL_ID, globalIds)
    for (const leaf of leaves) {
      const { name, outline } = leaf
      if (leaf.isAltered) this.#addAltered(leaf, rows)
      else if (outline) for (const row of rows) this.addOutlined(outline, row[name])
      else this.#addColumn(rows, name, leaf.copies)
      if (this.#fields * leaf.errorWeight > FEW_FIELDS && !leaf.isAltered)
        this.#addFailures(leaf, rows, selection)
    }
  }

  /** Stops soon after a limit is passed, since objects that refer to each other can expand without end. */
  addOutlined(outline: Outline, value: unknown): void {
    if (typeof value !== 'object' || value === null) return
    if (this.textBytes > this.#limits.maxResponseBytes) return
    if (Array.isArray(value)) {
      this.textBytes += value.length
      for (const item of value) this.addOutlined(outline, item)
      return
    }
    const { copies, fieldCount, keyBytes, values } = outline.of(value as Row)
    this.#addObjects(copies, fieldCount)
    this.textBytes += keyBytes
    for (const { get, below } of values) {
      if (below) this.addOutlined(below, get(value as Row))
      else this.#addValue(get(value as Row), 1)
    }
  }

  /** It is not known yet which executor will build them, so the least frugal one is assumed. */
  #addObjects(objects: number, fields: number): void {
    this.#fields += fields
    this.structureBytes += objects * EXECUTED.object + fields * EXECUTED.field
  }

  /** As `#addValue` for each row. It sees every value of a response, so it adds up in a local variable, which is quicker. */
  #addColumn(rows: readonly Row[], name: string, copies: number): void {
    let bytes = 0
    for (const row of rows) {
      const value = row[name]
      if (typeof value === 'string') bytes += value.length + '""'.length
      else if (typeof value === 'object' && value !== null) this.#addValue(value, copies)
      else bytes++
    }
    this.textBytes += bytes * copies
  }

  #addValue(value: unknown, copies: number): void {
    if (typeof value === 'string') this.textBytes += (value.length + '""'.length) * copies
    else if (typeof value !== 'object' || value === null) this.textBytes += copies
    else if (this.textBytes <= this.#limits.maxResponseBytes)
      this.textBytes += new RoughSize(this.#limits.maxResponseBytes).add(value).textBytes * copies
  }

  /** What the host's code will make of these is unknown. But it will make it once more for each alias. */
  #addAltered({ name, copies }: Leaf, rows: readonly Row[]): void {
    if (copies === 1) return
    for (const row of rows) {
      const value = row[name]
      if (typeof value === 'string') this.heldBytes += value.length * (copies - 1)
    }
  }

  #addFailures(leaf: Leaf, rows: readonly Row[], { entity }: Selection): void {
    for (const row of rows) {
      if (this.hasTooManyErrors) return
      if (fails(leaf, row[leaf.name]))
        this.addErrors(leaf.copies * leaf.errorWeight, `${entity.type.name}.${leaf.name}`)
    }
  }
}
