import type { FastifyBaseLogger } from 'fastify'
import type { GraphQLSchema } from 'graphql'
import type { AccessOptions } from '../api/access.js'
import type { MappedTable } from '../api/catalog.js'
import type { Authorize, Comparator, RequestContext } from '../api/context.js'
import type { TablesRead } from '../api/extension.js'
import type { Limits } from '../api/limits.js'
import type { AnyKysely } from '../api/sql.js'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import type { Database } from '../database/database.js'
import { findLosses, type Losses } from '../model/losses.js'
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

/** Keeps an app's model in step with its database. `lib/migrations` has the implementation. */
export interface Follower {
  /** The runtime with the newest model, on which all new work starts. */
  readonly latest: Runtime
  /** Call before new work. Returns a promise to await if the catalog has not been checked for long. */
  noteUse(): Promise<void> | undefined
  /** Looks whether the tables have changed, and if so replaces `latest`. */
  check(): Promise<void>
  /** Only looks, and on this transaction's connection. */
  showsChange(transaction: AnyKysely): Promise<boolean>
}

interface RuntimeParts {
  readonly follower: Follower
  readonly config: LoadedConfig
  readonly model: Model
  readonly database: Database
  readonly registries: Registries
  readonly limits: Limits
  readonly log: FastifyBaseLogger
  readonly authorize: Authorize | undefined
  readonly accessOptions: AccessOptions
  readonly wrappersKeepRows: () => boolean
  readonly wordShares: ReadonlyMap<string, WordShares>
  /** The extensions' `onRead` hooks. */
  readonly readListeners: readonly ((read: TablesRead) => unknown)[]
  /** Injected, because a context holds repositories, which this layer must not import. */
  readonly createContext: (scope: Scope) => RequestContext
}

/** What all requests share while the tables stay as they are. After a migration, a successor takes new work. */
export class Runtime implements Omit<RuntimeParts, 'accessOptions' | 'wrappersKeepRows'> {
  readonly follower: Follower
  readonly config: LoadedConfig
  readonly model: Model
  readonly losses: Losses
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
  readonly host = Caller.host(this)
  /** By request. */
  readonly callers: WeakMap<object, Caller>
  readonly plans: PlanCache
  readonly statements: StatementCache
  /** Whether any behavior has a `beforeFind`. True until the app is ready, as one may yet be registered. */
  hasBeforeFind = true
  /** The field resolvers that the plugin installed. */
  readonly ownResolvers: WeakSet<object>
  /** Those of `ownResolvers` that only return what a plan has fetched, so that the executor can be skipped. */
  readonly plainResolvers: WeakSet<object>
  /** The resolvers with the host's code that a projection may call, since they will not run it again for graphql-js. */
  readonly replayableResolvers: WeakSet<object>
  /** By the resolver of a computed field, the fields that it reads, if it has named them. */
  readonly neededBy: WeakMap<object, readonly string[]>
  readonly #parts: RuntimeParts
  #isSealed = false

  constructor(parts: RuntimeParts, previous?: Runtime) {
    const { config, model, database, registries, limits } = parts
    // What has not served yet has lost nothing, and its mistakes still stop the start.
    const served = previous && previous.#isSealed ? previous : undefined
    this.#parts = parts
    this.follower = parts.follower
    this.callers = previous?.callers ?? new WeakMap()
    this.ownResolvers = previous?.ownResolvers ?? new WeakSet()
    this.plainResolvers = previous?.plainResolvers ?? new WeakSet()
    this.replayableResolvers = previous?.replayableResolvers ?? new WeakSet()
    this.neededBy = previous?.neededBy ?? new WeakMap()
    this.losses = findLosses(model, served?.losses.offers, served?.access.hasRules)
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
    this.behaviors = new AttachedBehaviors(
      {
        registry: registries.behaviors,
        tables: model.tables,
        config,
        dialect: database.dialect,
        closedTables: this.losses.closedTables,
      },
      served?.behaviors,
    )
    this.access = new Access(this, parts.accessOptions, previous?.access)
    this.plans = new PlanCache(this)
    this.statements = new StatementCache(database, this.behaviors.of, {
      maxRows: limits.maxRows,
      maxLimit: this.maxLimit,
    })
  }

  /** It must be sealed before it serves, if this one is. */
  successor(model: Model, wordShares: RuntimeParts['wordShares']): Runtime {
    return new Runtime({ ...this.#parts, model, wordShares }, this)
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
    this.#isSealed = true
  }

  /** Also true where another plugin has wrapped our resolver, perhaps to guard the field. */
  hasHostResolver({ resolve }: FieldDefinition): boolean {
    return resolve !== undefined && !this.ownResolvers.has(resolve)
  }

  /** Whether the field's rows may be served to other queries, by a wrapper such as a cache. */
  mayKeepRows(field: FieldDefinition): boolean {
    return this.hasHostResolver(field) && this.#parts.wrappersKeepRows()
  }

  /** Undefined where the host's code may read any field, also because a plugin has wrapped the resolver. */
  needsOf({ resolve }: FieldDefinition): readonly string[] | undefined {
    return resolve && this.neededBy.get(resolve)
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
