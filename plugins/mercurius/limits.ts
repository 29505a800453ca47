import type { FastifyInstance } from 'fastify'
import { GraphQLError } from 'graphql'
import { LRUCache } from 'lru-cache'
import type { MercuriusContext } from 'mercurius'
import type { Limits } from '../../lib/api/limits.js'
import { measureDocument } from '../../lib/limits/document-limits.js'
import { needsScan, refuseJson, scanSource } from '../../lib/limits/source-limits.js'
import { MAX_COMPILED_FIELDS } from './jit-safety.js'
import { requestError } from './request-error.js'
import { newTextOf } from './new-texts.js'

/** Rough sizes in bytes of what Mercurius keeps for a query, and the most that it may keep. */
const SIZE_PER_CHARACTER = 2
const SIZE_PER_TOKEN = 400
const SIZE_PER_COMPILED_FIELD = 4000
const CACHE_SIZE = 96 * 1024 * 1024

/** Refuses queries that are too large before anything costly is done with them. */
export function limitQueries(app: FastifyInstance, limits: Limits, cachedQueries: number): void {
  const scanned = new LRUCache<string, true>({
    maxSize: 4_000_000,
    sizeCalculation: (_, source) => source.length,
  })
  const recentSizes: number[] = []
  let recentSize = 0

  app.graphql.addHook('preParsing', async (_schema, source, context) =>
    asRequestError(context, () => {
      if (needsScan(source, limits) && !scanned.get(source)) {
        scanSource(source, limits)
        scanned.set(source, true)
      }
      refuseJson(source)
    }),
  )

  // Runs only for a query that is not in one of Mercurius's caches.
  app.graphql.addHook('preValidation', async (schema, document, context) => {
    const fields = asRequestError(context, () => measureDocument(document, limits))
    if (newTextOf(document)) return
    let size = Math.min(fields, MAX_COMPILED_FIELDS) * SIZE_PER_COMPILED_FIELD
    size += (document.loc?.source.body.length ?? 0) * SIZE_PER_CHARACTER
    for (let token = document.loc?.startToken; token; token = token.next ?? undefined)
      size += SIZE_PER_TOKEN

    // Mercurius limits its caches by entries, not bytes. So estimate their size here, and when they grow too
    // large, call `replaceSchema`, which is the only way to empty them.
    recentSize += size
    if (recentSizes.push(size) > 2 * cachedQueries) recentSize -= recentSizes.shift()!
    if (recentSize <= CACHE_SIZE) return
    recentSizes.length = recentSize = 0
    app.graphql.replaceSchema(schema)
  })
}

function asRequestError<T>(context: MercuriusContext, check: () => T): T {
  try {
    return check()
  } catch (error) {
    throw error instanceof GraphQLError ? requestError([error], context) : error
  }
}
