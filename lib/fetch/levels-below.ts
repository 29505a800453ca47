// Which of the fields below a field can be read with it, before their parents are known. One that is left out
// is fetched once they are, and then has its errors, hooks and guards as any other.

import { getArgumentValues } from 'graphql'
import { CONNECTION_FILTERS } from '../model/row-fields.js'
import { conjunctsOf } from '../plan/condition.js'
import type { Criteria } from '../plan/criteria.js'
import { fixedParts } from '../plan/index-path.js'
import type { Arguments } from '../plan/parse-filters.js'
import type { Plan, RelationPlan, SlotPlan } from '../plan/plan.js'
import type { Scope } from '../runtime/scope.js'
import { batchesIn, planAt, type BatchLayout } from '../sql/statements/batches.js'
import type { Level, TreeLevel } from '../sql/statements/select-tree.js'
import { callsBeforeFind } from './before-find.js'
import { checkedCriteria, isHiddenBranch, levelOf, type ParentFacts } from './level.js'

/** So that a statement stays quick to plan, however many aliases a query has. */
const MAX_LEVELS = 24

/** A level with what it was made from, and the levels of its relations and aggregates. */
export interface AskedLevel extends TreeLevel {
  readonly args: Arguments
  readonly parents: ParentFacts
  readonly below: AskedLevel[]
}

/** The arguments of a relation, or of an aggregate of a connection that has `filters`. */
export function argumentsOf(plan: SlotPlan, scope: Scope, filters?: Arguments): Arguments {
  const { collection, node } = plan
  const own = node ? getArgumentValues(collection.definition, node, scope.variables) : {}
  return filters ? { ...own, [CONNECTION_FILTERS]: filters } : own
}

export function toAsked(
  { plan, criteria, statement, needsRows, counter }: Level,
  args: Arguments,
  { parents, isSingle, source }: Place,
): AskedLevel {
  return {
    plan,
    criteria,
    statement,
    needsRows,
    counter,
    args,
    parents,
    isSingle,
    source,
    below: [],
  }
}

/** What a level needs to know of its parents. */
export type Place = Pick<AskedLevel, 'parents' | 'isSingle' | 'source'>

/** Undefined if the parents of this relation cannot be known before `above` has been read. */
export type FindParents = (
  above: AskedLevel,
  related: RelationPlan,
  batch: BatchLayout,
) => Place | undefined

/** `top` and the levels below it, each after its parent. */
export function levelsFrom(top: AskedLevel, scope: Scope, findParents: FindParents): AskedLevel[] {
  const levels = [top]
  function add(above: AskedLevel, plan: SlotPlan, place: Place, filters?: Arguments): void {
    const level = levels.length < MAX_LEVELS && levelAhead(plan, place, scope, filters)
    if (!level) return
    levels.push(level)
    above.below.push(level)
  }
  for (const above of levels) {
    const { plan, statement, needsRows, args } = above
    for (const summary of plan.summaries ?? []) add(above, summary, above, args)
    for (const batch of needsRows ? batchesIn(statement.layout) : []) {
      const related = planAt(plan, batch.path)
      const place = findParents(above, related, batch)
      if (place) add(above, related, place)
    }
  }
  return levels
}

function levelAhead(
  plan: SlotPlan,
  place: Place,
  scope: Scope,
  filters: Arguments | undefined,
): AskedLevel | undefined {
  if (isHiddenBranch(plan, scope)) return undefined
  try {
    const args = argumentsOf(plan, scope, filters)
    const criteria = checkedCriteria(plan, args, scope)
    if (mustWait(plan, criteria, place.parents, scope)) return undefined
    return toAsked(levelOf(plan, criteria, place.parents, scope), args, place)
  } catch {
    // A field's arguments are an error only if it has parents.
    return undefined
  }
}

function mustWait(plan: Plan, criteria: Criteria, parents: ParentFacts, scope: Scope): boolean {
  const { policy, collection } = plan
  if (policy.beforeFind && callsBeforeFind(collection.entity, criteria, scope)) return true
  const hasCursor = !!(criteria.page?.after ?? criteria.page?.before)
  // Such a page starts at its cursor in the index only if the cursor is known to have the parent's key.
  const lacksKey = parents.keyCount === 1 && !parents.key
  if (hasCursor && lacksKey && fixedParts(collection, criteria).some((part) => part !== -1))
    return true
  // Guards are asked about the client's values first. And a value that the database refuses would end a
  // transaction, even if the field has no parents.
  const isWary = scope.primary.isTransaction || (policy.fieldGuards && !!scope.fieldGuards)
  return isWary && (hasCursor || conjunctsOf(criteria.condition).length > 0)
}
