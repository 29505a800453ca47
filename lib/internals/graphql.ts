// Functions that graphql-js marks as internal. `test/lib/internals.test.js` fails when they change.

import type { FieldNode } from 'graphql'
import * as executor from 'graphql/execution/collectFields.js'

/** The fields of a query that merge into one key of the response. */
export type FieldNodes = readonly [FieldNode, ...FieldNode[]]

type Collecting<Collect extends (...args: never[]) => unknown> = (
  ...args: Parameters<Collect>
) => Map<string, FieldNodes>

// The executor's own way through fragments and directives, so that a plan selects what it will ask for.
export const collectFields = executor.collectFields as Collecting<typeof executor.collectFields>
export const collectSubfields = executor.collectSubfields as Collecting<
  typeof executor.collectSubfields
>

// `buildASTSchema` runs these rules too, but throws their messages without their locations.
export { validateSDL } from 'graphql/validation/validate.js'

// It finds the operation and coerces the variables, or returns the errors that `execute` would.
export { buildExecutionContext } from 'graphql/execution/execute.js'
