import type { FastifyBaseLogger } from 'fastify'
import type { GraphQLSchema } from 'graphql'
import type { AccessOptions } from '../api/access.js'
import type { MappedTable } from '../api/catalog.js'
import type { Authorize, Comparator, RequestContext } from '../api/context.js'
import type { TablesRead } from '../api/extension.js'
import type { Limits } from '../api/limits.js'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import type { Database } from '../database/database.js'
import type { Entity, FieldDefinition, Model } from '../model/model.js'
import { PlanCache } from '../plan/plan-cache.js'
import { StatementCache } from '../sql/statements/statement-cache.js'
import type { WordShares } from '../sql/word-shares.js'
import { own } from '../util/collections.js'
import { Access } from './app-access.js'
import { AttachedBehaviors } from './attached-behaviors.js'
import { Caller } from './caller.js'
import type { Registries } from './registries.js'
import type { Scope } from './scope.js'

interface RuntimeParts {
  readonly config: LoadedConfig
  readonly model: Model
  readonly database: Database
  readonly registries: Registries
  readonly limits: Limits
  readonly log: FastifyBaseLogger
  readonly authorize: Authorize | undefined
  readonly accessOptions: AccessOptions
  readonly wordShares: ReadonlyMap<MappedTable, WordShares>
  /** The extensions' `onRead` hooks. */
  readonly readListeners: readonly ((read: TablesRead) => unknown)[]
  /** Injected, because a context holds repositories, which this layer must not import. */
  readonly createContext: (scope: Scope) => RequestContext
}

/** What all requests to one registration of the plugin share. */
export class Runtime implements Omit<RuntimeParts, 'accessOptions'> {
  readonly config: LoadedConfig
  readonly model: Model
  readonly database: Database
  readonly registries: Registries
  readonly limits: Limits
  readonly log: FastifyBaseLogger
  readonly authorize: Authorize | undefined
  readonly createContext: RuntimeParts['createContext']
  readonly wordShares: RuntimeParts['wordShares']
  readonly readListeners: RuntimeParts['readListeners']
  readonly defaultLimit: number
  readonly maxLimit: number
  readonly behaviors: AttachedBehaviors
  readonly access: Access
  /** The caller for the host's own code, to which no access rules apply. */
  readonly host = new Caller(this, undefined, true)
  /** By request. */
  readonly callers = new WeakMap<object, Caller>()
  readonly plans: PlanCache
  readonly statements: StatementCache
  /** Whether any behavior has a `beforeFind`. True until the app is ready, as one may yet be registered. */
  hasBeforeFind = true
  /** The field resolvers that the plugin installed. */
  readonly ownResolvers = new WeakSet<object>()
  /** Those of `ownResolvers` that only return what a plan has fetched, so that the executor can be skipped. */
  readonly plainResolvers = new WeakSet<object>()

  constructor(parts: RuntimeParts) {
    const { config, model, database, registries, limits } = parts
    this.config = config
    this.model = model
    this.database = database
    this.registries = registries
    this.limits = limits
    this.log = parts.log
    this.authorize = parts.authorize
    this.createContext = parts.createContext
    this.wordShares = parts.wordShares
    this.readListeners = parts.readListeners
    this.defaultLimit = config.settings.pagination?.defaultLimit ?? 20
    this.maxLimit = config.settings.pagination?.maxLimit ?? 100
    this.behaviors = new AttachedBehaviors({
      registry: registries.behaviors,
      tables: model.tables,
      config,
      dialect: database.dialect,
    })
    this.access = new Access(this, parts.accessOptions)
    this.plans = new PlanCache(this)
    this.statements = new StatementCache(database, this.behaviors.of, {
      maxRows: limits.maxRows,
      maxLimit: this.maxLimit,
    })
  }

  /**
   * Closes the registries when the app is ready. Drops cached plans and statements, which may lack a
   * behavior.
   */
  seal(schema: GraphQLSchema, problems: Problems): void {
    const { resolvers, transformers, comparators, behaviors } = this.registries
    for (const registry of [resolvers, transformers, comparators, behaviors]) registry.close()
    this.behaviors.attachAll(problems)
    this.access.seal(schema, problems)
    const hasHook = (table: MappedTable): boolean =>
      this.behaviors.of(table).some(({ beforeFind }) => beforeFind)
    this.hasBeforeFind = problems.of('error').length > 0 || this.model.tables.used.some(hasHook)
    this.plans.clear()
    this.statements.clear()
  }

  /** Also true where another plugin has wrapped our resolver, perhaps to guard the field. */
  hasHostResolver({ resolve }: FieldDefinition): boolean {
    return resolve !== undefined && !this.ownResolvers.has(resolve)
  }

  transformsWithRow(typeName: string, fieldName: string): boolean {
    const name = own(own(this.config.settings.fieldTransforms, typeName), fieldName)
    return name !== undefined && (this.registries.transformers.get(name)?.length ?? 0) > 2
  }

  /** Whether `id` gives a global id. An `id` with a column does so only if the plugin serves `node(id:)`. */
  hasGlobalIds({ node, fields }: Entity): boolean {
    return node !== undefined && (!fields.has('id') || this.servesNodes)
  }

  get servesNodes(): boolean {
    const { nodeFields, schema } = this.model
    const isMapped = (name: string): boolean =>
      this.access.isMappedRoot(schema.getQueryType()!.name, name)
    return nodeFields.size > 0 && [...nodeFields.keys()].every(isMapped)
  }

  hasAfterFind(table: MappedTable): boolean {
    return this.behaviors.of(table).some(({ afterFind }) => afterFind)
  }

  mayDependOnVisitor(table: MappedTable): boolean {
    return (
      this.access.tellsCallersApart ||
      this.behaviors
        .of(table)
        .some(({ rowCondition, afterFind, inLanguage }) => rowCondition ?? afterFind ?? inLanguage)
    )
  }

  get comparator(): Comparator | undefined {
    const { comparators } = this.registries
    const name = this.config.settings.sorting?.comparator ?? comparators.registeredNames.at(-1)
    return name === undefined ? undefined : comparators.get(name)
  }

  get canSort(): boolean {
    return this.comparator !== undefined
  }
}
