import type { Row } from '../lib/api/values.js'
import type { Entity, FieldDefinition } from '../lib/model/model.js'
import { emptyValueOf } from '../lib/model/shape.js'
import { slotOf } from '../lib/plan/build-plan.js'
import type { Runtime } from '../lib/state/runtime.js'
import { scopeOf } from '../lib/state/scope.js'
import { loadRelation } from './relation-loader.js'
import { reportFetchError } from './report-error.js'
import type { FieldResolver } from './root.js'

/** Hands out what the root's plan fetched. Only rows that no plan produced cost a promise. */
export function relationResolver(
  runtime: Runtime,
  entity: Entity | undefined,
  field: FieldDefinition,
): FieldResolver {
  const collection = entity?.collections.get(field.name)
  const emptyValue = emptyValueOf(field.type)
  // In a row read with `select *`, a null under this name is the column's and not an answer.
  const isColumnName = collection !== undefined && entity?.table?.columns.has(field.name) === true

  return (source, args, context, info) => {
    const row = source as Row
    const planned = row[slotOf(info.fieldNodes[0]!)]
    if (planned !== undefined) return planned

    const supplied = row[field.name]
    if (supplied === null ? !isColumnName : isNestedValue(supplied)) return supplied
    if (!entity || !collection) return emptyValue

    const scope = scopeOf(runtime, context, info)
    const plan = runtime.plans.get(collection, info)
    return loadRelation({ entity, plan, args, scope, info }, row).catch((error: unknown) => {
      throw reportFetchError(error, scope, info)
    })
  }
}

/** Rows, as opposed to a key, a list of keys or a count. */
function isNestedValue(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0 || value.some(isNestedValue)
  return typeof value === 'object' && value !== null && !(value instanceof Uint8Array)
}
