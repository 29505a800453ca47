import type { Column } from '../api/catalog.js'
import { forbidden } from '../api/write-error.js'
import type { OrderTerm, TableEntity } from '../model/model.js'
import type { Condition } from '../plan/condition.js'
import type { Criteria } from '../plan/criteria.js'
import type { Groups } from '../plan/groups.js'
import { hopsOf, type Order } from '../plan/order.js'
import type { Visitor } from './visitor.js'

// Filters and orders would tell a field's value bit by bit, so they take the right to read it.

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
      assertMayFollow(visitor, entity, name)
      return assertMayFilter(visitor, relation.target, condition.condition)
    }
    case 'search':
      return condition.table.searched!.forEach((column) =>
        assertMayRead(visitor, entity, column, 'search'),
      )
    default:
      return assertMayRead(visitor, entity, condition.view.column, 'filter')
  }
}

export function mayFollow(
  visitor: Visitor,
  { type, relations }: TableEntity,
  name: string,
): boolean {
  return visitor.mayReadField(type.name, name) && visitor.may(relations.get(name)!.target, 'read')
}

export function assertMayFollow(
  visitor: Visitor,
  { type, relations }: TableEntity,
  name: string,
): void {
  if (!visitor.mayReadField(type.name, name))
    throw forbidden(`You may not read ${type.name}.${name}`)
  visitor.require(relations.get(name)!.target, 'read')
}

/** Holds what a client has chosen against its role. A relation's own order is the schema's choice. */
export function assertMayAsk(
  visitor: Visitor,
  entity: TableEntity,
  { condition, order, sortBy, groups }: Pick<Criteria, 'condition' | 'order' | 'sortBy' | 'groups'>,
): void {
  visitor.require(entity, 'read')
  assertMayFilter(visitor, entity, condition)
  for (const term of order.terms) assertMayOrder(visitor, entity, term)
  if (sortBy) assertMayRead(visitor, entity, sortBy.column, 'order')
  if (groups) assertMayGroup(visitor, groups)
}

function assertMayGroup(
  visitor: Visitor,
  { aggregate: { type, entity, key }, by, order, measures }: Groups,
): void {
  /** A role may have rules for the aggregate's own types too. */
  function assertMayName(typeName: string, fieldName: string): void {
    if (visitor.rules.guardedTypes.has(typeName) && !visitor.mayReadField(typeName, fieldName))
      throw forbidden(`You may not read ${typeName}.${fieldName}`)
  }
  for (const { fieldName } of by) {
    const field = key!.fields.get(fieldName)
    assertMayName(key!.type.name, fieldName)
    if (field) assertMayRead(visitor, entity, field.column, 'group')
    else assertMayFollow(visitor, entity, fieldName)
  }
  for (const term of order) {
    if (term.kind === 'related') assertMayOrder(visitor, entity, term.term)
    if (term.kind === 'count' || term.kind === 'measure')
      assertMayName(type.name, term.name.split('.')[0]!)
    if (term.kind !== 'measure') continue
    assertMayName(term.measure.typeName, term.measure.fieldName)
    assertMayRead(visitor, entity, term.measure.column, 'order')
  }
  for (const { column } of measures) assertMayRead(visitor, entity, column, 'aggregate')
}

function assertMayOrder(visitor: Visitor, entity: TableEntity, term: OrderTerm): void {
  const [{ name, column, isOnLink, origin }, hops] = [term, hopsOf(term)]
  for (const { owner, fieldName } of hops) assertMayFollow(visitor, owner, fieldName)
  if (origin ? origin.kind === 'field' : !isOnLink && entity.fields.has(name))
    assertMayRead(visitor, hops.at(-1)?.relation.target ?? entity, column, 'order')
}

/** Whether a cursor in this order would hold what the role may not read. */
export function hidesPosition(visitor: Visitor, entity: TableEntity, { terms }: Order): boolean {
  return terms.some(
    ({ column, isOnLink, origin }) =>
      !isOnLink && !origin && !visitor.mayReadColumn(entity, column),
  )
}

function assertMayRead(
  visitor: Visitor,
  entity: TableEntity,
  column: Column,
  use: 'filter' | 'order' | 'search' | 'group' | 'aggregate',
): void {
  if (visitor.mayReadColumn(entity, column)) return
  const field = [...entity.fields.values()].find((candidate) => candidate.column === column)
  throw forbidden(
    `You may not ${use} ${entity.type.name} by ${field?.name ?? 'what is none of its fields'}`,
  )
}
