import { isAbstractType, type GraphQLObjectType } from 'graphql'
import type { Row } from '../lib/api/values.js'
import type { FieldDefinition } from '../lib/model/model.js'
import { emptyValueOf, shapeOf } from '../lib/model/shape.js'
import { slotOf } from '../lib/plan/slots.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { Scope, scopeOf } from '../lib/runtime/scope.js'
import { toArray } from '../lib/util/collections.js'
import { isObject } from '../lib/util/type-guards.js'
import { canFollow, loadRelation } from './relation-loader.js'
import { retrying } from './retrying.js'
import type { FieldResolver } from './root.js'

/** Returns what was fetched with the parent, or what the host's row supplies. Else it loads the relation. */
export function relationResolver(
  runtime: Runtime,
  owner: GraphQLObjectType,
  field: FieldDefinition,
): FieldResolver {
  const isAbstract = isAbstractType(shapeOf(field.type).rowType)
  const emptyValue = emptyValueOf(field.type)
  let hasWarned = false

  const resolve: FieldResolver = (source, args, context, info) => {
    const row = source as Row
    const planned = row[slotOf(info.fieldNodes[0]!)]
    if (planned !== undefined) return planned

    const { model, losses } = runtime.follower.latest
    const entity = model.groupKeys.get(owner.name) ?? model.entities.get(owner.name)
    const collections =
      entity?.branches.get(field.name) ?? toArray(entity?.collections.get(field.name))
    const isMapped = collections.length > 0
    const supplied = row[field.name]
    if (supplied instanceof Error) return supplied
    // If a column has the field's name, a null in a host's row may be that column's, and not "no related row".
    const isSupplied =
      supplied === null
        ? !(isMapped && entity?.table?.columns.has(field.name))
        : isNestedValue(supplied)
    // The access check of the query skipped the member types that the role may not read, trusting this field
    // never to return them. So supplied rows of such a type are not used.
    const needsCheck = isAbstract && isMapped
    if (isSupplied && (!needsCheck || mayBeRead(scopeOf(runtime, context, info), supplied)))
      return supplied
    if (!entity || !isMapped)
      return losses.fields.get(`${owner.name}.${field.name}`) ?? (entity ? emptyValue : supplied)

    const scope = scopeOf(runtime, context, info)
    // No error, since a resolver may make up a row that has no related ones. But more often a column was not selected.
    if (!hasWarned && !collections.some(({ relation }) => canFollow(entity, relation, row))) {
      hasWarned = true
      scope.log.warn(
        `${owner.name}.${field.name} is empty for a resolver's row that has neither its key nor the relation's column`,
      )
    }
    const loading = collections.map((collection) =>
      loadRelation(
        { entity, plan: scope.runtime.plans.get(collection, info), args, scope, info },
        row,
      ),
    )
    return Promise.all(loading).then(
      (values) => values.find((value) => value !== null) ?? null,
      retrying(scope, info, () => resolve(source, args, context, info)),
    )
  }
  return resolve
}

function mayBeRead({ caller: { visitor } }: Scope, supplied: unknown): boolean {
  if (!visitor) return true
  const isOpen = (row: unknown): boolean =>
    !isObject(row) || visitor.role.byType.get(String(row.__typename))?.read !== undefined
  return toArray(supplied).every(isOpen)
}

/** Rows, as opposed to a key, a list of keys or a count. */
export function isNestedValue(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0 || value.some(isNestedValue)
  return typeof value === 'object' && value !== null && !(value instanceof Uint8Array)
}
