import type { FastifyInstance } from 'fastify'
import {
  Kind,
  getOperationAST,
  getVariableValues,
  type DocumentNode,
  type FragmentDefinitionNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql'
import type { MercuriusContext, MercuriusOptions, preExecutionHookHandler } from 'mercurius'
import type { Row } from '../../lib/api/values.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { remember } from '../../lib/util/collections.js'
import { isPromise } from '../../lib/util/type-guards.js'
import type { Admission } from './admission.js'
import { answer } from './answer.js'
import { rememberOperation, type Operation } from './error-formatter.js'
import { isSafeToCompile } from './jit-safety.js'
import { executionOf } from './ready-data.js'
import { requestError } from './request-error.js'

class DocumentState implements Operation {
  readonly schema: GraphQLSchema
  readonly document: DocumentNode
  /** Missing if there are several, since a hook is not told which one is asked for. */
  readonly operation: OperationDefinitionNode | undefined
  readonly fragments = Object.create(null) as Record<string, FragmentDefinitionNode>
  /** Counts down to the run for which Mercurius compiles. */
  runsLeft: number
  #isSafe: boolean | undefined

  constructor(schema: GraphQLSchema, document: DocumentNode, threshold: number) {
    this.schema = schema
    this.document = document
    this.operation = getOperationAST(document) ?? undefined
    this.runsLeft = threshold
    for (const node of document.definitions) {
      if (node.kind === Kind.FRAGMENT_DEFINITION) this.fragments[node.name.value] = node
    }
  }

  get isSafe(): boolean {
    return (this.#isSafe ??= isSafeToCompile(this.schema, this.document))
  }

  /** The JIT then keeps one error only, and not always the one that graphql-js has reported. */
  onTotalNull(): void {
    if (this.runsLeft >= 0) this.#isSafe = false
  }
}

/** Chooses who runs an operation: a projection, graphql-jit or graphql-js. All give the same answer. */
export function chooseExecution(
  app: FastifyInstance,
  runtime: Runtime,
  jit: MercuriusOptions['jit'],
  admission: Admission | undefined,
): void {
  const states = new WeakMap<DocumentNode, DocumentState>()
  const threshold = typeof jit === 'number' ? jit : 1

  addLastHook(app, async (schema, document, context, variables) => {
    const isNew = !states.has(document)
    const state = remember(states, document, () => new DocumentState(schema, document, threshold))
    rememberOperation(context, state)
    const { operation, fragments } = state
    const variableValues = checkedVariables(schema, operation, variables, context)

    const identifying = admission?.visitorOf(context)
    const visitor = isPromise(identifying) ? await identifying : identifying
    if (visitor && !operation)
      return {
        document: admission!.withRefusals(
          visitor,
          { schema, fragments, variableValues: variables },
          document,
          context,
        ),
      }
    const refusal =
      visitor &&
      admission!.refusalOf(visitor, { schema, operation: operation!, fragments, variableValues })
    if (refusal) throw requestError([refusal], context)

    const answering =
      threshold > 0 &&
      operation &&
      variableValues &&
      answer(runtime, { schema, operation, fragments, variableValues, isNew }, context)
    if (answering) {
      const result = await answering
      if ('data' in result) return executionOf(result.data, operation)
      return {
        document: { ...document, definitions: [result.operation, ...Object.values(fragments)] },
      }
    }
    // Mercurius interprets a document that a hook has returned. One that comes once is not worth checking.
    return state.runsLeft-- < threshold && state.isSafe ? undefined : { document }
  })
}

/** Mercurius leaves the variables unchecked whenever it is about to compile. */
function checkedVariables(
  schema: GraphQLSchema,
  operation: OperationDefinitionNode | undefined,
  variables: Row | undefined,
  context: MercuriusContext,
): Row | undefined {
  const { coerced, errors } = getVariableValues(
    schema,
    operation?.variableDefinitions ?? [],
    variables ?? {},
    { maxErrors: 50 },
  )
  if (errors && variables !== undefined) throw requestError(errors, context)
  return coerced
}

/** The host's hooks may refuse or change an operation, so ours moves behind each one that is added. */
function addLastHook(app: FastifyInstance, hook: preExecutionHookHandler): void {
  const addHook = app.graphql.addHook.bind(app.graphql) as (name: string, hook: unknown) => void
  let count = 0
  function add(): void {
    const place = ++count
    addHook('preExecution', ((schema, document, context, variables) => {
      if (place === count) return hook(schema, document, context, variables)
      if (place === 1)
        checkedVariables(schema, getOperationAST(document) ?? undefined, variables, context)
      return undefined
    }) satisfies preExecutionHookHandler)
  }
  add()
  app.graphql.addHook = ((name: string, added: unknown) => {
    addHook(name, added)
    if (name === 'preExecution') add()
  }) as typeof app.graphql.addHook
}
