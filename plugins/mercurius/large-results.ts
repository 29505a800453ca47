import type { ExecutionResult } from 'graphql'
import type { Row } from '../../lib/api/values.js'
import { mayHavePreSerializationHooks } from '../../lib/internals/fastify.js'
import type { CallContext } from '../../lib/internals/mercurius.js'
import { isObject } from '../../lib/util/type-guards.js'

// While a query waits for the database, its promises move to V8's old generation, Fastify's and Mercurius's too. They
// then keep their result from the young collector, even once they are garbage themselves. Under a steady load of large
// results the heap grows to four times its size. So a large result lets go of its objects once it has been serialized.

/** The objects of a longer text have met the collector while they were made, and are old already. */
const MAX_CHARACTERS = 4_000_000

const largeData = new WeakSet<Row>()
const largeResults = new WeakSet<ExecutionResult>()

const kText = Symbol('typograph.text')

type SentResult = ExecutionResult & { readonly [kText]: Buffer }

/** Call with a projection's data if it has many rows. */
export function noteLargeData(data: Row): void {
  largeData.add(data)
}

/** Leaves `result` as the only holder of the values that it has taken from a projection's large data. */
export function takeOverLargeData(result: ExecutionResult, data: Row, context: CallContext): void {
  if (!largeData.has(data) || isShownToHost(result, context)) return
  for (const [key, value] of Object.entries(data)) {
    // By identity, since calls that share a context may be given each other's data.
    if (typeof value !== 'object' || value === null || value !== result.data?.[key]) continue
    data[key] = null
    largeResults.add(result)
  }
}

/** A hook or an error formatter may keep the result, and must then find the very same values in it. */
function isShownToHost({ errors }: ExecutionResult, { onResolution, reply }: CallContext): boolean {
  if (errors || onResolution || !isObject(reply)) return true
  return mayHavePreSerializationHooks(reply)
}

/**
 * We cannot tell whether the host has wrapped the route's handler or `app.graphql`, perhaps to cache results.
 * So `data` can still be read, from a copy of the text outside the heap.
 */
export function letGoOfLargeData(result: ExecutionResult, text: string): void {
  if (!largeResults.delete(result) || text.length > MAX_CHARACTERS) return
  if (Reflect.defineProperty(result, kText, { value: Buffer.from(text) }))
    Reflect.defineProperty(result, 'data', DATA_FROM_TEXT)
}

/** Shared, since V8 keeps accessors in its old generation too. */
const DATA_FROM_TEXT: PropertyDescriptor = {
  get(this: SentResult) {
    const { data } = JSON.parse(this[kText].toString()) as ExecutionResult
    setData(this, data)
    return data
  },
  set(this: SentResult, data: unknown) {
    setData(this, data)
  },
}

function setData(result: SentResult, value: unknown): void {
  Reflect.defineProperty(result, 'data', { value, writable: true })
}
