import { isWholeNumber, type Column } from '../api/catalog.js'
import { conjunctsOf } from '../plan/condition.js'
import type { RelationPlan } from '../plan/plan.js'
import type { Scope } from '../runtime/scope.js'
import { referencedColumns } from '../sql/row-source.js'
import type { BatchLayout } from '../sql/statements/batches.js'
import type { Level } from '../sql/statements/select-tree.js'

/**
 * An argument may name the reference that a root record has for a relation, as the `id` of `author(id: 1) { posts }`
 * does. This is its index among the `values` of the record's criteria.
 */
export function givenReferenceIndex(
  { plan, criteria }: Level,
  { collection: related }: RelationPlan,
  { path }: BatchLayout,
  { language }: Scope,
): number | undefined {
  const { shape, relation } = plan.collection
  const { reference, storage } = related.relation
  if (shape !== 'record' || relation || path.length > 1 || reference.columns.length > 1)
    return undefined
  if (storage.kind === 'list' || (reference.isOfTranslation && language)) return undefined
  if (![...reference.columns, ...referencedColumns(storage)].every(hasOneSpelling)) return undefined

  for (const part of conjunctsOf(criteria.condition)) {
    const isEqual = part.kind === 'compare' && part.operator === '='
    if (isEqual && part.view.column === reference.columns[0] && part.view.as === 'stored')
      return part.value
  }
  return undefined
}

/** Otherwise the argument's spelling need not be the record's. */
function hasOneSpelling(column: Column): boolean {
  const { kind, ignoresCase, isLooselyCollated, isPadded, hasOwnOrder } = column
  if (kind !== 'text') return isWholeNumber(column) || kind === 'uuid'
  return !(ignoresCase || isLooselyCollated || isPadded || hasOwnOrder)
}
