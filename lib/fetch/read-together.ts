// For a database that cannot nest statements. Some statements need not wait for those above them all the same:
// a connection's aggregates, and the relations of a record whose key the arguments give.

import { EVERY_RULE } from '../plan/read-policy.js'
import type { Scope } from '../runtime/scope.js'
import { givenReferenceIndex } from './given-reference.js'
import { factsOf, type ParentFacts } from './level.js'
import { levelsFrom, type AskedLevel } from './levels-below.js'
import { toParents, type Parents } from './parents.js'
import { readLevel, type Answer, type EarlyAnswer } from './read-level.js'

/** Reads a field, and at the same time those below it whose parents can be foreseen. */
export function readTogether(top: AskedLevel, parents: Parents, scope: Scope): Promise<Answer> {
  const foreseen = new Map<ParentFacts, { parents: Parents; references: unknown[] }>()
  const { caller, runtime } = scope
  const { table } = top.plan.collection.entity
  const mayBeHidden = !!caller.visitor || runtime.behaviors.of(table).length > 0
  const levels = levelsFrom(top, scope, (above, related, batch) => {
    // The rows below a hidden record are thrown away, and must be too few to get the request refused.
    if (mayBeHidden && related.collection.shape !== 'connection') return undefined
    const given = givenReferenceIndex(above, related, batch, scope)
    if (given === undefined) return undefined
    const reference = top.criteria.values[given]
    const own = toParents(related.collection.relation, [reference])
    const facts = factsOf({ ...own, areUnchecked: related.policy !== EVERY_RULE || undefined })
    foreseen.set(facts, { parents: own, references: [reference] })
    return { parents: facts, isSingle: true, source: undefined }
  })

  function readAlone(level: AskedLevel): Promise<Answer> {
    const { keys, entries, tuples } = foreseen.get(level.parents)?.parents ?? parents
    return readLevel(level, { values: level.criteria.values, keys, entries, tuples }, scope)
  }
  async function readFrom(level: AskedLevel): Promise<EarlyAnswer> {
    const [{ records, counts }, ...below] = await Promise.all([
      readAlone(level),
      // One that fails is read again if it turns out to be needed, and then gives its error.
      ...level.below.map((one) => readFrom(one).catch(() => undefined)),
    ])
    const references = foreseen.get(level.parents)?.references
    return { level, records, counts, references, below: below.filter((one) => one !== undefined) }
  }
  return levels.length > 1 ? readFrom(top) : readAlone(top)
}
