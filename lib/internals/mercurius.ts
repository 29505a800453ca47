// The steps of `app.graphql`, which Mercurius does not export. `test/lib/internals.test.js` fails when they change.

import { createRequire } from 'node:module'
import type { FastifyInstance } from 'fastify'
import type { DocumentNode, ExecutionResult, GraphQLError, GraphQLSchema } from 'graphql'
import type { MercuriusContext } from 'mercurius'
import type { Row } from '../api/values.js'

const require = createRequire(import.meta.url)

/** A context as Mercurius prepares it for one call. It lists the hooks of each kind, or has null if there are none. */
export type CallContext = MercuriusContext &
  Record<'preParsing' | 'preValidation' | 'preExecution' | 'onResolution', unknown[] | null> & {
    /** What `preExecution` hooks have returned to be added to the response. */
    errors: GraphQLError[] | null
  }

interface Step {
  readonly schema: GraphQLSchema
  readonly context: CallContext
}

/** Each runs the context's hooks of one kind, of which there must be some. */
export const handlers = require('mercurius/lib/handlers.js') as {
  preParsingHandler(step: Step & { source: string }): Promise<void>
  preValidationHandler(step: Step & { document: DocumentNode }): Promise<void>
  preExecutionHandler(step: Step & { document: DocumentNode; variables?: Row }): Promise<{
    modifiedSchema?: GraphQLSchema
    modifiedDocument?: DocumentNode
    modifiedVariables?: Row
  }>
  onResolutionHandler(step: { execution: ExecutionResult; context: CallContext }): Promise<void>
}

export const { addErrorsToExecutionResult } = require('mercurius/lib/errors.js') as {
  addErrorsToExecutionResult: (
    execution: ExecutionResult,
    errors: CallContext['errors'],
  ) => ExecutionResult
}

/** The errors for the operations that are deeper than the option `queryDepth` allows. */
export const queryDepthErrors = require('mercurius/lib/queryDepth.js') as (
  definitions: DocumentNode['definitions'],
  limit: number,
) => GraphQLError[]

const { kHooks } = require('mercurius/lib/symbols.js') as { kHooks: symbol }
const { assignLifeCycleHooksToContext } = require('mercurius/lib/hooks.js') as {
  assignLifeCycleHooksToContext: (context: object, hooks: unknown) => CallContext
}

/** Turns the context that a caller has given into that of a call. `app` is what `graphql` was called on. */
export function prepareContext(
  graphql: FastifyInstance['graphql'],
  app: unknown,
  given: object | undefined,
): CallContext {
  const context = Object.assign(given ?? {}, { app, errors: null })
  return assignLifeCycleHooksToContext(context, Reflect.get(graphql, kHooks))
}
