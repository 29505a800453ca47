import type { OrderTerm, TableEntity } from '../model/model.js'
import type { Condition } from '../plan/condition.js'
import type { Criteria } from '../plan/criteria.js'
import type { Groups } from '../plan/groups.js'
import { hopsOf, type Order } from '../plan/order.js'
import type { Visitor } from './visitor.js'

// Finds each field that a read's arguments use, and asks `FieldAccess` about it.

export function assertMayFilter(visitor: Visitor, entity: TableEntity, condition: Condition): void {
  switch (condition.kind) {
    case 'and':
    case 'or':
      return condition.conditions.forEach((part) => assertMayFilter(visitor, entity, part))
    case 'not':
      return assertMayFilter(visitor, entity, condition.condition)
    case 'related': {
      const { relation } = condition
      const [name] = [...entity.relations].find(([, candidate]) => candidate === relation)!
      visitor.fields.assertMayFollow(entity, name)
      return assertMayFilter(visitor, relation.target, condition.condition)
    }
    case 'search':
      return condition.table.searched!.forEach((column) =>
        visitor.fields.assertMayUse(entity, column, 'search'),
      )
    default:
      return visitor.fields.assertMayUse(entity, condition.view.column, 'filter')
  }
}

/** Throws if the arguments use a field that the role may not read. A relation's configured order is exempt. */
export function assertMayAsk(
  visitor: Visitor,
  entity: TableEntity,
  { condition, order, sortBy, groups }: Pick<Criteria, 'condition' | 'order' | 'sortBy' | 'groups'>,
): void {
  visitor.require(entity, 'read')
  assertMayFilter(visitor, entity, condition)
  for (const term of order.terms) assertMayOrder(visitor, entity, term)
  if (sortBy) visitor.fields.assertMayUse(entity, sortBy.column, 'order')
  if (groups) assertMayGroup(visitor, groups)
}

function assertMayGroup(
  visitor: Visitor,
  { aggregate: { type, entity, key }, by, order, measures }: Groups,
): void {
  for (const { fieldName } of by) {
    const { type: keyType, fields } = key!
    const field = fields.get(fieldName)
    visitor.fields.assertMayRead(keyType.name, fieldName)
    if (field) visitor.fields.assertMayUse(entity, field.column, 'group')
    else visitor.fields.assertMayFollow(entity, fieldName)
  }
  for (const term of order) {
    if (term.kind === 'related') assertMayOrder(visitor, entity, term.term)
    if (term.kind === 'count') visitor.fields.assertMayRead(type.name, 'count')
    if (term.kind !== 'measure') continue
    const { statistic, typeName, fieldName, column } = term.measure
    visitor.fields.assertMayRead(type.name, statistic)
    visitor.fields.assertMayRead(typeName, fieldName)
    visitor.fields.assertMayUse(entity, column, 'order')
  }
  for (const { column } of measures) visitor.fields.assertMayUse(entity, column, 'aggregate')
}

function assertMayOrder(visitor: Visitor, entity: TableEntity, term: OrderTerm): void {
  const [{ name, column, isOnLink, origin }, hops] = [term, hopsOf(term)]
  for (const { owner, fieldName } of hops) visitor.fields.assertMayFollow(owner, fieldName)
  if (origin ? origin.kind === 'field' : !isOnLink && entity.fields.has(name))
    visitor.fields.assertMayUse(hops.at(-1)?.relation.target ?? entity, column, 'order')
}

/** Whether cursors in this order would contain a column that the role may not read, and so must be sealed. */
export function hidesPosition(visitor: Visitor, entity: TableEntity, { terms }: Order): boolean {
  return terms.some(
    ({ column, isOnLink, origin }) =>
      !isOnLink && !origin && !visitor.fields.mayReadColumn(entity, column),
  )
}
