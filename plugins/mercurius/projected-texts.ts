import type { FastifyInstance } from 'fastify'
import { Location, getOperationAST, type DocumentNode, type ExecutionResult } from 'graphql'
import { LRUCache } from 'lru-cache'
import type { preExecutionHookHandler } from 'mercurius'
import { prepareContext, type CallContext } from '../../lib/internals/mercurius.js'
import type { LastSteps } from './last-steps.js'
import { newTextOf } from './new-texts.js'
import { readyDataIn } from './ready-data.js'

// If the only hooks before execution are ours, Mercurius has nothing to add to a text that it has validated and that a
// projection answers. Its steps would be a tenth of a small query's time. So such a text goes straight to our hook.

type Graphql = FastifyInstance['graphql']
type Call = Parameters<Graphql>

/** Of the texts whose documents are kept. A syntax tree takes about 60 bytes for each character. */
const KEPT_CHARACTERS = 100_000

/** Only Mercurius can compile a text. So one that has needed an executor stays there for this many projected runs. */
const RUNS_BEFORE_RETURN = 100

interface KeptText {
  readonly document: DocumentNode
  readonly operationName: string | undefined
}

export class ProjectedTexts {
  readonly #texts: LRUCache<string, KeptText>
  readonly #runsToWait = new WeakMap<DocumentNode, number>()
  readonly #graphql: Graphql
  readonly #hook: preExecutionHookHandler
  readonly #lastSteps: LastSteps
  #clearings = 0

  /** `hook` is our own `preExecution` hook. */
  constructor(graphql: Graphql, hook: preExecutionHookHandler, lastSteps: LastSteps, max: number) {
    this.#graphql = graphql
    this.#hook = hook
    this.#lastSteps = lastSteps
    this.#texts = new LRUCache({
      max,
      maxSize: KEPT_CHARACTERS,
      sizeCalculation: (_, source) => source.length,
    })
  }

  /** Undefined if the call has to take all steps. `app` is what `graphql` was called on. */
  run(app: unknown, call: Call): Promise<ExecutionResult> | undefined {
    const [source, given, variables, operationName] = call
    const text = typeof source === 'string' && this.#texts.get(source)
    if (!text || typeof (variables ?? {}) !== 'object') return undefined
    if ((operationName ?? text.operationName) !== text.operationName) return undefined
    const context = prepareContext(this.#graphql, app, given)
    return hasOnlyOurHooks(context) ? this.#run(source, text.document, context, call) : undefined
  }

  /** Our hook as Mercurius is to call it, which keeps the texts that it answers. */
  readonly watchingHook: preExecutionHookHandler = async (schema, document, context, variables) => {
    const clearings = this.#clearings
    const changes = await this.#hook(schema, document, context, variables)
    const isProjected = changes?.document && readyDataIn(changes.document)
    if (isProjected && clearings === this.#clearings) this.#keep(document, context as CallContext)
    return changes
  }

  /** Call when Mercurius empties its cache. */
  clear(): void {
    this.#clearings++
    this.#texts.clear()
  }

  #keep(document: DocumentNode, context: CallContext): void {
    if (!hasOnlyOurHooks(context) || newTextOf(document)) return
    // One that the host has given as a syntax tree is a copy, and may no longer match the text in its `loc`.
    if (!(document.loc instanceof Location)) return
    const runsToWait = this.#runsToWait.get(document)
    if (runsToWait) return void this.#runsToWait.set(document, runsToWait - 1)
    const operationName = getOperationAST(document)!.name?.value
    this.#texts.set(document.loc.source.body, { document, operationName })
  }

  async #run(
    source: string,
    document: DocumentNode,
    context: CallContext,
    [, , variables, operationName]: Call,
  ): Promise<ExecutionResult> {
    const { schema } = this.#graphql
    const changes = await this.#hook(schema, document, context, variables!)
    const args = {
      schema: changes?.schema ?? schema,
      document: changes?.document ?? document,
      variableValues: variables,
      operationName,
    }
    // Our hook changes nothing if it leaves the text to graphql-jit.
    if (!changes) {
      this.#texts.delete(source)
      this.#runsToWait.set(document, RUNS_BEFORE_RETURN)
    }
    return this.#lastSteps.run(args, context)
  }
}

function hasOnlyOurHooks({ preParsing, preExecution }: CallContext): boolean {
  return preParsing!.length === 1 && preExecution!.length === 1
}
