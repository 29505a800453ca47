import { GraphQLError } from 'graphql'
import { clientError } from '../errors.js'

const MEBIBYTE = 1024 * 1024

/** `docs/limits.md` says what each one counts. */
export const DEFAULT_LIMITS = {
  maxBodyBytes: MEBIBYTE,
  maxTokens: 10_000,
  maxDepth: 15,
  maxAliases: 200,
  maxFields: 10_000,
  maxFilterDepth: 10,
  maxFilters: 200,
  maxListLength: 100_000,
  maxRows: 250_000,
  maxResponseBytes: 64 * MEBIBYTE,
  timeoutMs: 15_000,
  maxConnections: 10,
  connectionWaitMs: 5000,
}

export type Limits = Readonly<typeof DEFAULT_LIMITS>

/** The longest time that a timer takes stands in for no limit. */
export const NO_LIMITS = Object.fromEntries(
  Object.keys(DEFAULT_LIMITS).map((name) => [
    name,
    name === 'timeoutMs' ? 2 ** 31 - 1001 : Infinity,
  ]),
) as Limits

const EXCESSES = {
  maxBodyBytes: 'The request has more than # bytes',
  maxTokens: 'The query has more than # tokens',
  maxDepth: 'The query is more than # levels deep',
  maxAliases: 'The query has more than # aliases',
  maxFields: 'With its fragments expanded, the query has more than # fields',
  maxFilterDepth: 'An argument is nested more than # levels deep',
  maxFilters: 'A field has more than # filters',
  maxListLength: 'The lists in the arguments of a field have more than # entries',
  maxRows: 'The response would have more than # rows',
  maxResponseBytes: 'The response would have more than # bytes',
  timeoutMs: 'The request took more than # ms',
}

export function limitError(limits: Limits, limit: keyof typeof EXCESSES): GraphQLError {
  const message = `${EXCESSES[limit].replace('#', String(limits[limit]))} (limits.${limit})`
  const error = clientError(limit === 'timeoutMs' ? 'TIMEOUT' : 'LIMIT_EXCEEDED', message)
  error.extensions.limit = limit
  return error
}

export function isRefusal(error: unknown): error is GraphQLError {
  return error instanceof GraphQLError && typeof error.extensions?.limit === 'string'
}
