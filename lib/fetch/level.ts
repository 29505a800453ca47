import { assertMayAsk } from '../access/check-criteria.js'
import type { Value } from '../api/values.js'
import type { Collection } from '../model/model.js'
import { UNLIMITED, parseCriteria, type Criteria } from '../plan/criteria.js'
import { fixedParts } from '../plan/index-path.js'
import type { Arguments } from '../plan/parse-filters.js'
import type { Plan } from '../plan/plan.js'
import type { Runtime } from '../runtime/runtime.js'
import type { Scope } from '../runtime/scope.js'
import type { Level } from '../sql/statements/select-tree.js'
import type { Viewer } from '../sql/statements/statement-cache.js'
import { ROOT, type Parents } from './parents.js'

/** What a field's statements depend on of its parents. */
export interface ParentFacts {
  /** Whether any of them can have rows. */
  readonly mayHaveRows: boolean
  /** How many distinct keys they have. 0 for a root field, and for references that are lists. */
  readonly keyCount: number
  /** The first of those, if it is known. */
  readonly key: readonly Value[] | undefined
  readonly arePaired: boolean | undefined
  readonly areUnchecked: boolean | undefined
}

export function factsOf(parents: Parents): ParentFacts {
  const { keys, entries, tuples, arePaired, areUnchecked } = parents
  const mayHaveRows = parents === ROOT || keys.length + entries.length > 0
  return { mayHaveRows, keyCount: keys.length, key: tuples?.[0] ?? keys, arePaired, areUnchecked }
}

/** Whether it is a table of a polymorphic relation that the role may not read. The field is then null. */
export function isHiddenBranch({ collection }: Plan, { caller: { visitor } }: Scope): boolean {
  return !!collection.isOneOfSeveral && !!visitor && !visitor.may(collection.entity, 'read')
}

/** Throws if the arguments are invalid, or name what the role may not read. */
export function checkedCriteria(plan: Plan, args: Arguments, scope: Scope): Criteria {
  const { policy, collection } = plan
  const { visitor } = scope.caller
  const settings = policy.limits ? scope.runtime : UNLIMITED
  const criteria = parseCriteria(plan, args, settings, policy.fieldGuards ? scope : undefined)
  if (policy.argumentAccess && visitor) assertMayAsk(visitor, collection.entity, criteria)
  return criteria
}

export function viewerOf({ policy }: Plan, scope: Scope): Viewer {
  return { visitor: scope.caller.visitor, language: policy.language ? scope.language : undefined }
}

export function levelOf(plan: Plan, parsed: Criteria, parents: ParentFacts, scope: Scope): Level {
  const { collection, parts } = plan
  const { statements } = scope.runtime
  const { mayHaveRows } = parents
  const criteria = forParents(parsed, collection, parents, scope.runtime)
  const needsRows =
    mayHaveRows &&
    (collection.shape !== 'connection' || parts.size > Number(parts.has('totalCount')))
  const viewer = viewerOf(plan, scope)
  const statement = statements.rows(plan, criteria, viewer)
  const isCounted = needsRows && statement.countLabel !== undefined
  const counter =
    mayHaveRows && parts.has('totalCount') && !isCounted
      ? statements.count(plan, criteria, viewer)
      : undefined
  return { plan, criteria, statement, needsRows, counter }
}

const MAX_PARENT_SLOTS = 16

/** Adds the facts about the parents that change the SQL, also to `structure`, the statement's cache key. */
function forParents(
  criteria: Criteria,
  collection: Collection,
  { keyCount, key, arePaired, areUnchecked }: ParentFacts,
  { database, config }: Runtime,
): Criteria {
  const isPaged = (collection.shape !== 'list' || !!criteria.page) && keyCount > 0
  const hasOneParent = (isPaged || !!config.languages) && keyCount === 1
  const parentSlots =
    isPaged && database.dialect.paging.by === 'bounding' && keyCount <= MAX_PARENT_SLOTS
      ? 2 ** Math.ceil(Math.log2(keyCount))
      : undefined
  if (!arePaired && !areUnchecked && !hasOneParent && !parentSlots) return criteria
  const hasOwnCursors = hasOneParent && !!key && holdKey(criteria, collection, key)
  const structure = `${criteria.structure} ${arePaired} ${hasOwnCursors} ${areUnchecked} ${hasOneParent} ${parentSlots}`
  return {
    ...criteria,
    pairsKeys: arePaired,
    hasUncheckedParents: areUnchecked,
    hasOneParent,
    hasOwnCursors,
    parentSlots,
    structure,
  }
}

/** Whether a page's cursors come from rows of the parent with this key, and not from another parent's. */
function holdKey(criteria: Criteria, collection: Collection, key: readonly Value[]): boolean {
  const { page, values } = criteria
  if (!page?.after && !page?.before) return false
  const fixed = fixedParts(collection, criteria)
  const matchesKey = (index: number | null, place: number): boolean =>
    fixed[place] === -1 || (index !== null && values[index] === key[fixed[place]!])
  return [page.after, page.before].every((bound) => !bound || bound.every(matchesKey))
}
