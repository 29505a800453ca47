import { execute, type ExecutionArgs, type ExecutionResult } from 'graphql'
import type { MercuriusOptions } from 'mercurius'
import type { Row } from '../../lib/api/values.js'
import {
  addErrorsToExecutionResult,
  handlers,
  type CallContext,
} from '../../lib/internals/mercurius.js'
import { isPromise } from '../../lib/util/type-guards.js'
import { readyDataIn } from './ready-data.js'

type ErrorFormatter = NonNullable<MercuriusOptions['errorFormatter']>

/** What Mercurius does after its `preExecution` hooks, for the calls that we run in its place. */
export class LastSteps {
  readonly #errorFormatter: ErrorFormatter
  readonly #rootValue: Row

  constructor(errorFormatter: ErrorFormatter, rootValue: Row) {
    this.#errorFormatter = errorFormatter
    this.#rootValue = rootValue
  }

  run(
    args: Pick<ExecutionArgs, 'schema' | 'document' | 'variableValues' | 'operationName'>,
    context: CallContext,
  ): ExecutionResult | PromiseLike<ExecutionResult> {
    const data = readyDataIn(args.document, args.operationName)
    // A copy, as graphql-js would make, since `takeOverLargeData` empties the original.
    if (data)
      return this.#conclude({ data: Object.assign(Object.create(null) as Row, data) }, context)
    const result = execute({ ...args, rootValue: this.#rootValue, contextValue: context })
    return isPromise(result)
      ? result.then((settled) => this.#conclude(settled, context))
      : this.#conclude(result, context)
  }

  #conclude(
    result: ExecutionResult,
    context: CallContext,
  ): ExecutionResult | Promise<ExecutionResult> {
    const execution = addErrorsToExecutionResult(result, context.errors)
    if (execution.errors) {
      const failed = execution as Parameters<ErrorFormatter>[0]
      const { statusCode, response } = this.#errorFormatter(failed, context)
      context.reply?.code(statusCode)
      Object.assign(execution, { data: response.data, errors: response.errors })
    }
    if (!context.onResolution) return execution
    return handlers.onResolutionHandler({ execution, context }).then(() => execution)
  }
}
