import type { Column, MappedTable } from '../api/catalog.js'
import type { OrderTerm, Relation, TableEntity } from '../model/model.js'
import type { Condition } from '../plan/condition.js'
import type { Criteria } from '../plan/criteria.js'
import type { Groups } from '../plan/groups.js'
import { hopsOf } from '../plan/order.js'
import type { Scope } from '../runtime/scope.js'
import { groupBy, toArray } from '../util/collections.js'
import type { ColumnView } from '../values/column-view.js'

type Use = readonly [table: MappedTable, column: Column]

/** Calls each table's `beforeFind` hooks with the columns that the client filters, sorts or aggregates by. */
export async function runBeforeFind(
  entity: TableEntity,
  criteria: Criteria,
  scope: Scope,
): Promise<void> {
  for (const [table, uses] of groupBy(usesOf(entity, criteria), ([used]) => used)) {
    const columns = [...new Set(uses.map(([, { name }]) => name))]
    for (const { beforeFind } of scope.runtime.behaviors.of(table))
      await beforeFind?.({ columns, context: scope.context })
  }
}

export function callsBeforeFind(
  entity: TableEntity,
  criteria: Criteria,
  { runtime }: Scope,
): boolean {
  return (
    runtime.hasBeforeFind &&
    usesOf(entity, criteria).some(([table]) =>
      runtime.behaviors.of(table).some(({ beforeFind }) => beforeFind),
    )
  )
}

function usesOf(entity: TableEntity, { condition, order, sortBy, groups }: Criteria): Use[] {
  const { table } = entity
  const own = ({ column }: ColumnView): Use => [table, column]
  function inTerm(term: OrderTerm): Use[] {
    const hops = hopsOf(term)
    const last: Use[] =
      term.origin?.kind === 'field'
        ? [[hops.at(-1)!.relation.target.table, term.column]]
        : entity.fields.has(term.name)
          ? [own(term)]
          : []
    return [...hops.flatMap(({ owner, relation }) => inRelation(owner.table, relation)), ...last]
  }
  const inGroups = ({ aggregate, measures, by, order: terms }: Groups): Use[] => [
    ...measures.map(own),
    ...by.flatMap(({ fieldName }) => {
      const field = aggregate.key!.fields.get(fieldName)
      return field ? [own(field)] : inRelation(table, entity.relations.get(fieldName)!)
    }),
    ...terms.flatMap((term) => {
      if (term.kind === 'measure') return [own(term.measure)]
      return term.kind === 'related' ? inTerm(term.term) : []
    }),
  ]
  return [
    ...inCondition(table, condition),
    ...order.terms.flatMap(inTerm),
    ...toArray(sortBy).map(own),
    ...toArray(groups).flatMap(inGroups),
  ]
}

function inCondition(table: MappedTable, condition: Condition): Use[] {
  switch (condition.kind) {
    case 'and':
    case 'or':
      return condition.conditions.flatMap((part) => inCondition(table, part))
    case 'not':
      return inCondition(table, condition.condition)
    case 'related':
      return [
        ...inRelation(table, condition.relation),
        ...inCondition(condition.relation.target.table, condition.condition),
      ]
    case 'search':
      return table.searched!.map((column) => [table, column])
    default:
      return [[table, condition.view.column]]
  }
}

function inRelation(table: MappedTable, { reference, storage, target }: Relation): Use[] {
  return [
    ...reference.columns.map((column): Use => [table, column]),
    ...storage.targetColumns.map((column): Use => [target.table, column]),
  ]
}
