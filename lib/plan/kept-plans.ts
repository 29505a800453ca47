import type { Selection } from './plan.js'
import type { TableEntity, ColumnField, Aggregate, Measure } from '../model/model.js'
import { remember } from '../util/collections.js'
import type { ConnectionPart, Plan, HostCode, RelationPlan } from './plan.js'

const ROW_PARTS: ConnectionPart[] = ['edges', 'cursor', 'nodes', 'pageInfo']

/** A plan with every column and part, and without the relations that differ from one request to the next. */
export function toKeep<Kept extends Plan>(plan: Kept, host: HostCode): Kept {
  const { collection, parts } = plan
  const completed = new Map<RelationPlan, RelationPlan>()
  const complete = (selection: Selection): Selection => ({
    ...selection,
    fields:
      selection.members || collection.aggregate
        ? []
        : allReadable(selection.entity, selection.fields),
    members: selection.members?.map(complete),
    relations: selection.relations
      .filter((relation) => isSameForAll(relation, host))
      .map((relation) => remember(completed, relation, () => toKeep(relation, host))),
    isExposed: !collection.aggregate,
    hasGlobalId: !collection.aggregate && host.hasGlobalIds(selection.entity),
  })

  return {
    ...plan,
    selection: complete(plan.selection),
    parts: collection.shape === 'connection' ? new Set([...parts, ...ROW_PARTS]) : parts,
    spareMeasures:
      collection.aggregate && otherMeasures(collection.aggregate.measures, plan.measures!),
    summaries: undefined,
    mayBeKept: true,
  }
}

/** Whether a relation depends neither on a request's variables nor on who is asking. */
function isSameForAll(
  { collection: { shape, relation, isOneOfSeveral }, node }: RelationPlan,
  host: HostCode,
): boolean {
  const { target, storage } = relation
  const tables = storage.kind === 'junction' ? [target.table, storage.table] : [target.table]
  return (
    shape !== 'connection' &&
    !node?.arguments?.length &&
    !isOneOfSeveral &&
    !tables.some((table) => host.mayDependOnVisitor(table))
  )
}

/** A column that the role may not read must fail only the queries that select it. */
export function allReadable(
  { fields }: TableEntity,
  selected: readonly ColumnField[],
): ColumnField[] {
  return [...fields.values()].filter(
    (field) => field.column.isReadable !== false || selected.includes(field),
  )
}

export function otherMeasures(all: Aggregate['measures'], asked: readonly Measure[]): Measure[] {
  return [...all.values()].filter(
    (measure) =>
      !asked.includes(measure) && !measure.trouble && measure.column.isReadable !== false,
  )
}
