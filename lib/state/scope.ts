import type { FastifyBaseLogger, FastifyRequest } from 'fastify'
import { OperationTypeNode, type GraphQLResolveInfo } from 'graphql'
import type { MercuriusContext } from 'mercurius'
import type { RequestContext } from '../api/context.js'
import type { AnyKysely } from '../api/sql.js'
import type { Replica } from '../database/replicas.js'
import { Deadline } from '../limits/deadline.js'
import { Budget } from './budget.js'
import type { Runtime } from './runtime.js'

export type Variables = Readonly<Record<string, unknown>>

/** Who is asking. */
export type Origin = Partial<Pick<RequestContext, 'request' | 'graphql'>>

/** The state of one operation. */
export class Scope {
  readonly runtime: Runtime
  readonly variables: Variables
  readonly request: FastifyRequest | undefined
  readonly log: FastifyBaseLogger
  readonly deadline: Deadline
  readonly budget: Budget
  /** Where reads go when no replica takes them. */
  readonly primary: AnyKysely
  /** One for the whole operation, so that its statements see the same progress. */
  replica: Replica | undefined
  readonly graphql: MercuriusContext | undefined
  readonly startedAt = Date.now()
  #context: RequestContext | undefined

  constructor(
    runtime: Runtime,
    origin: Origin,
    variables: Variables,
    limits = runtime.limits,
    primary = runtime.database.plain,
  ) {
    this.runtime = runtime
    this.variables = variables
    this.request = origin.request
    this.graphql = origin.graphql
    this.log = this.request?.log ?? runtime.log
    this.deadline = new Deadline(limits)
    this.budget = new Budget(limits)
    this.primary = primary
  }

  get context(): RequestContext {
    return (this.#context ??= this.runtime.createContext(this))
  }
}

const kScope = Symbol('typograph.scope')

/** The scope of the operation that a resolver is part of. */
export function scopeOf(runtime: Runtime, context: unknown, info: GraphQLResolveInfo): Scope {
  const holder = context as MercuriusContext & { [kScope]?: Scope }
  const known = holder[kScope]
  // A context can outlive an operation, as in a subscription. The variables object cannot.
  if (known?.variables === info.variableValues) return known
  // Whatever its type says, there is no reply under `app.graphql(...)`.
  const scope = new Scope(
    runtime,
    { request: holder.reply?.request, graphql: holder },
    info.variableValues,
  )
  // A mutation must read what it has written.
  if (info.operation.operation === OperationTypeNode.QUERY)
    scope.replica = runtime.database.replicas?.next()
  return (holder[kScope] = scope)
}
