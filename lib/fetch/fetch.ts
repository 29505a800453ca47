import type { Row } from '../api/values.js'
import { confirmModel } from '../migrations/recovery.js'
import type { RelatedCollection } from '../model/model.js'
import type { Criteria } from '../plan/criteria.js'
import type { Arguments } from '../plan/parse-filters.js'
import { lostFieldsIn, type Plan } from '../plan/plan.js'
import { EVERY_RULE } from '../plan/read-policy.js'
import { bySelection, rowsOf } from '../plan/result.js'
import type { Scope } from '../runtime/scope.js'
import { batchesIn } from '../sql/statements/batches.js'
import { askGuards } from './ask-guards.js'
import { assemble, ownersIn } from './assemble.js'
import { runBeforeFind } from './before-find.js'
import { checkedCriteria, factsOf, isHiddenBranch, levelOf, viewerOf } from './level.js'
import { argumentsOf, toAsked } from './levels-below.js'
import {
  ROOT,
  amongFound,
  anyMisfit,
  canPair,
  hasStranger,
  ownReferences,
  toPairedParents,
  toParents,
  type Parents,
} from './parents.js'
import { readLevel, type Answer, type EarlyAnswer } from './read-level.js'
import type { Inputs } from './read-records.js'
import { readTogether } from './read-together.js'
import { readTree } from './read-tree.js'
import { hasTiedLinks, withLinksNumbered } from './repeated-links.js'
import type { Batch } from './row-reader.js'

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
  { arePlanned = false, early }: { arePlanned?: boolean; early?: EarlyAnswer } = {},
): Promise<unknown[]> {
  const { relation } = plan.collection
  const references = ownReferences(relation.reference, given)
  const pairUp = canPair(relation.storage)
    ? () => toPairedParents(relation.storage, references)
    : undefined
  // Only parents that a plan read under every rule are known to be visible. A resolver may return any row.
  const areUnchecked = !arePlanned || plan.policy !== EVERY_RULE
  const covered = early && amongFound(relation, early.references!, references)
  const parents = covered ?? toParents(relation, references)
  const hasMisfit = !arePlanned && anyMisfit(relation, references, parents)
  return fetchFor(
    areUnchecked ? { ...parents, areUnchecked, hasMisfit } : parents,
    plan,
    args,
    scope,
    pairUp,
    covered && early,
  )
}

/** With `early`, the records for these parents have been read already. */
async function fetchFor(
  parents: Parents,
  plan: Plan,
  args: Arguments,
  scope: Scope,
  pairUp?: () => Parents,
  early?: EarlyAnswer,
): Promise<unknown[]> {
  const { runtime } = scope
  const { collection, policy } = plan
  const identifying = scope.caller.identify()
  if (identifying) await scope.deadline.race(identifying)
  if (isHiddenBranch(plan, scope)) return parents.owners.map(() => null)
  let parsed = early?.level.criteria
  if (policy.fieldGuards && policy.argumentAccess && scope.fieldGuards) {
    const fetchRows = async (list: Plan, filters: Arguments): Promise<Row[]> =>
      (await fetchFor(ROOT, list, filters, scope))[0] as Row[]
    args = await scope.deadline.race(askGuards(plan, args, scope, fetchRows))
    // The guards' answers decide whether the page's cursors are sealed.
    parsed &&= { ...parsed, page: checkedCriteria(plan, args, scope).page }
  }
  parsed ??= checkedCriteria(plan, args, scope)
  if (parsed.hasMisfit || parents.hasMisfit || selectsLostField(plan)) await confirmModel(scope)
  if (policy.beforeFind && runtime.hasBeforeFind)
    await runBeforeFind(collection.entity, parsed, scope)

  const { keys, entries, tuples } = parents
  const inputs = { values: parsed.values, keys, entries, tuples }
  const answer = early ?? (await read(parents, plan, args, parsed, inputs, scope))
  const { level, records, counts, below } = answer
  const { statement, counter } = level
  const criteria = early ? parsed : level.criteria
  const fetched = { plan, criteria, parents, statement, records, counter, counts, scope }
  if (pairUp && hasStranger(parents, ownersIn(fetched)))
    return fetchFor({ ...pairUp(), areUnchecked: parents.areUnchecked }, plan, args, scope)
  const exact = hasTiedLinks(fetched)
    ? await withLinksNumbered(fetched, inputs, viewerOf(plan, scope))
    : fetched
  const { values, batches } = assemble(exact)
  // This array survived the await, so it is in V8's old generation. Emptying it lets the young collector free
  // the records.
  records.length = 0

  if (batches.length > 1) await Promise.all(batches.map((batch) => fillIn(batch, below, scope)))
  else if (batches[0]) await fillIn(batches[0], below, scope)
  for (const summary of plan.summaries ?? []) {
    const known = answerFor(summary, below)
    const summaryArgs = known?.level.args ?? argumentsOf(summary, scope, args)
    const figures = await fetchFor(parents, summary, summaryArgs, scope, pairUp, known)
    values.forEach((connection, index) => ((connection as Row)[summary.slot] = figures[index]))
  }
  if (policy.afterFind && !collection.aggregate && runtime.hasAfterFind(collection.entity.table))
    await runAfterFind(plan, values, scope)
  return values
}

/** Reads a field's records, and with them those of the fields below it where the database can. */
function read(
  parents: Parents,
  plan: Plan,
  args: Arguments,
  parsed: Criteria,
  inputs: Inputs,
  scope: Scope,
): Promise<Answer> {
  const facts = factsOf(parents)
  const level = levelOf(plan, parsed, facts, scope)
  const isAlone =
    !level.counter && !plan.summaries?.length && batchesIn(level.statement.layout).length === 0
  if (isAlone || !facts.mayHaveRows) return readLevel(level, inputs, scope)
  const isSingle = parents.keyOwners.length === 1
  const top = toAsked(level, args, { parents: facts, isSingle, source: undefined })
  const { nesting } = scope.runtime.database.dialect
  if (!nesting) return readTogether(top, parents, scope)
  return readTree(nesting, top, inputs, scope).then(
    (answer) => answer ?? readLevel(level, inputs, scope),
  )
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

function answerFor(plan: Plan, answers: Answer['below']): EarlyAnswer | undefined {
  return answers?.find(({ level }) => level.plan === plan)
}

async function fillIn(batch: Batch, answers: Answer['below'], scope: Scope): Promise<void> {
  const { plan, parents, references } = batch
  const early = answerFor(plan, answers)
  const args = early?.level.args ?? argumentsOf(plan, scope)
  const values = await fetchRelated(plan, args, references, scope, { arePlanned: true, early })
  // A relation into several tables has a plan per table. One finds the row, and the others must not erase it.
  parents.forEach((parent, index) => (parent[plan.slot] ??= values[index]))
}
