import {
  defaultFieldResolver,
  getNamedType,
  isLeafType,
  isObjectType,
  type GraphQLObjectType,
} from 'graphql'
import type { FieldDefinition } from '../lib/model/model.js'
import { implementsNode } from '../lib/model/nodes.js'
import { shapeOf } from '../lib/model/shape.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { own } from '../lib/util/collections.js'
import { isObject } from '../lib/util/type-guards.js'
import { replayable } from './handover.js'
import { withLimits } from './host-resolver.js'
import { idResolver } from './node.js'
import { relationResolver } from './relation.js'
import { mutationResolver, rootResolver, type FieldResolver } from './root.js'
import { summaryResolver, totalCountResolver } from './total-count.js'
import { withTransformer } from './transform.js'

/** Mercurius's `resolvers` option. */
export type HostResolvers = Record<string, unknown>

/**
 * Gives a resolver to each field that needs one; all others stay plain property reads.
 * Returns what is left of the host's resolvers for Mercurius to install, such as scalars.
 */
export function installResolvers(runtime: Runtime, hostResolvers: HostResolvers): HostResolvers {
  const { model, config } = runtime
  const remaining = { ...hostResolvers }

  for (const type of Object.values(model.schema.getTypeMap())) {
    if (!isObjectType(type) || type.name.startsWith('__')) continue
    const given = own(hostResolvers, type.name)
    const hostFields = isObject(given) ? (remaining[type.name] = { ...given }) : undefined

    for (const field of Object.values(type.getFields())) {
      const transformer = own(own(config.settings.fieldTransforms, type.name), field.name)
      const withHostCode = (resolve: FieldResolver): FieldResolver =>
        replayable(
          runtime,
          transformer === undefined ? resolve : withTransformer(runtime, transformer, resolve),
        )

      const hostResolver =
        own(hostFields, field.name) ?? rootValueResolver(runtime, type, field, hostResolvers)
      if (typeof hostResolver === 'function') {
        field.resolve = withHostCode(withLimits(runtime, field, hostResolver as FieldResolver))
        delete hostFields?.[field.name]
        runtime.access.hostFields.add(`${type.name}.${field.name}`)
        continue
      }
      const resolve = ownResolver(runtime, type, field) ?? (transformer && defaultFieldResolver)
      if (!resolve) continue
      field.resolve = transformer === undefined ? resolve : withHostCode(resolve)
      runtime.ownResolvers.add(field.resolve)
      if (transformer === undefined) runtime.plainResolvers.add(resolve)
    }
  }
  return remaining
}

function ownResolver(
  runtime: Runtime,
  type: GraphQLObjectType,
  field: FieldDefinition,
): FieldResolver | undefined {
  const { model, config } = runtime
  const { schema, entities, groupKeys } = model
  if (type === schema.getQueryType()) return rootResolver(runtime, field)
  if (type === schema.getMutationType()) return mutationResolver(runtime, field)

  const { shape, rowType } = shapeOf(type)
  if (shape === 'connection') {
    if (field.name === 'totalCount') return totalCountResolver(runtime)
    if (shapeOf(field.type).rowType.name === `${rowType.name}Aggregate`)
      return summaryResolver(runtime)
  }
  const entity = groupKeys.get(type.name) ?? entities.get(type.name)
  const { relations = {} } = config.settings
  const isLeaf = isLeafType(getNamedType(field.type))
  // Resolvers are installed once. If a table is missing, any type without one may get it from a migration.
  const mayGetTable = !entity?.table && model.tables.hasMissing
  const mayBeNode = entity?.node ?? ((entity?.table ?? mayGetTable) && implementsNode(schema, type))
  if (field.name === 'id' && mayBeNode) return idResolver(runtime, type)
  if (entity?.fields.has(field.name)) return undefined
  const isRelation =
    (entity && own(own(relations, type.name), field.name)) ||
    entity?.collections.has(field.name) ||
    (entity?.table && !isLeaf)
  if (isRelation) return relationResolver(runtime, type, field)
  const mayBeRelation =
    mayGetTable && Object.values(relations).some((some) => own(some, field.name))
  return mayBeRelation ? relationResolver(runtime, type, field) : undefined
}

/** Mercurius also accepts root resolvers at the top level of `resolvers`, and puts them on the root value. */
function rootValueResolver(
  { model: { schema } }: Runtime,
  type: GraphQLObjectType,
  field: FieldDefinition,
  hostResolvers: HostResolvers,
): FieldResolver | undefined {
  const isRoot = type === schema.getQueryType() || type === schema.getMutationType()
  return isRoot && typeof own(hostResolvers, field.name) === 'function'
    ? defaultFieldResolver
    : undefined
}
