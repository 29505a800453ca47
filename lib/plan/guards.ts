import type { Column } from '../api/catalog.js'
import { inputError } from '../api/errors.js'
import type { Entity, TableEntity, Collection, OrderTerm } from '../model/model.js'
import type { CursorSeal } from './cursor-seal.js'
import { type Order, hopsOf } from './order.js'
import type { FilterOptions } from './parse-filters.js'

export interface Guards extends FilterOptions {
  hasOwnResolver(typeName: string, fieldName: string): boolean
  isGuarded(entity: Entity, fieldName: string): boolean
  /** Whether the host's code changes what a field gives. */
  isAltered(entity: TableEntity, fieldName: string): boolean
  mayReadColumn(entity: TableEntity, column: Column): boolean
  /** For an order whose cursors would hold what the client may not read. */
  sealFor(collection: Collection, order: Order): CursorSeal | undefined
}

/** The order of a guarded field's values, and cursors that hold them, would give them away. */
export function assertUnguarded(entity: TableEntity, term: OrderTerm, guards: Guards): void {
  const [{ name, origin }, hops] = [term, hopsOf(term)]
  const isGuarded = origin
    ? hops.some(({ owner, fieldName }) => guards.isGuarded(owner, fieldName)) ||
      (origin.kind === 'field' && guards.isAltered(hops.at(-1)!.relation.target, origin.fieldName))
    : guards.isGuarded(entity, name)
  if (isGuarded) throw inputError(`Cannot order by "${name}": it has a resolver of its own`)
}

export function mayBreakTies(
  entity: TableEntity,
  column: Column,
  guards: Guards | undefined,
): boolean {
  const fields = [...entity.fields.values()].filter((field) => field.column === column)
  return (
    !guards ||
    (guards.mayReadColumn(entity, column) &&
      !fields.some(({ name }) => guards.isGuarded(entity, name)))
  )
}
