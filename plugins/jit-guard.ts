import createError from '@fastify/error'
import type { FastifyInstance } from 'fastify'
import { Kind, getVariableValues, type DocumentNode } from 'graphql'
import type { MercuriusOptions } from 'mercurius'
import { remember } from '../lib/objects.js'
import { isSafeToCompile } from '../lib/operation/jit-safety.js'
import { rememberOperation } from './error-formatter.js'

/** What Mercurius throws for a request that it does not execute. */
export const ValidationError = createError(
  'MER_ERR_GQL_VALIDATION',
  'Graphql validation error',
  400,
)

/** Makes sure that a request gets the same answer whether or not its query has been compiled. */
export function guardJit(app: FastifyInstance, jit: MercuriusOptions['jit']): void {
  const documents = new WeakMap<DocumentNode, { isSafe: boolean; runs: number }>()
  const threshold = typeof jit === 'number' ? jit : -1

  app.graphql.addHook('preExecution', async (schema, document, context, variables) => {
    rememberOperation(context, { schema, document })
    const state = remember(documents, document, () => ({
      isSafe: isSafeToCompile(schema, document),
      runs: 0,
    }))

    // Mercurius leaves the variables unchecked whenever it is about to compile.
    const operations = document.definitions.filter(
      (node) => node.kind === Kind.OPERATION_DEFINITION,
    )
    const mayCompile = state.runs++ <= threshold || !state.isSafe
    if (mayCompile && variables !== undefined && operations.length === 1) {
      const definitions = operations[0]!.variableDefinitions ?? []
      const { errors } = getVariableValues(schema, definitions, variables ?? {}, { maxErrors: 50 })
      if (errors) throw Object.assign(new ValidationError(), { errors })
    }
    // Mercurius interprets a document that a hook has returned.
    return state.isSafe ? undefined : { document }
  })
}
