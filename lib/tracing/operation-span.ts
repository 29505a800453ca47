import { codeOf } from '../api/errors.js'
import { isObject } from '../util/type-guards.js'
import type { OperationDescription } from './describe-operation.js'
import { errorTypeOf, type Telemetry } from './telemetry.js'

/** Runs an operation in a span. It has failed if it throws, or if its result has errors. */
export async function inOperationSpan<T>(
  telemetry: Telemetry,
  { type, name, document }: OperationDescription,
  execute: () => T,
): Promise<Awaited<T>> {
  // The client chooses the operation's name, so it would make for countless names of spans.
  const span = telemetry.start('SERVER', type ?? 'GraphQL Operation', {
    'graphql.operation.type': type,
    'graphql.operation.name': name,
    'graphql.document': document,
  })
  try {
    const result = await telemetry.within(span, execute)
    const error = firstErrorIn(result)
    if (error) telemetry.fail(span, codeIn(error) ?? 'GraphQLError')
    return result
  } catch (error) {
    telemetry.fail(span, codeIn(firstErrorIn(error)) ?? errorTypeOf(error))
    throw error
  } finally {
    span.end()
  }
}

function firstErrorIn(outcome: unknown): unknown {
  return isObject(outcome) && Array.isArray(outcome.errors) ? outcome.errors[0] : undefined
}

function codeIn(error: unknown): string | undefined {
  return isObject(error) ? codeOf(error.extensions) : undefined
}
