import { randomBytes } from 'node:crypto'
import type { GraphQLSchema } from 'graphql'
import type { IsMappedRoot } from '../access/check-selection.js'
import type { FieldGuard } from '../access/field-guards.js'
import { readRoles } from '../access/read-roles.js'
import type { AccessRules } from '../access/rules.js'
import type { AccessOptions } from '../api/access.js'
import { Problems } from '../config/problems.js'
import type { Collection } from '../model/model.js'
import { cursorSeal, type CursorSeal } from '../plan/cursor-seal.js'
import { remember } from '../util/collections.js'
import type { Runtime } from './runtime.js'

/** An app's access control: the configured roles, and the host's `identify` and `sessionSettings`. */
export class Access {
  readonly options: AccessOptions
  readonly hasRules: boolean
  /** The fields, as `Type.field`, for which the host replaces our resolver rather than wrapping it. */
  readonly hostFields: Set<string>
  /** The guards that another plugin has put on fields, by `Type.field`. */
  readonly fieldGuards: Map<string, FieldGuard>
  readonly #runtime: Runtime
  readonly #seals = new WeakMap<Collection, CursorSeal>()
  #rules: AccessRules | undefined
  /** Shared with the access of the app's other models, so that cursors outlast a migration. */
  readonly #madeUp: { secret?: Buffer }
  /** The types that an earlier model has guarded. */
  readonly #guardedTypes: ReadonlySet<string> | undefined

  constructor(runtime: Runtime, options: AccessOptions, previous?: Access) {
    this.hostFields = previous?.hostFields ?? new Set()
    this.fieldGuards = previous?.fieldGuards ?? new Map<string, FieldGuard>()
    this.#madeUp = previous ? previous.#madeUp : {}
    this.#guardedTypes = previous && previous.#rules?.guardedTypes
    this.#runtime = runtime
    this.options = options
    this.hasRules = runtime.config.settings.access !== undefined
  }

  /** Whether two requests may get different rows for one statement. */
  get tellsCallersApart(): boolean {
    return this.hasRules || this.options.sessionSettings !== undefined
  }

  /** Reads the rules afresh, once the schema is complete. */
  seal(schema: GraphQLSchema, problems: Problems): void {
    const { config, model } = this.#runtime
    const sources = { config, model, schema, isMappedRoot: this.isMappedRoot }
    if (this.hasRules)
      this.#rules = readRoles({ ...sources, guardedTypes: this.#guardedTypes }, problems)
  }

  get rules(): AccessRules | undefined {
    if (this.#rules || !this.hasRules) return this.#rules
    const { config, model } = this.#runtime
    const problems = new Problems()
    const rules = readRoles({ config, model, schema: model.schema }, problems)
    problems.stopAt('error')
    return (this.#rules = rules)
  }

  readonly isMappedRoot: IsMappedRoot = (typeName, fieldName) => {
    const { model, registries } = this.#runtime
    const isMapped =
      typeName === model.schema.getQueryType()?.name
        ? model.roots.has(fieldName) || model.nodeFields.has(fieldName)
        : typeName === model.schema.getMutationType()?.name && model.mutations.has(fieldName)
    return (
      isMapped &&
      !registries.resolvers.has(fieldName) &&
      !this.hostFields.has(`${typeName}.${fieldName}`)
    )
  }

  readonly isPlanned = (typeName: string, fieldName: string): boolean => {
    const { entities, groupKeys } = this.#runtime.model
    const entity = groupKeys.get(typeName) ?? entities.get(typeName)
    const isRelation = entity?.collections.has(fieldName) || entity?.branches.has(fieldName)
    return isRelation
      ? !this.hostFields.has(`${typeName}.${fieldName}`)
      : this.isMappedRoot(typeName, fieldName)
  }

  cursorSealOf(collection: Collection): CursorSeal {
    return remember(this.#seals, collection, () =>
      cursorSeal(this.#secret(), collection.entity.type.name),
    )
  }

  #secret(): string | Buffer {
    const secret = this.options.cursorSecret ?? this.#madeUp.secret
    if (secret) return secret
    this.#runtime.log.warn(
      'Some cursors hold a field that their reader may not read. Without cursorSecret or CURSOR_SECRET, they open only in this process',
    )
    return (this.#madeUp.secret = randomBytes(32))
  }
}
