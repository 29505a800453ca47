import {
  getArgumentValues,
  type FieldNode,
  type GraphQLField,
  type GraphQLObjectType,
  type GraphQLResolveInfo,
  type ResponsePath,
} from 'graphql'
import type { Row } from '../../lib/api/values.js'
import { RoughSize } from '../../lib/limits/response-size.js'
import { isPromise } from '../../lib/util/type-guards.js'
import { Thrown, type Calls } from '../../resolvers/handover.js'

/** A field of a query whose value comes from the host's code, such as a computed field or a transformer. */
export interface CallSite {
  readonly key: string
  readonly parentType: GraphQLObjectType
  readonly field: GraphQLField<unknown, unknown>
  readonly resolve: NonNullable<CallSite['field']['resolve']>
  readonly fieldNodes: readonly FieldNode[]
}

/** The part of `info` that is the same for all fields of an operation. */
type Execution = Pick<
  GraphQLResolveInfo,
  'schema' | 'fragments' | 'rootValue' | 'operation' | 'variableValues'
>

type Project = (value: unknown, calls: ResolverCalls) => unknown

/**
 * Calls resolvers for one request's projections, and keeps the outcomes for a handover. Like graphql-jit, it goes on
 * after an error and awaits every promise. graphql-js then meets no promise below the roots. If it did, an error in a
 * later item of a list could leave that promise's rejection unhandled, which ends the process.
 */
export class ResolverCalls implements Calls {
  readonly paths: ResponsePath[] = []
  readonly outcomes: unknown[] = []
  /** Whether some value needs an executor. */
  hasFailed = false
  /** What the resolvers have added to the response. No plan could count that. */
  readonly size: RoughSize
  readonly #execution: Execution
  readonly #context: unknown
  #pending = 0
  #onSettled: (() => void) | undefined
  #plainArguments: Map<CallSite, Row> | undefined

  constructor(execution: Execution, context: unknown, maxResponseBytes: number) {
    this.#execution = execution
    this.#context = context
    this.size = new RoughSize(maxResponseBytes)
  }

  /** The field's value in `target`, the row's object in the response. For a promise it is null, and is set later. */
  call(site: CallSite, project: Project, row: Row, target: Row, above: ResponsePath): unknown {
    const path = { prev: above, key: site.key, typename: site.parentType.name }
    const outcome = this.#resolve(site, row, path)
    const index = this.paths.push(path) - 1
    this.outcomes.push(outcome)
    if (!isPromise(outcome)) return this.#valueOf(outcome, project)

    const settle = (settled: unknown): void => {
      target[site.key] = this.#valueOf((this.outcomes[index] = settled), project)
      if (--this.#pending === 0) this.#onSettled?.()
    }
    this.#pending++
    outcome.then(settle, (error) => settle(new Thrown(error)))
    return null
  }

  /** A promise to await if some of the resolvers' promises are still pending. It never rejects. */
  settled(): Promise<void> | undefined {
    return this.#pending > 0 ? new Promise((resolve) => (this.#onSettled = resolve)) : undefined
  }

  #resolve(site: CallSite, row: Row, path: ResponsePath): unknown {
    const { parentType, field, fieldNodes, resolve } = site
    const { schema, fragments, rootValue, operation, variableValues } = this.#execution
    const info: GraphQLResolveInfo = {
      fieldName: field.name,
      fieldNodes,
      returnType: field.type,
      parentType,
      path,
      schema,
      fragments,
      rootValue,
      operation,
      variableValues,
    }
    try {
      return resolve(row, field.args.length > 0 ? this.#argumentsOf(site) : {}, this.#context, info)
    } catch (error) {
      return new Thrown(error)
    }
  }

  /** Each call gets objects of its own, which it may change. So only arguments without any are worked out once. */
  #argumentsOf(site: CallSite): Row {
    const known = this.#plainArguments?.get(site)
    if (known) return { ...known }
    const args = getArgumentValues(site.field, site.fieldNodes[0]!, this.#execution.variableValues)
    if (Object.values(args).every((value) => typeof value !== 'object' || value === null))
      (this.#plainArguments ??= new Map<CallSite, Row>()).set(site, { ...args })
    return args
  }

  #valueOf(outcome: unknown, project: Project): unknown {
    try {
      if (outcome instanceof Thrown) throw outcome.error
      const value = project(outcome, this)
      this.size.add(value)
      return value
    } catch {
      this.hasFailed = true
      return null
    }
  }
}
