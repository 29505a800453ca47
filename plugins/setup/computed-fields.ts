import {
  defaultFieldResolver,
  isInterfaceType,
  isIntrospectionType,
  isObjectType,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql'
import { placeOf, type Problems } from '../../lib/config/problems.js'
import type { FieldDefinition } from '../../lib/model/model.js'
import type { ComputedField } from '../../lib/runtime/resolver-registry.js'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { own } from '../../lib/util/collections.js'
import { suggest } from '../../lib/util/suggest.js'
import { computedResolver } from '../../resolvers/computed.js'
import type { FieldResolver } from '../../resolvers/root.js'
import { noteUnguarded } from '../mercurius/field-guards.js'

/** Holds a field's place until the app is ready, and then calls `target`. */
interface Placeholder {
  readonly original: FieldDefinition['resolve']
  target: FieldResolver
}

/** A computed field on one object type. That of an interface has one for each type that implements it. */
interface Use {
  readonly type: GraphQLObjectType
  readonly field: FieldDefinition
  readonly computed: ComputedField
}

/**
 * Puts the resolvers that are registered as `Type.field` into the schema, once the app is ready. By then a plugin such
 * as mercurius-auth may have wrapped the field, and replacing its resolver would remove that guard. So each field
 * without a column gets a placeholder at the start, for such a plugin to wrap.
 */
export class ComputedFields {
  readonly #placeholders = new Map<string, Placeholder>()

  constructor(runtime: Runtime) {
    const { schema, gaps, entities } = runtime.model
    for (const { typeName, fieldName } of gaps) {
      const entity = entities.get(typeName)
      const field = entity?.type.getFields()[fieldName]
      const name = `${typeName}.${fieldName}`
      const isMapped = entity?.fields.has(fieldName) || entity?.collections.has(fieldName)
      if (!field || isMapped || runtime.hasHostResolver(field) || this.#placeholders.has(name))
        continue
      const placeholder: Placeholder = {
        original: field.resolve,
        target: field.resolve ?? defaultFieldResolver,
      }
      this.#placeholders.set(name, placeholder)
      field.resolve = (...call: Parameters<FieldResolver>) => placeholder.target(...call)
      noteUnguarded(schema, typeName, fieldName)
      runtime.ownResolvers.add(field.resolve)
    }
  }

  install(runtime: Runtime, schema: GraphQLSchema, problems: Problems): void {
    this.#removeUnwrappedPlaceholders(runtime, schema)
    const uses = usesIn(schema, runtime.registries.resolvers.computedFields, problems)
    for (const [name, { type, field, computed }] of uses) {
      const resolve = computedResolver(runtime, type, field, computed)
      const placeholder = !runtime.access.hostFields.has(name) && this.#placeholders.get(name)
      if (!runtime.hasHostResolver(field)) {
        field.resolve = resolve
        if (computed.needs) runtime.neededBy.set(resolve, computed.needs)
      } else if (placeholder) placeholder.target = resolve
      else
        problems.error(
          `The resolver "${computed.name}" would replace one that ${name} has from the option "mercurius" or another plugin, which may be a guard. Remove one of the two, or move yours to "mercurius.resolvers", which guards wrap`,
          placeOf(field.astNode),
        )
      runtime.access.hostFields.add(name)
    }
    for (const use of uses.values()) checkNeeds(runtime, use, problems)
  }

  #removeUnwrappedPlaceholders(runtime: Runtime, schema: GraphQLSchema): void {
    for (const [name, { original }] of this.#placeholders) {
      const [typeName, fieldName] = name.split('.') as [string, string]
      const type = schema.getType(typeName)
      const field = isObjectType(type) ? type.getFields()[fieldName] : undefined
      if (field && !runtime.hasHostResolver(field)) field.resolve = original
    }
  }
}

/** By names such as `Ticket.isOverdue`. A type's own resolver wins over its interface's. */
function usesIn(
  schema: GraphQLSchema,
  all: readonly ComputedField[],
  problems: Problems,
): Map<string, Use> {
  const uses = new Map<string, Use>()
  for (const computed of all) {
    const found = findField(schema, computed.name)
    if (typeof found === 'string') {
      problems.error(`The resolver "${computed.name}" ${found}`)
      continue
    }
    const [owner, fieldName] = found
    for (const type of isObjectType(owner) ? [owner] : schema.getPossibleTypes(owner)) {
      const name = `${type.name}.${fieldName}`
      const other = uses.get(name)?.computed.name
      if (type !== owner && all.some((one) => one.name === name)) continue
      if (other) problems.error(`Both "${other}" and "${computed.name}" would resolve ${name}`)
      uses.set(name, { type, field: type.getFields()[fieldName]!, computed })
    }
  }
  return uses
}

/** The type and the field that a name stands for, or what is wrong with it. */
function findField(
  schema: GraphQLSchema,
  name: string,
): [GraphQLObjectType | GraphQLInterfaceType, string] | string {
  const dot = name.indexOf('.')
  const [typeName, fieldName] = [name.slice(0, dot), name.slice(dot + 1)]
  const types = Object.values(schema.getTypeMap())
    .filter((type) => isObjectType(type) || isInterfaceType(type))
    .filter((type) => !isIntrospectionType(type))
  const type = types.find((candidate) => candidate.name === typeName)
  if (!type) {
    const names = types.map((candidate) => candidate.name)
    return `names no object type or interface of the schema${suggest(typeName, names)}`
  }
  if (type === schema.getQueryType() || type === schema.getMutationType())
    return `is for a root field. Register it as "${fieldName}", with the parameters (args, context, info)`
  if (type === schema.getSubscriptionType())
    return 'is for a subscription, whose resolver belongs in "mercurius.resolvers"'
  if (own(type.getFields(), fieldName)) return [type, fieldName]
  const hint = suggest(fieldName, Object.keys(type.getFields())) || '. Declare it in the SDL'
  return `names no field of ${typeName}${hint}`
}

function checkNeeds(runtime: Runtime, { type, field, computed }: Use, problems: Problems): void {
  const entity = runtime.model.entities.get(type.name)
  const fields = type.getFields()

  function troubleWith(need: string): string | undefined {
    const needed = own(fields, need)
    if (!needed) return `is no field of ${type.name}${suggest(need, Object.keys(fields))}`
    if (entity?.fields.has(need)) return undefined
    const relation = entity?.collections.get(need)
    if (relation?.aggregate) return 'is an aggregate. Name the relation that it sums up'
    if (entity?.branches.has(need)) return 'leads into several tables. Name its columns'
    if (relation) return undefined
    if (need === 'id' && entity?.node) return "is a global id. Name the key's fields"
    // A field that only lacks its column has a warning of its own.
    return runtime.hasHostResolver(needed) ? 'is computed too. Name what that needs' : undefined
  }

  for (const need of computed.needs ?? []) {
    const trouble = troubleWith(need)
    if (trouble)
      problems.error(
        `The resolver "${computed.name}" needs "${need}", which ${trouble}`,
        placeOf(field.astNode),
      )
  }
}
