import type { GraphQLError } from 'graphql'
import type { Limits } from '../api/limits.js'
import { limitError, memoryError } from './limit-error.js'
import { EXECUTED, ORDINARY, fitsInHeap, type Footprint } from './memory.js'

/** The most bytes that JSON has for one character, as in `\u0000`. */
const MAX_BYTES_PER_CHARACTER = 6

/** Whether a response whose text was counted by its characters is within the limits, whichever those are. */
export function surelyFits(size: Footprint, limits: Limits): boolean {
  const { heldBytes, structureBytes } = size
  const textBytes = size.textBytes * MAX_BYTES_PER_CHARACTER
  return (
    textBytes <= limits.maxResponseBytes &&
    fitsInHeap({ heldBytes: 2 * heldBytes, textBytes: 2 * textBytes, structureBytes })
  )
}

/** The error for a finished response that is too large to serialize. Only a large one has its strings looked into. */
export function refusalOfResponse(response: unknown, limits: Limits): GraphQLError | undefined {
  const rough = new RoughSize(limits.maxResponseBytes).add(response)
  if (surelyFits(rough, limits)) return undefined
  const exact = new ExactSize(limits.maxResponseBytes).add(response)
  if (exact.textBytes > limits.maxResponseBytes) return limitError(limits, 'maxResponseBytes')
  return fitsInHeap(exact.inMemory) ? undefined : memoryError()
}

/** Measures values as JSON without making the text, at a byte for each character. It stops soon after `most` bytes. */
export class RoughSize implements Footprint {
  heldBytes = 0
  textBytes = 0
  structureBytes = 0
  readonly #most: number

  constructor(most: number) {
    this.#most = most
  }

  add(value: unknown): this {
    if (typeof value === 'string') {
      this.heldBytes += value.length
      this.textBytes += this.sizeOfText(value) + '""'.length
    } else if (typeof value !== 'object' || value === null)
      this.textBytes += this.sizeOfOther(value)
    else if (this.textBytes <= this.#most) this.#addObject(value as Record<string, unknown>)
    return this
  }

  #addObject(value: Record<string, unknown>): void {
    const before = this.textBytes++
    if (Array.isArray(value)) {
      this.textBytes += value.length
      for (const item of value) if (this.add(item).textBytes > this.#most) return
    } else if (typeof value.toJSON === 'function') {
      this.textBytes--
      return void this.add((value.toJSON as () => unknown)())
    } else {
      const costs = Object.getPrototypeOf(value) ? ORDINARY : EXECUTED
      this.structureBytes += costs.object
      for (const key in value) {
        const item = value[key]
        if (item === undefined) continue
        this.structureBytes += costs.field
        this.textBytes += this.sizeOfText(key) + '"":,'.length
        if (this.add(item).textBytes > this.#most) return
      }
    }
    // The closing bracket takes the place of the last comma, if there is one.
    if (this.textBytes === before + 1) this.textBytes++
  }

  protected sizeOfText(text: string): number {
    return text.length
  }

  /** Six times this is the longest number. */
  protected sizeOfOther(value: unknown): number {
    return typeof value === 'number' ? 4 : 5
  }
}

const NOT_PLAIN = /[^ !#-[\]-\x7f]/

/** The control characters, the quote and the backslash take more than one byte. */
const ASCII_SIZES = Uint8Array.from(
  { length: 128 },
  (_, code) => JSON.stringify(String.fromCharCode(code)).length - '""'.length,
)

/** Counts bytes of UTF-8, with JSON's escapes. */
class ExactSize extends RoughSize {
  /** The bytes by which UTF-8 is longer than the string. */
  #surplus = 0
  /** The characters of the strings that V8 stores in two bytes each. */
  #wideCharacters = 0

  get inMemory(): Footprint {
    // One wide string makes the whole text wide.
    const textBytes = (this.textBytes - this.#surplus) * (this.#wideCharacters > 0 ? 2 : 1)
    const { structureBytes } = this
    return { heldBytes: this.heldBytes + this.#wideCharacters, textBytes, structureBytes }
  }

  protected override sizeOfText(text: string): number {
    if (!NOT_PLAIN.test(text)) return text.length
    let escapes = 0
    let allBits = 0
    for (let index = 0; index < text.length; index++) {
      const code = text.charCodeAt(index)
      allBits |= code
      if (code < 128) escapes += ASCII_SIZES[code]! - 1
    }
    const bytes = Buffer.byteLength(text)
    this.#surplus += bytes - text.length
    if (allBits > 0xff) this.#wideCharacters += text.length
    return bytes + escapes
  }

  protected override sizeOfOther(value: unknown): number {
    return typeof value === 'number' || typeof value === 'boolean' ? String(value).length : 4
  }
}
