import { GraphQLError } from 'graphql'
import { clientError } from '../api/errors.js'
import type { Limits } from '../api/limits.js'

const EXCESSES = {
  maxBodyBytes: 'The request has more than # bytes',
  maxTokens: 'The query has more than # tokens',
  maxDepth: 'The query is more than # levels deep',
  maxAliases: 'The query has more than # aliases',
  maxFields: 'With its fragments expanded, the query has more than # fields',
  maxFilterDepth: 'An argument is nested more than # levels deep',
  maxFilters: 'A field has more than # filters',
  maxListLength: 'The lists in the arguments of a field have more than # entries',
  maxRecords: 'The mutation has more than # records and links',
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
