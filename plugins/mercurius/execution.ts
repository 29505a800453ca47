import {
  GraphQLError,
  Kind,
  OperationTypeNode,
  getOperationAST,
  getVariableValues,
  type DocumentNode,
  type FragmentDefinitionNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql'
import type { MercuriusContext, MercuriusOptions, preExecutionHookHandler } from 'mercurius'
import type { Limits } from '../../lib/api/limits.js'
import type { Row } from '../../lib/api/values.js'
import { expansionOf, type Expansion } from '../../lib/limits/document-limits.js'
import { isRefusal } from '../../lib/limits/limit-error.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { isPromise } from '../../lib/util/type-guards.js'
import type { Admission } from './admission.js'
import { answer } from './answer.js'
import { limitCalls, noteSmallData } from './call-limits.js'
import { rememberOperation, type Operation } from './error-formatter.js'
import { introspect } from './introspection.js'
import { isSafeToCompile } from './jit-safety.js'
import { newTextOf } from './new-texts.js'
import { operationsAskedFor, type Patches } from './patches.js'
import { executionOf } from './ready-data.js'
import { requestError } from './request-error.js'

class DocumentState implements Operation {
  readonly schema: GraphQLSchema
  readonly document: DocumentNode
  /** Missing if the document has several. Such a document is always interpreted. */
  readonly operation: OperationDefinitionNode | undefined
  readonly fragments = Object.create(null) as Record<string, FragmentDefinitionNode>
  readonly expansion: Expansion | undefined
  /** Counts down to the run for which Mercurius compiles. */
  runsLeft: number
  #isSafe: boolean | undefined

  constructor(schema: GraphQLSchema, document: DocumentNode, threshold: number) {
    this.schema = schema
    this.document = document
    this.operation = getOperationAST(document) ?? undefined
    this.expansion = expansionOf(document)
    this.runsLeft = threshold
    for (const node of document.definitions) {
      if (node.kind === Kind.FRAGMENT_DEFINITION) this.fragments[node.name.value] = node
    }
  }

  get isSafe(): boolean {
    return (this.#isSafe ??= isSafeToCompile(this.schema, this.document))
  }

  /** When a null costs the whole result, graphql-jit keeps one error, and not always the one that graphql-js does. */
  onTotalNull(): void {
    if (this.runsLeft >= 0) this.#isSafe = false
  }
}

/** The hooks that admit an operation, and choose who runs it: a projection, graphql-jit or graphql-js. All answer alike. */
export function executionHooks(
  runtime: Runtime,
  jit: MercuriusOptions['jit'],
  admission: Admission | undefined,
  rootValue: Row,
): Pick<Patches, 'beforeHooks' | 'afterHooks' | 'limit'> {
  const states = new WeakMap<DocumentNode, DocumentState>()
  const threshold = typeof jit === 'number' ? jit : 1

  const afterHooks: preExecutionHookHandler = async (schema, document, context, variables) => {
    let state = states.get(document)
    const isNew = !state
    const newText = isNew ? newTextOf(document) : undefined
    state ??= new DocumentState(schema, document, threshold)
    if (isNew && !newText) states.set(document, state)
    rememberOperation(context, state)
    const { operation, fragments } = state
    const variableValues = checkedVariables(schema, operation, variables, context)
    const aboutSchema = expand(schema, state, variables, context, runtime.limits, threshold > 0)
    const found = newText?.findTemplate()
    const template = variableValues && found?.adoptPlans(schema, variableValues) ? found : undefined

    const identifying = admission?.visitorOf(context)
    const visitor = isPromise(identifying) ? await identifying : identifying
    if (admission && visitor) {
      for (const asked of operation ? [operation] : operationsAskedFor(document, context)) {
        const values = operation ? variableValues : coerce(schema, asked, variables).coerced
        const query = { schema, operation: asked, fragments, variableValues: values }
        const refusal = admission.refusalOf(visitor, query, template?.operation)
        if (refusal) throw requestError([refusal], context)
      }
    }

    if (aboutSchema && operation) return executionOf(aboutSchema, operation)

    // A text of a new shape is interpreted, which is quicker than writing a projection for one use.
    const answering =
      threshold > 0 &&
      operation &&
      variableValues &&
      (!newText || template) &&
      answer(
        runtime,
        { schema, operation, fragments, variableValues, rootValue, isNew, template },
        context,
      )
    if (answering) {
      const result = await answering
      if ('data' in result) {
        if (result.surelyFits) noteSmallData(context, result.data)
        return executionOf(result.data, operation)
      }
      return {
        document: { ...document, definitions: [result.operation, ...Object.values(fragments)] },
      }
    }
    // Mercurius never compiles a document that a hook has returned. `isSafe` is asked only once the text has come again.
    return state.runsLeft-- < threshold && state.isSafe ? undefined : { document }
  }

  const beforeHooks: preExecutionHookHandler = (schema, document, context, variables) =>
    void checkedVariables(schema, getOperationAST(document) ?? undefined, variables, context)
  return { beforeHooks, afterHooks, limit: limitCalls(runtime) }
}

/**
 * Refuses an operation that is small as it was sent, but repeats its arguments or the schema too often.
 * To learn that of an introspection is to answer it, so its `data` is returned where that may be used.
 * `schema` is this call's: a hook may choose one for each caller, as mercurius-auth's `filterSchema` does.
 */
function expand(
  schema: GraphQLSchema,
  { document, operation, fragments, expansion }: DocumentState,
  variables: Row | undefined,
  context: MercuriusContext,
  limits: Limits,
  mayAnswer: boolean,
): Row | undefined {
  if (!expansion) return undefined
  let data: Row | undefined
  try {
    for (const repeats of expansion.repeats) repeats.assertFewWith(variables)
    if (!expansion.hasIntrospection) return undefined
    const options = {
      context,
      limits,
      mayAnswer: mayAnswer && operation?.operation === OperationTypeNode.QUERY,
    }
    for (const asked of operationsAskedFor(document, context)) {
      const variableValues = coerce(schema, asked, variables).coerced
      if (variableValues) data = introspect({ schema, fragments, variableValues }, asked, options)
    }
  } catch (error) {
    if (isRefusal(error)) throw requestError([error], context)
    // Such as a null in a required argument, which graphql-js will report with its path.
    if (!(error instanceof GraphQLError)) throw error
  }
  return data
}

/** Mercurius checks the variables before its hooks, except on the run for which it compiles. */
function checkedVariables(
  schema: GraphQLSchema,
  operation: OperationDefinitionNode | undefined,
  variables: Row | undefined,
  context: MercuriusContext,
): Row | undefined {
  const { coerced, errors } = coerce(schema, operation, variables)
  if (errors && variables !== undefined) throw requestError(errors, context)
  return coerced
}

function coerce(
  schema: GraphQLSchema,
  operation: OperationDefinitionNode | undefined,
  variables: Row | undefined,
): ReturnType<typeof getVariableValues> {
  const definitions = operation?.variableDefinitions ?? []
  return getVariableValues(schema, definitions, variables ?? {}, { maxErrors: 50 })
}
