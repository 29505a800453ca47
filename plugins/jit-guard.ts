import type { FastifyInstance } from 'fastify'
import { getOperationAST, getVariableValues, type DocumentNode, type GraphQLSchema } from 'graphql'
import type { MercuriusOptions } from 'mercurius'
import { isSafeToCompile } from '../lib/jit/jit-safety.js'
import { remember } from '../lib/util/collections.js'
import { rememberOperation, type Operation } from './error-formatter.js'
import { requestError } from './request-error.js'

class DocumentState implements Operation {
  readonly schema: GraphQLSchema
  readonly document: DocumentNode
  isSafe: boolean
  /** Counts down to the run for which Mercurius compiles. */
  runsLeft: number

  constructor(schema: GraphQLSchema, document: DocumentNode, threshold: number) {
    this.schema = schema
    this.document = document
    this.isSafe = isSafeToCompile(schema, document)
    this.runsLeft = threshold
  }

  /** The JIT then keeps one error only, and not always the one that graphql-js has reported. */
  onTotalNull(): void {
    if (this.runsLeft >= 0) this.isSafe = false
  }
}

/** Makes sure that a request gets the same answer whether or not its query has been compiled. */
export function guardJit(app: FastifyInstance, jit: MercuriusOptions['jit']): void {
  const states = new WeakMap<DocumentNode, DocumentState>()
  const threshold = typeof jit === 'number' ? jit : 1

  app.graphql.addHook('preExecution', async (schema, document, context, variables) => {
    const state = remember(states, document, () => new DocumentState(schema, document, threshold))
    rememberOperation(context, state)

    // Mercurius leaves the variables unchecked whenever it is about to compile.
    if ((state.runsLeft-- >= 0 || !state.isSafe) && variables !== undefined) {
      const definitions = getOperationAST(document)?.variableDefinitions ?? []
      const { errors } = getVariableValues(schema, definitions, variables ?? {}, { maxErrors: 50 })
      if (errors) throw requestError(errors, context)
    }
    // Mercurius interprets a document that a hook has returned.
    return state.isSafe ? undefined : { document }
  })
}
