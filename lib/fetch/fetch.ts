import { getArgumentValues } from 'graphql'
import { assertMayAsk } from '../access/check-criteria.js'
import type { Row, Value } from '../api/values.js'
import { confirmModel } from '../migrations/recovery.js'
import type { Collection, RelatedCollection } from '../model/model.js'
import { CONNECTION_FILTERS } from '../model/row-fields.js'
import { UNLIMITED, parseCriteria, type Criteria } from '../plan/criteria.js'
import { fixedParts } from '../plan/index-path.js'
import type { Arguments } from '../plan/parse-filters.js'
import { lostFieldsIn, type Plan } from '../plan/plan.js'
import { EVERY_RULE } from '../plan/read-policy.js'
import { bySelection, rowsOf } from '../plan/result.js'
import type { Runtime } from '../runtime/runtime.js'
import type { Scope } from '../runtime/scope.js'
import { askGuards } from './ask-guards.js'
import { assemble, ownersIn } from './assemble.js'
import { runBeforeFind } from './before-find.js'
import { readRows } from './packed-rows.js'
import {
  anyMisfit,
  canPair,
  hasStranger,
  ownReferences,
  toPairedParents,
  toParents,
  type Parents,
} from './parents.js'
import { readRecords } from './read-records.js'
import { hasTiedLinks, withLinksNumbered } from './repeated-links.js'
import type { Batch } from './row-reader.js'

const ROOT: Parents = { owners: [null], keyOwners: [null], keys: [], entries: [] }

/** The value of a root field, with every relation below it. */
export async function fetchRoot(plan: Plan, args: Arguments, scope: Scope): Promise<unknown> {
  const [value] = await fetchFor(ROOT, plan, args, scope)
  scope.budget.addResult(plan, value)
  return value
}

/** The value of a relation for each reference. Equal references share their rows. */
export function fetchRelated(
  plan: Plan<RelatedCollection>,
  args: Arguments,
  given: readonly unknown[],
  scope: Scope,
  { arePlanned = false } = {},
): Promise<unknown[]> {
  const { relation } = plan.collection
  const references = ownReferences(relation.reference, given)
  const pairUp = canPair(relation.storage)
    ? () => toPairedParents(relation.storage, references)
    : undefined
  // Only parents that a plan read under every rule are known to be visible. A resolver may return any row.
  const areUnchecked = !arePlanned || plan.policy !== EVERY_RULE
  const parents = toParents(relation, references)
  const hasMisfit = !arePlanned && anyMisfit(relation, references, parents)
  return fetchFor(
    areUnchecked ? { ...parents, areUnchecked, hasMisfit } : parents,
    plan,
    args,
    scope,
    pairUp,
  )
}

