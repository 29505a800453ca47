import type { DocumentNode, GraphQLSchema } from 'graphql'
import mercurius, { type MercuriusContext, type MercuriusOptions } from 'mercurius'
import { canonicalErrors } from '../lib/operation/canonical-errors.js'

type ErrorFormatter = NonNullable<MercuriusOptions['errorFormatter']>

export interface Operation {
  readonly schema: GraphQLSchema
  readonly document: DocumentNode
  /** Called when a null in a non-null field has cost the whole result. */
  readonly onTotalNull: () => void
}

const kOperation = Symbol('typograph.operation')

type Holder = MercuriusContext & { [kOperation]?: Operation }

/** A formatter is not told which document its errors belong to. */
export function rememberOperation(context: MercuriusContext, operation: Operation): void {
  ;(context as Holder)[kOperation] = operation
}

/** Tidies the errors before the host's formatter, or else Mercurius's, sees them. */
export function errorFormatter(
  format: ErrorFormatter = mercurius.defaultErrorFormatter,
): ErrorFormatter {
  return (execution, context) => {
    const operation = (context as Holder)[kOperation]
    if (!operation) return format(execution, context)
    const errors = canonicalErrors(operation.schema, operation.document, execution.errors)
    if (execution.data === null && errors[0]?.message.startsWith('Cannot return null')) {
      operation.onTotalNull()
    }
    return format({ ...execution, errors }, context)
  }
}
