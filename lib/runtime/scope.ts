import type { FastifyBaseLogger, FastifyRequest } from 'fastify'
import {
  OperationTypeNode,
  getArgumentValues,
  isObjectType,
  type GraphQLResolveInfo,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql'
import type { MercuriusContext } from 'mercurius'
import { hidesPosition } from '../access/check-criteria.js'
import { FieldGuards } from '../access/field-guards.js'
import type { Column, MappedTable } from '../api/catalog.js'
import type { RequestContext } from '../api/context.js'
import type { AnyKysely } from '../api/sql.js'
import type { Replica } from '../database/replicas.js'
import { collectFields } from '../internals/graphql.js'
import { Deadline } from '../limits/deadline.js'
import type { Collection, Entity, TableEntity } from '../model/model.js'
import { concreteEntities } from '../model/type-columns.js'
import type { CursorSeal } from '../plan/cursor-seal.js'
import type { Guards } from '../plan/guards.js'
import type { Order } from '../plan/order.js'
import { own, remember } from '../util/collections.js'
import { Budget } from './budget.js'
import { callerOf, type Caller } from './caller.js'
import type { Runtime } from './runtime.js'

export type Variables = Readonly<Record<string, unknown>>

/** Who is asking. */
export type Origin = Partial<Pick<RequestContext, 'request' | 'graphql'>>

/** The state of one operation. */
export class Scope implements Guards {
  readonly runtime: Runtime
  readonly variables: Variables
  readonly request: FastifyRequest | undefined
  readonly caller: Caller
  readonly log: FastifyBaseLogger
  readonly deadline: Deadline
  readonly budget: Budget
  /** Where reads go when no replica takes them. */
  readonly primary: AnyKysely
  /** One replica for the whole operation, since replicas may lag behind the primary by different amounts. */
  replica: Replica | undefined
  /** The schema that the operation runs against, which the host may have extended or replaced. */
  schema: GraphQLSchema
  readonly graphql: MercuriusContext | undefined
  readonly startedAt: number
  /** The response key of the running mutation field. While it is set, writes have the operation's deadline. */
  writingFor: string | undefined
  /** The response keys of the fields that have committed a write. */
  committed: Set<string> | undefined
  /** The copy of the operation that graphql-js runs after a projection has given up. */
  continuesAs: OperationDefinitionNode | undefined
  /** The scope that holds the three above: this one, unless it is a later copy of that. */
  operation: Scope = this
  #context: RequestContext | undefined
  #fieldGuards: FieldGuards | undefined
  #language: number | undefined
  /** Caches `inLanguageOf` by language id, and `inLanguageAt` by the root field's response key. */
  #inLanguages: Map<number | string, Scope> | undefined

  constructor(
    runtime: Runtime,
    origin: Origin,
    variables: Variables,
    limits = runtime.limits,
    primary = runtime.database.plain,
    { deadline = new Deadline(limits), budget = new Budget(limits) } = {},
  ) {
    this.runtime = runtime
    this.variables = variables
    this.request = origin.request
    this.graphql = origin.graphql
    this.caller = origin instanceof Scope ? origin.caller.under(runtime) : callerOf(runtime, origin)
    this.log = this.request?.log ?? runtime.log
    this.deadline = deadline
    this.budget = budget
    this.primary = primary
    this.schema = runtime.model.schema
    this.startedAt = Date.now()
    if (origin instanceof Scope) this.#language = origin.#language
  }

  noteCommit(key: string): void {
    ;(this.operation.committed ??= new Set()).add(key)
  }

  /** The same operation, reading inside a transaction. */
  within(transaction: AnyKysely): Scope {
    const { runtime, variables } = this
    const scope = new Scope(runtime, this, variables, runtime.limits, transaction, this)
    scope.schema = this.schema
    return scope
  }

  /** The same operation on a newer model. Its work starts again, so its budget does too. */
  under(runtime: Runtime): Scope {
    const { variables, primary, deadline, schema, replica, operation, startedAt } = this
    const scope = new Scope(runtime, this, variables, runtime.limits, primary, { deadline })
    return Object.assign(scope, { schema, replica, operation, startedAt })
  }

  /** Undefined on a site without languages. */
  get language(): number | undefined {
    return (this.#language ??= this.runtime.config.languages?.choose(undefined, this.request))
  }

  /** The same operation in the language of a root field with these arguments. */
  inLanguageOf(args: Variables): Scope {
    const { languages } = this.runtime.config
    if (!languages) return this
    const language = languages.choose(own(args, languages.argument), this.request)
    return remember((this.#inLanguages ??= new Map<number | string, Scope>()), language, () => {
      const scope = Object.assign(this.within(this.primary), {
        replica: this.replica,
        operation: this.operation,
        startedAt: this.startedAt,
      })
      scope.#language = language
      return scope
    })
  }

  /** The same operation in the language of the root field above this field. */
  inLanguageAt({ path, schema, fragments, operation }: GraphQLResolveInfo): Scope {
    let root = path
    while (root.prev) root = root.prev
    const key = String(root.key)
    return remember((this.#inLanguages ??= new Map<number | string, Scope>()), key, () => {
      const type = schema.getRootType(operation.operation)!
      const fields = collectFields(schema, fragments, this.variables, type, operation.selectionSet)
      const [node] = fields.get(key)!
      const definition = type.getFields()[node.name.value]!
      return this.inLanguageOf(getArgumentValues(definition, node, this.variables))
    })
  }

  isGuarded(entity: Entity, fieldName: string): boolean {
    const { type, fields, relations, members } = entity
    if (members) return members.some((member) => this.isGuarded(member.entity, fieldName))
    const isMapped = fields.has(fieldName) || relations.has(fieldName)
    if (!isMapped) return false
    return (
      this.hasOwnResolver(type.name, fieldName) ||
      (this.fieldGuards?.guardsInside(entity, fieldName).length ?? 0) > 0
    )
  }

  hasOwnResolver(typeName: string, fieldName: string): boolean {
    const live = this.schema.getType(typeName)
    const field = isObjectType(live) ? live.getFields()[fieldName] : undefined
    // A field that the host has removed from the schema counts as guarded too.
    return !field || this.runtime.hasHostResolver(field)
  }

  hasGlobalIds(entity: Entity): boolean {
    return this.runtime.hasGlobalIds(entity)
  }

  isAltered(entity: TableEntity, fieldName: string): boolean {
    const isTransformed = ({ type }: Entity): boolean =>
      own(own(this.runtime.config.settings.fieldTransforms, type.name), fieldName) !== undefined
    return (
      this.isGuarded(entity, fieldName) ||
      concreteEntities(entity).some(isTransformed) ||
      (this.runtime.hasAfterFind(entity.table) &&
        concreteEntities(entity).some(({ fields }) => fields.has(fieldName)))
    )
  }

  mayReadColumn(entity: TableEntity, column: Column): boolean {
    return this.caller.visitor?.fields.mayReadColumn(entity, column) ?? true
  }

  shareOf(table: MappedTable, word: string): number {
    return this.runtime.wordShares.get(table.reference)?.get(word.toLowerCase()) ?? 0
  }

  get usesTextIndex(): boolean {
    return !this.primary.isTransaction || this.runtime.database.dialect.search.seesOwnWrites
  }

  sealFor(collection: Collection, order: Order): CursorSeal | undefined {
    const [{ visitor }, { entity }] = [this.caller, collection]
    const isHidden =
      (visitor && hidesPosition(visitor, entity, order)) ||
      this.fieldGuards?.hidesPosition(entity, order)
    return isHidden ? this.runtime.access.cursorSealOf(collection) : undefined
  }

  /** Undefined unless another plugin guards some field. */
  get fieldGuards(): FieldGuards | undefined {
    const { access, model } = this.runtime
    if (access.fieldGuards.size === 0 || !this.graphql) return undefined
    return (this.#fieldGuards ??= new FieldGuards(access.fieldGuards, model, this))
  }

  get context(): RequestContext {
    return (this.#context ??= this.runtime.createContext(this))
  }
}

const kScope = Symbol('typograph.scope')

/** The scope for a resolver: its operation's, on the latest model and in the language of its root field. */
export function scopeOf(runtime: Runtime, context: unknown, info: GraphQLResolveInfo): Scope {
  const scope = operationScope(runtime, context, info)
  // A mutation's root field needs the operation's own scope, on which its writes are recorded.
  const isWriting = info.parentType === info.schema.getMutationType()
  return runtime.config.languages && !isWriting ? scope.inLanguageAt(info) : scope
}

export function operationScope(
  runtime: Runtime,
  context: unknown,
  info: Pick<GraphQLResolveInfo, 'schema' | 'operation' | 'variableValues'>,
): Scope {
  const holder = context as MercuriusContext & { [kScope]?: Scope }
  const known = holder[kScope]
  const { latest } = runtime.follower
  // A subscription reuses its context for each event, but each execution has a variables object of its own.
  if (known?.variables === info.variableValues || known?.operation.continuesAs === info.operation)
    return known.runtime === latest ? known : (holder[kScope] = known.under(latest))

  const origin = { request: requestOf(holder), graphql: holder }
  const scope = new Scope(latest, origin, info.variableValues)
  scope.schema = info.schema
  // Only queries use a replica: a mutation must see its own writes.
  if (info.operation.operation === OperationTypeNode.QUERY)
    scope.replica = runtime.database.replicas?.next()
  return (holder[kScope] = scope)
}

/** The keys of the fields that have committed a write in the context's last operation. */
export function committedIn(context: MercuriusContext): string[] {
  return [...((context as { [kScope]?: Scope })[kScope]?.operation.committed ?? [])]
}

/** The context's request. Despite its type, a context has no `reply` over a WebSocket or in `app.graphql()`. */
export function requestOf(context: MercuriusContext): FastifyRequest | undefined {
  if (context.reply?.request !== undefined) return context.reply.request
  const { request } = context as { request?: FastifyRequest }
  // Make sure that it is a real request: the host's `onConnect` may copy a client's data into the context.
  return typeof request?.raw?.on === 'function' ? request : undefined
}
