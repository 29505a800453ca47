import type { FastifyReply, FastifyRequest } from 'fastify'
import { LRUCache } from 'lru-cache'

const GRAPHQL_RESPONSE = 'application/graphql-response+json'

/** The pieces of a header between its commas, and between its semicolons. Quoted text may hold either. */
const LIST_ITEM = /(?:"(?:\\.|[^"\\])*"?|[^,"])+/g
const PARAMETER = /(?:"(?:\\.|[^"\\])*"?|[^;"])+/g

/** One entry of an `Accept` header. */
interface MediaRange {
  /** Such as `application/json` or `application/*`. */
  readonly name: string
  readonly parameters: readonly string[]
  readonly quality: number
}

/** Clients send the same few headers again and again. */
const prefersGraphqlResponse = new LRUCache<string, boolean>({
  max: 100,
  memoMethod: (accept) => ranksGraphqlResponseFirst(accept),
})

/**
 * Returns whether the client gets the specification's own media type. Otherwise it gets `application/json`, even if it
 * accepts neither.
 */
export function chooseMediaType(request: FastifyRequest, reply: FastifyReply): boolean {
  const { accept } = request.headers
  if (!accept || accept === '*/*' || !prefersGraphqlResponse.memo(accept)) return false
  reply.type(`${GRAPHQL_RESPONSE}; charset=utf-8`)
  return true
}

function ranksGraphqlResponseFirst(accept: string): boolean {
  const ranges = (accept.toLowerCase().match(LIST_ITEM) ?? []).map(parseRange)
  const range = rangeFor(GRAPHQL_RESPONSE, ranges)
  if (!range || range.quality === 0) return false
  const lead = range.quality - (rangeFor('application/json', ranges)?.quality ?? 0)
  // In a tie, a client that names the newer type knows it. One that sends a wildcard may not.
  return lead > 0 || (lead === 0 && range.name === GRAPHQL_RESPONSE)
}

function parseRange(text: string): MediaRange {
  const [name = '', ...rest] = (text.match(PARAMETER) ?? []).map((part) =>
    part.replace(/[\s"]/g, ''),
  )
  const weight = rest.find((parameter) => parameter.startsWith('q='))
  // What follows the weight is not part of the media type.
  const parameters = rest.slice(0, weight ? rest.indexOf(weight) : undefined).filter(Boolean)
  const quality = Number.parseFloat(weight?.slice('q='.length) ?? '1')
  return { name, parameters, quality: quality >= 0 ? Math.min(quality, 1) : 1 }
}

/** The range that gives a type its quality: the most specific one that covers it, as RFC 9110 says. */
function rangeFor(type: string, ranges: readonly MediaRange[]): MediaRange | undefined {
  const names = [type, 'application/*', '*/*']
  const covering = ranges.filter(
    ({ name, parameters }) =>
      names.includes(name) && parameters.every((parameter) => /^charset=utf-?8$/.test(parameter)),
  )
  return covering.sort(
    (a, b) =>
      names.indexOf(a.name) - names.indexOf(b.name) || b.parameters.length - a.parameters.length,
  )[0]
}
