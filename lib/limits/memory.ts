import { getHeapStatistics } from 'node:v8'
import type { Limits } from '../api/limits.js'

// `maxResponseBytes` counts what a client gets. Making that takes several times as much memory, and a full heap
// ends the process. So the size of the heap bounds an operation too.

const MEBIBYTE = 1024 * 1024

/** What a field, argument or enum value takes for as long as the app runs, with its share of the model. */
const BYTES_PER_MEMBER = 1400

/** The heap without the schemas of this process's apps. */
let freeHeap = oldGenerationSize()

/** What one operation may take of the heap. The rest is for the app's code and its caches. */
const usableHeap = (): number => 0.8 * freeHeap

/** Leaves operations less of the heap while a schema with this many members is served. Returns what ends that. */
export function reserveForSchema(memberCount: number): () => void {
  // It is an estimate, and small operations must run even if it is too high.
  const bytes = Math.min(memberCount * BYTES_PER_MEMBER, Math.max(0, freeHeap - 32 * MEBIBYTE))
  freeHeap -= bytes
  return () => void (freeHeap += bytes)
}

/** What objects take in the heap, beside their strings. */
export interface ObjectCosts {
  readonly object: number
  readonly field: number
}

/** graphql-js makes objects without a prototype, which V8 stores as hash tables. */
export const EXECUTED: ObjectCosts = { object: 160, field: 48 }

/** What `JSON.parse`, a projection or the JIT makes. */
export const ORDINARY: ObjectCosts = { object: 48, field: 12 }

/** Each takes some kilobytes, and graphql-js some time. */
export const MAX_ERRORS = 25_000

/** The amounts that decide how much memory a response takes. */
export interface Footprint {
  /** The values that it is made from. */
  readonly heldBytes: number
  /** Its JSON text. */
  readonly textBytes: number
  /** Its objects and lists. */
  readonly structureBytes: number
}

export function sumOf(a: Footprint, b: Footprint): Footprint {
  return {
    heldBytes: a.heldBytes + b.heldBytes,
    textBytes: a.textBytes + b.textBytes,
    structureBytes: a.structureBytes + b.structureBytes,
  }
}

/** The text counts once. V8 copies it before it is sent, but by then the rest is garbage. */
export function fitsInHeap({ heldBytes, textBytes, structureBytes }: Footprint): boolean {
  return heldBytes + textBytes + structureBytes <= usableHeap()
}

const [QUOTE, BACKSLASH, COMMA, BRACE, BRACKET] = Buffer.from('"\\,{[')

/** What the objects and lists in JSON or a comma list will take. That can be twenty times as much as the text. */
export function structureIn(text: string): number {
  let bytes = 0
  let isInString = false
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index)
    if (code === BACKSLASH) index++
    else if (code === QUOTE) isInString = !isInString
    else if (isInString) continue
    else if (code === COMMA) bytes += ORDINARY.field
    else if (code === BRACE || code === BRACKET) bytes += ORDINARY.object + ORDINARY.field
  }
  return bytes
}

/**
 * How much an operation may read. That is more than it may send, because much never reaches the response: keys,
 * sort values, the columns that a host's resolver may look at, and rows that are sorted in the process.
 */
export function readAllowance({ maxResponseBytes }: Limits): number {
  if (maxResponseBytes === Infinity) return Infinity
  // One character beyond Latin-1 makes V8 store all of a string in two bytes each. Some room is left beyond that.
  return Math.floor(Math.min(Math.max(4 * maxResponseBytes, 32 * MEBIBYTE), usableHeap() / 2.4))
}

/** V8 reports one limit for both generations, and the young one's share differs between versions of Node. */
function oldGenerationSize(): number {
  const flags = `${process.env.NODE_OPTIONS} ${process.execArgv.join(' ')}`
  const given = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=([1-9]\d*)/g)].at(-1)?.[1]
  const total = getHeapStatistics().heap_size_limit
  return given ? Math.min(Number(given) * MEBIBYTE, total) : 0.85 * total
}
