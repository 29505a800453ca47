import type { FastifyBaseLogger, FastifyRequest } from 'fastify'
import { OperationTypeNode, type GraphQLResolveInfo } from 'graphql'
import type { RawBuilder } from 'kysely'
import type { MercuriusContext } from 'mercurius'
import type { RequestContext } from '../context.js'
import type { AnyKysely } from '../database/database.js'
import { deadlinePlugin } from '../database/prepared-query.js'
import type { Replica } from '../database/replicas.js'
import { run } from '../fetch/run.js'
import { NO_INPUTS } from '../sql/parameter.js'
import { boundRowCondition } from '../sql/row-condition.js'
import { SqlWriter } from '../sql/sql-writer.js'
import { createRepository } from '../write/repository.js'
import { Budget } from './budget.js'
import { Deadline } from './deadline.js'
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
  readonly #graphql: MercuriusContext | undefined
  readonly #startedAt = Date.now()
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
    this.#graphql = origin.graphql
    this.log = this.request?.log ?? runtime.log
    this.deadline = new Deadline(limits)
    this.budget = new Budget(limits)
    this.primary = primary
  }

  get context(): RequestContext {
    return (this.#context ??= {
      db: (this.primary.isTransaction ? this.primary : this.runtime.database.db).withPlugin(
        deadlinePlugin(this.deadline),
      ),
      request: this.request,
      log: this.log,
      now: new Date(this.#startedAt),
      graphql: this.#graphql,
      repository: (typeName) => createRepository(this.runtime, typeName, this.context),
      execute: async <Row>(query: RawBuilder<unknown>) => {
        const compiled = query.compile(this.runtime.database.plain)
        return (await run(
          { compiled, lookups: [], hasNamedColumns: true },
          NO_INPUTS,
          this,
        )) as Row[]
      },
      rowCondition: async (name, alias) => {
        const { model, database, behaviors } = this.runtime
        const table = model.tables.find(name)
        if (!table) throw new Error(`The database has no table "${name}"`)
        const writer = new SqlWriter(database.dialect, behaviors.of)
        return boundRowCondition(writer, table, alias ?? table.name, this.context)
      },
    })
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
