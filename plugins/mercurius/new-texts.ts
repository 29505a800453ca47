import type { FastifyInstance } from 'fastify'
import {
  GraphQLError,
  getOperationAST,
  parse,
  type DocumentNode,
  type ExecutionResult,
} from 'graphql'
import { buildExecutionContext } from '../../lib/internals/graphql.js'
import { handlers, prepareContext, type CallContext } from '../../lib/internals/mercurius.js'
import { holdPlansApart } from '../../lib/plan/plan-cache.js'
import { Recurring } from '../../lib/util/recurring.js'
import type { LastSteps } from './last-steps.js'
import { NO_SUCH_OPERATION, requestError } from './request-error.js'
import type { FilledTemplate } from './shapes/template.js'
import { Validator, type ValidationOptions } from './shapes/validator.js'

// Mercurius validates each text that it has not cached, and then caches it. But a text with a key or an id written into
// it seldom comes again. So a text is run here when it first comes, through the same hooks, and nothing of it is kept.
// Mercurius gets it when it returns.

type Graphql = FastifyInstance['graphql']
type Call = Parameters<Graphql>

export type NewTextOptions = ValidationOptions & { readonly cache: number }

/** Of the texts that are remembered, to tell whether they come again. */
const REMEMBERED_CHARACTERS = 4_000_000

/** A text that is being run here. */
interface NewText {
  readonly findTemplate: () => FilledTemplate | undefined
}

const running = new WeakMap<DocumentNode, NewText>()

/** Undefined for a document that Mercurius has parsed, or that a hook has made. */
export function newTextOf(document: DocumentNode): NewText | undefined {
  return running.get(document)
}

export class NewTexts {
  readonly #graphql: Graphql
  readonly #options: NewTextOptions
  readonly #lastSteps: LastSteps
  readonly #repeated: Recurring<true>
  readonly #validator: Validator

  constructor(graphql: Graphql, options: NewTextOptions, lastSteps: LastSteps) {
    this.#lastSteps = lastSteps
    this.#graphql = graphql
    this.#options = options
    // Mercurius holds up to twice as many texts as its option says.
    this.#repeated = new Recurring({
      entries: 2 * options.cache,
      characters: REMEMBERED_CHARACTERS,
    })
    this.#validator = new Validator(options)
  }

  /** Undefined if the call is one for Mercurius. `app` is what `graphql` was called on. */
  run(app: unknown, call: Call): Promise<ExecutionResult> | undefined {
    const [source, given] = call
    if (typeof source !== 'string') return undefined
    if (this.#repeated.get(source) ?? this.#repeated.offer(source, () => true)) return undefined
    return this.#run(source, prepareContext(this.#graphql, app, given), call)
  }

  /** Call when the schema may have been changed in place. */
  forgetShapes(): void {
    this.#validator.forget()
  }

  async #run(source: string, context: CallContext, call: Call): Promise<ExecutionResult> {
    const graphql = this.#graphql
    const [, , variables, operationName] = call
    // We have hooks of these first three kinds ourselves, so no list is null.
    await handlers.preParsingHandler({ schema: graphql.schema, source, context })
    const document = this.#parse(source)
    let template: FilledTemplate | undefined
    // A hook beside ours may change the document in place, after it has been validated.
    const mayChange = context.preExecution!.length > 1
    // Not assigned to a property later: V8 puts such a function in its old generation, where it keeps the document.
    running.set(document, {
      findTemplate: () => (mayChange ? this.#validator.find(document) : template),
    })
    const dropPlans = holdPlansApart(getOperationAST(document, operationName))
    try {
      await handlers.preValidationHandler({ schema: graphql.schema, document, context })
      const verdict = this.#validator.check(graphql.schema, document)
      if (verdict.errors.length > 0) throw requestError(verdict.errors)
      template = verdict.template
      this.#checkOperation(document, context, call)

      const step = { schema: graphql.schema, document, context, variables }
      const changes = await handlers.preExecutionHandler(step)
      const args = {
        schema: changes.modifiedSchema ?? graphql.schema,
        document: changes.modifiedDocument ?? document,
        variableValues: changes.modifiedVariables ?? variables,
        operationName,
      }
      return await this.#lastSteps.run(args, context)
    } finally {
      // At once, since V8's young collector keeps the values of a WeakMap whether or not their keys live.
      running.delete(document)
      dropPlans()
    }
  }

  #parse(source: string): DocumentNode {
    try {
      return parse(source, this.#options.graphql?.parseOptions)
    } catch (error) {
      throw requestError([error as GraphQLError])
    }
  }

  #checkOperation(
    document: DocumentNode,
    { reply }: CallContext,
    [, , variableValues, operationName]: Call,
  ): void {
    // A GET request that would write has been refused by now.
    const request = reply?.request as { method: string; ws?: boolean } | undefined
    if (request?.method === 'GET' && !request.ws && !getOperationAST(document, operationName))
      throw new GraphQLError(NO_SUCH_OPERATION)
    if (variableValues === undefined) return
    const { schema } = this.#graphql
    const built = buildExecutionContext({ schema, document, variableValues, operationName })
    if (!('schema' in built)) throw requestError(built)
  }
}
