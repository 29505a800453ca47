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
  return refusal(limit, EXCESSES[limit].replace('#', String(limits[limit])))
}

// These bounds follow from a setting and have none of their own, so their errors name that setting.

export function readError(most: number): GraphQLError {
  return refusal(
    'maxResponseBytes',
    `The response would take more than ${most} bytes of data to make`,
  )
}

export function memoryError(): GraphQLError {
  return refusal('maxResponseBytes', "The response would be too large for the server's memory")
}

export function errorsError(field: string): GraphQLError {
  return refusal('maxResponseBytes', `The response would have too many errors, as at ${field}`)
}

export function repetitionError(most: number): GraphQLError {
  return refusal(
    'maxBodyBytes',
    `The query repeats more than ${most} bytes of variables and arguments`,
  )
}

function refusal(limit: keyof typeof EXCESSES, excess: string): GraphQLError {
  const code = limit === 'timeoutMs' ? 'TIMEOUT' : 'LIMIT_EXCEEDED'
  const error = clientError(code, `${excess} (limits.${limit})`)
  error.extensions.limit = limit
  return error
}

export function isRefusal(error: unknown): error is GraphQLError {
  return error instanceof GraphQLError && typeof error.extensions?.limit === 'string'
}
