import createError from '@fastify/error'
import { GraphQLError } from 'graphql'

export const InvalidOptionsError = createError('TYPOGRAPH_ERR_INVALID_OPTIONS', '%s')
export const UnreadableFileError = createError('TYPOGRAPH_ERR_UNREADABLE_FILE', '%s')
export const InvalidConfigError = createError('TYPOGRAPH_ERR_INVALID_CONFIG', '%s')
export const DatabaseConnectionError = createError('TYPOGRAPH_ERR_DATABASE_CONNECTION', '%s')
export const RegistryError = createError('TYPOGRAPH_ERR_REGISTRY', '%s')
export const RepositoryError = createError('TYPOGRAPH_ERR_REPOSITORY', '%s')
export const ExtensionError = createError('TYPOGRAPH_ERR_EXTENSION', '%s')
export const CommandError = createError('TYPOGRAPH_ERR_COMMAND', '%s')

/** The values of `extensions.code` in a response. */
export type ErrorCode =
  | 'BAD_USER_INPUT'
  | 'LIMIT_EXCEEDED'
  | 'TIMEOUT'
  | 'DATABASE_ERROR'
  | 'DATABASE_UNAVAILABLE'
  | 'RESOLVER_ERROR'
  | 'FORBIDDEN'
  | 'NOT_FOUND'
  | 'VALIDATION_FAILED'
  | 'CONFLICT'

/** An error whose message is fit for clients. */
export function clientError(code: ErrorCode, message: string): GraphQLError {
  return new GraphQLError(message, { extensions: { code } })
}

export function inputError(message: string): GraphQLError {
  return clientError('BAD_USER_INPUT', message)
}

export function messageOf(error: unknown): string {
  // Node reports a host with several addresses as an AggregateError without a message.
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0])
  const message = (error as { message?: unknown } | null | undefined)?.message
  return typeof message === 'string' ? message : String(error)
}

export function toError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(messageOf(thrown))
}

export function codeOf(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code
  return typeof code === 'string' ? code : undefined
}
