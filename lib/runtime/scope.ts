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
import { Budget } from './budget.js'
import { Deadline } from './deadline.js'
import type { Runtime } from './runtime.js'

export type Variables = Readonly<Record<string, unknown>>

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

  constructor(runtime: Runtime, graphql: MercuriusContext | undefined, variables: Variables) {
    this.runtime = runtime
    this.variables = variables
    this.#graphql = graphql
    // Whatever its type says, there is no reply under `app.graphql(...)`.
    this.request = graphql?.reply?.request
    this.log = this.request?.log ?? runtime.log
    this.deadline = new Deadline(runtime.limits)
    this.budget = new Budget(runtime.limits)
    this.primary = runtime.database.plain
  }

  get context(): RequestContext {
    return (this.#context ??= {
      db: this.runtime.database.db.withPlugin(deadlinePlugin(this.deadline)),
      request: this.request,
      log: this.log,
      now: new Date(this.#startedAt),
      graphql: this.#graphql,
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
  const scope = new Scope(runtime, holder, info.variableValues)
  // A mutation must read what it has written.
  if (info.operation.operation === OperationTypeNode.QUERY)
    scope.replica = runtime.database.replicas?.next()
  return (holder[kScope] = scope)
}
