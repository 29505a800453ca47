import { GraphQLError } from 'graphql'
import type { Nesting } from '../database/nesting.js'
import { isRefusal } from '../limits/limit-error.js'
import { EVERY_RULE } from '../plan/read-policy.js'
import type { Scope } from '../runtime/scope.js'
import { COUNTS, KEYS, ROWS, STEPS, findsParents } from '../sql/statements/select-tree.js'
import type { TreeStatement } from '../sql/statements/statement-cache.js'
import { givenReferenceIndex } from './given-reference.js'
import { levelsFrom, type AskedLevel, type FindParents } from './levels-below.js'
import { readRows } from './packed-rows.js'
import { mayNeedPairing, toParents } from './parents.js'
import type { Answer, EarlyAnswer } from './read-level.js'
import type { Inputs, ResultRecord } from './read-records.js'

/** After a result that was too large for it, a statement is left unused this many times. */
const RUNS_TO_SKIP = 50
const skipping = new WeakMap<TreeStatement, number>()

/** The operations in which such a statement has failed. */
const failed = new WeakSet<Scope>()

/**
 * Reads a field and those below it in one statement. Undefined if the field has to be read on its own. Of a result
 * that is too large, the answer has the levels that came whole.
 */
export async function readTree(
  nesting: Nesting,
  top: AskedLevel,
  { keys, entries, tuples }: Inputs,
  scope: Scope,
): Promise<Answer | undefined> {
  // A table that the caller's database role may not read would end a transaction, even if no row of it is needed.
  if (failed.has(scope) || (scope.primary.isTransaction && scope.caller.settings)) return undefined
  const levels = levelsFrom(top, scope, inRecords(nesting, scope))
  if (levels.length === 1 && !(top.needsRows && top.counter)) return undefined
  const tree = scope.runtime.statements.tree(nesting, levels)
  const toSkip = skipping.get(tree)
  if (toSkip) return void skipping.set(tree, toSkip - 1)

  const inputs = { values: levels.map(({ criteria }) => criteria.values), keys, entries, tuples }
  let records: ResultRecord[]
  try {
    records = await readRows(tree, inputs, scope, {
      plan: top.plan,
      criteria: top.criteria,
      levels,
    })
  } catch (error) {
    if (isFinal(error) || scope.primary.isTransaction) throw error
    // The cause may lie in a field that has no parents, and so would not have been read.
    failed.add(scope)
    return undefined
  }

  const tagLabel = tree.columnCount - 1
  const isCut = records.length >= tree.overflow
  if (isCut) skipping.set(tree, RUNS_TO_SKIP)
  const wholeLevels = isCut ? Math.floor(Number(records.at(-1)![tagLabel]) / STEPS) : Infinity
  const byTag = splitByTag(records, tagLabel)
  records.length = 0

  function answerOf(level: AskedLevel): EarlyAnswer {
    const first = levels.indexOf(level) * STEPS
    const found = byTag[first + KEYS]?.[0]?.[0] as string | null | undefined
    return {
      level,
      references: found === undefined ? undefined : (JSON.parse(found ?? '[]') as unknown[]),
      records: byTag[first + ROWS] ?? [],
      counts: byTag[first + COUNTS] ?? [],
      below: level.below.map(answerOf).filter(isWhole),
    }
  }
  const isWhole = (answer: EarlyAnswer): boolean =>
    levels.indexOf(answer.level) < wholeLevels && hadForeseenParents(answer)
  return wholeLevels > 0 ? answerOf(top) : undefined
}

/** A statement for one parent reads one key alone, whatever the database has found in the records above. */
function hadForeseenParents({ level, references = [] }: EarlyAnswer): boolean {
  if (!level.isSingle || references.length === 0) return true
  const { key } = level.parents
  return references.length === 1 && (!key || String(references[0]) === String(key[0]))
}

/** Leaves it to the database to find a relation's parents in the records above. */
function inRecords(nesting: Nesting, scope: Scope): FindParents {
  return (level, related, batch) => {
    const { plan, criteria, statement } = level
    const { relation } = related.collection
    // With `lateSlice`, only the process can tell which of the rows are shown.
    if (criteria.lateSlice || !findsParents(nesting, relation, statement, batch)) return undefined
    const showsOneRow = plan.collection.shape === 'record' || criteria.page?.size === 1
    const isSingle = level.isSingle && showsOneRow
    const arePaired = mayNeedPairing(relation.storage)
    const index = givenReferenceIndex(level, related, batch, scope)
    const [key] = index === undefined ? [] : toParents(relation, [criteria.values[index]]).keys
    const parents = {
      mayHaveRows: true,
      keyCount: relation.storage.kind === 'list' ? 0 : isSingle ? 1 : Infinity,
      key: key === undefined ? undefined : [key],
      arePaired: arePaired || undefined,
      areUnchecked: related.policy !== EVERY_RULE || undefined,
    }
    const given = key === undefined ? undefined : index
    return { parents, isSingle, source: { level, batch, arePaired, given } }
  }
}

/** Whether separate statements would only fail in the same way, after another wait. */
function isFinal(error: unknown): boolean {
  const code = error instanceof GraphQLError && error.extensions.code
  return isRefusal(error) || code === 'DATABASE_UNAVAILABLE' || code === 'DATABASE_ERROR'
}

function splitByTag(records: readonly ResultRecord[], label: number): ResultRecord[][] {
  const byTag: ResultRecord[][] = []
  let tag: unknown
  let group: ResultRecord[] = []
  for (const record of records) {
    if (record[label] !== tag) group = byTag[Number((tag = record[label]))] ??= []
    group.push(record)
  }
  return byTag
}
