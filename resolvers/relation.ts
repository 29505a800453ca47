import { isAbstractType } from 'graphql'
import type { Row } from '../lib/api/values.js'
import type { Entity, FieldDefinition } from '../lib/model/model.js'
import { emptyValueOf, shapeOf } from '../lib/model/shape.js'
import { slotOf } from '../lib/plan/slots.js'
import type { Runtime } from '../lib/runtime/runtime.js'
import { Scope, scopeOf } from '../lib/runtime/scope.js'
import { toArray } from '../lib/util/collections.js'
import { isObject } from '../lib/util/type-guards.js'
import { loadRelation } from './relation-loader.js'
import { reportFetchError } from './report-error.js'
import type { FieldResolver } from './root.js'

/** Returns what was fetched with the parent, or what the host's row supplies. Else it loads the relation. */
export function relationResolver(
  runtime: Runtime,
  entity: Entity | undefined,
  field: FieldDefinition,
): FieldResolver {
  const collections =
    entity?.branches.get(field.name) ?? toArray(entity?.collections.get(field.name))
  const isAbstract = collections.length > 0 && isAbstractType(shapeOf(field.type).rowType)
  const emptyValue = emptyValueOf(field.type)
  // If a column has the field's name, a null in a host's row may be that column's, and not "no related row".
  const isColumnName = collections.length > 0 && entity?.table?.columns.has(field.name) === true

  return (source, args, context, info) => {
    const row = source as Row
    const planned = row[slotOf(info.fieldNodes[0]!)]
    if (planned !== undefined) return planned

    const supplied = row[field.name]
    const isSupplied = supplied === null ? !isColumnName : isNestedValue(supplied)
    // The access check of the query skipped the member types that the role may not read, trusting this field
    // never to return them. So supplied rows of such a type are not used.
    if (isSupplied && (!isAbstract || mayBeRead(scopeOf(runtime, context, info), supplied)))
      return supplied
    if (!entity || collections.length === 0) return emptyValue

    const scope = scopeOf(runtime, context, info)
    const loading = collections.map((collection) =>
      loadRelation({ entity, plan: runtime.plans.get(collection, info), args, scope, info }, row),
    )
    return Promise.all(loading).then(
      (values) => values.find((value) => value !== null) ?? null,
      (error: unknown) => Promise.reject(reportFetchError(error, scope, info)),
    )
  }
}

function mayBeRead({ caller: { visitor } }: Scope, supplied: unknown): boolean {
  if (!visitor) return true
  const isOpen = (row: unknown): boolean =>
    !isObject(row) || visitor.role.byType.get(String(row.__typename))?.read !== undefined
  return toArray(supplied).every(isOpen)
}

/** Rows, as opposed to a key, a list of keys or a count. */
function isNestedValue(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0 || value.some(isNestedValue)
  return typeof value === 'object' && value !== null && !(value instanceof Uint8Array)
}