async function fetchFor(
  parents: Parents,
  plan: Plan,
  args: Arguments,
  scope: Scope,
  pairUp?: () => Parents,
): Promise<unknown[]> {
  const { runtime } = scope
  const { statements } = runtime
  const { collection, parts, policy } = plan
  const identifying = scope.caller.identify()
  if (identifying) await scope.deadline.race(identifying)
  const { visitor } = scope.caller
  if (collection.isOneOfSeveral && visitor && !visitor.may(collection.entity, 'read'))
    return parents.owners.map(() => null)
  const settings = policy.limits ? runtime : UNLIMITED
  if (policy.fieldGuards && policy.argumentAccess && scope.fieldGuards) {
    const fetchRows = async (list: Plan, filters: Arguments): Promise<Row[]> =>
      (await fetchFor(ROOT, list, filters, scope))[0] as Row[]
    args = await scope.deadline.race(askGuards(plan, args, scope, fetchRows))
  }
  const parsed = parseCriteria(plan, args, settings, policy.fieldGuards ? scope : undefined)
  if (policy.argumentAccess && visitor) assertMayAsk(visitor, collection.entity, parsed)
  if (parsed.hasMisfit || parents.hasMisfit || selectsLostField(plan)) await confirmModel(scope)
  if (policy.beforeFind && runtime.hasBeforeFind)
    await runBeforeFind(collection.entity, parsed, scope)
  const criteria = forParents(parsed, plan, parents, runtime)
  const { keys, entries, tuples } = parents
  const inputs = { values: criteria.values, keys, entries, tuples }
  const mayHaveRows = parents === ROOT || keys.length + entries.length > 0
  const needsRows =
    mayHaveRows &&
    (collection.shape !== 'connection' || parts.size > Number(parts.has('totalCount')))

  const viewer = { visitor, language: policy.language ? scope.language : undefined }
  const statement = statements.rows(plan, criteria, viewer)
  const isCounted = needsRows && statement.countLabel !== undefined
  const counter =
    mayHaveRows && parts.has('totalCount') && !isCounted
      ? statements.count(plan, criteria, viewer)
      : undefined
  const purpose = { plan, criteria }
  const reading = needsRows ? readRows(statement, inputs, scope, purpose) : []
  const counting = counter && readRecords(counter, inputs, scope, { ...purpose, isCount: true })
  const [records, counts] = counting ? await Promise.all([reading, counting]) : [await reading, []]

  const fetched = { plan, criteria, parents, statement, records, counter, counts, scope }
  if (pairUp && hasStranger(parents, ownersIn(fetched)))
    return fetchFor({ ...pairUp(), areUnchecked: parents.areUnchecked }, plan, args, scope)
  const exact = hasTiedLinks(fetched) ? await withLinksNumbered(fetched, inputs, viewer) : fetched
  const { values, batches } = assemble(exact)
  // This array survived the await, so it is in V8's old generation. Emptying it lets the young collector free
  // the records.
  records.length = 0

  if (batches.length > 1) await Promise.all(batches.map((batch) => fillIn(batch, scope)))
  else if (batches[0]) await fillIn(batches[0], scope)
  for (const summary of plan.summaries ?? []) {
    const own = getArgumentValues(summary.collection.definition, summary.node, scope.variables)
    const summaryArgs = { ...own, [CONNECTION_FILTERS]: args }
    const figures = await fetchFor(parents, summary, summaryArgs, scope, pairUp)
    values.forEach((connection, index) => ((connection as Row)[summary.slot] = figures[index]))
  }
  if (policy.afterFind && !collection.aggregate && runtime.hasAfterFind(collection.entity.table))
    await runAfterFind(plan, values, scope)
  return values
}

/** Its column may be back by now, and then the field is served again at once. */
function selectsLostField({ selection }: Plan): boolean {
  return selection.entity.lost.size > 0 && lostFieldsIn(selection).size > 0
}

async function runAfterFind(plan: Plan, values: readonly unknown[], scope: Scope): Promise<void> {
  const { shape, entity } = plan.collection
  const behaviors = scope.runtime.behaviors.of(entity.table, plan.policy.withoutBehaviors)
  for (const { afterFind } of behaviors) {
    if (!afterFind) continue
    const all = [...new Set(values)].flatMap((value) => rowsOf(shape, value))
    for (const [selection, rows] of bySelection(plan, all))
      if (rows.length > 0)
        await afterFind({ rows, type: selection.entity.type.name, context: scope.context })
  }
}

async function fillIn({ plan, parents, references }: Batch, scope: Scope): Promise<void> {
  const { collection, node, slot } = plan
  const args = node ? getArgumentValues(collection.definition, node, scope.variables) : {}
  const values = await fetchRelated(plan, args, references, scope, { arePlanned: true })
  // A relation into several tables has a plan per table. One finds the row, and the others must not erase it.
  parents.forEach((parent, index) => (parent[slot] ??= values[index]))
}

const MAX_PARENT_SLOTS = 16

/** Adds the facts about the parents that change the SQL, also to `structure`, the statement's cache key. */
function forParents(
  criteria: Criteria,
  { collection }: Plan,
  { keys, tuples, arePaired, areUnchecked }: Parents,
  { database, config }: Runtime,
): Criteria {
  const isPaged = (collection.shape !== 'list' || !!criteria.page) && keys.length > 0
  const hasOneParent = (isPaged || !!config.languages) && keys.length === 1
  const parentSlots =
    isPaged && database.dialect.paging.by === 'bounding' && keys.length <= MAX_PARENT_SLOTS
      ? 2 ** Math.ceil(Math.log2(keys.length))
      : undefined
  if (!arePaired && !areUnchecked && !hasOneParent && !parentSlots) return criteria
  const hasOwnCursors = hasOneParent && holdKey(criteria, collection, tuples?.[0] ?? keys)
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
