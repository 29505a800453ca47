import { GraphQLError, type DocumentNode, type GraphQLSchema } from 'graphql'
import mercurius, { type MercuriusContext, type MercuriusOptions } from 'mercurius'
import { databaseError, isFromDatabase } from '../lib/database/database-error.js'
import { canonicalErrors } from '../lib/operation/canonical-errors.js'
import type { Runtime } from '../lib/runtime/runtime.js'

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
  runtime: Runtime,
  format: ErrorFormatter = mercurius.defaultErrorFormatter,
): ErrorFormatter {
  return (execution, context) => {
    const operation = (context as Holder)[kOperation]
    if (!operation) return format(execution, context)
    const errors = canonicalErrors(operation.schema, operation.document, execution.errors).map(
      (error) => {
        // A resolver that Mercurius runs for the host does not pass through ours.
        if (!isFromDatabase(error.originalError)) return error
        const log = context.reply?.log ?? runtime.log
        const { message, extensions } = databaseError(
          error.originalError,
          runtime.database.dialect,
          log,
        )
        return Object.assign(new GraphQLError(message, { path: error.path, extensions }), {
          locations: error.locations,
        })
      },
    )
    if (execution.data === null && errors[0]?.message.startsWith('Cannot return null')) {
      operation.onTotalNull()
    }
    return format({ ...execution, errors }, context)
  }
}
