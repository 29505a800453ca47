import { GraphQLError } from 'graphql'
import { clientError } from '../api/errors.js'

/** For a write that was sent and never answered. Any other error would say that nothing was written. */
export function unknownOutcomeError({ isOverdue }: { isOverdue: boolean }): GraphQLError {
  const error = clientError(
    'DATABASE_UNAVAILABLE',
    'The database did not confirm the write, so its outcome is unknown: it may have been committed',
  )
  error.extensions.outcome = 'unknown'
  // With the limit's name, it is passed on as it is, and not replaced by TIMEOUT.
  if (isOverdue) error.extensions.limit = 'timeoutMs'
  return error
}

export function isUnknownOutcome(error: unknown): error is GraphQLError {
  return error instanceof GraphQLError && error.extensions.outcome === 'unknown'
}
