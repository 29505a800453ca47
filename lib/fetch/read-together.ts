// For a database that cannot nest statements. Some statements need not wait for those above them all the same:
// a connection's aggregates, and the relations of a record whose key the arguments give.

import { isWholeNumber, type Column } from '../api/catalog.js'
import { conjunctsOf } from '../plan/condition.js'
import type { RelationPlan } from '../plan/plan.js'
import { EVERY_RULE } from '../plan/read-policy.js'
import type { Scope } from '../runtime/scope.js'
import { referencedColumns } from '../sql/row-source.js'
import type { Level } from '../sql/statements/select-tree.js'
import { factsOf, type ParentFacts } from './level.js'
import { levelsFrom, type AskedLevel } from './levels-below.js'
import { toParents, type Parents } from './parents.js'
import { readLevel, type Answer, type EarlyAnswer } from './read-level.js'

/** Reads a field, and at the same time those below it whose parents can be foreseen. */
export function readTogether(top: AskedLevel, parents: Parents, scope: Scope): Promise<Answer> {
  const foreseen = new Map<ParentFacts, { parents: Parents; references: unknown[] }>()
  const levels = levelsFrom(top, scope, (above, related, { path }) => {
    if (above !== top || path.length > 1) return undefined
    const reference = givenReference(top, related, scope)
    if (reference === undefined) return undefined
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

/** The reference that a root record must have for a relation, because an argument names it. */
function givenReference(
  { plan, criteria }: Level,
  { collection: related }: RelationPlan,
  { caller, runtime, language }: Scope,
): unknown {
  const { shape, relation, entity } = plan.collection
  const { reference, storage } = related.relation
  if (shape !== 'record' || relation || reference.columns.length > 1) return undefined
  if (storage.kind === 'list' || (reference.isOfTranslation && language)) return undefined
  // The rows below a hidden record are thrown away, and must be too few to get the request refused.
  const mayBeHidden = !!caller.visitor || runtime.behaviors.of(entity.table).length > 0
  if (mayBeHidden && related.shape !== 'connection') return undefined

  const [column] = reference.columns
  // Other keys have several spellings, and the argument's need not be the record's.
  const isExact = (one: Column): boolean => isWholeNumber(one) || one.kind === 'uuid'
  if (![...reference.columns, ...referencedColumns(storage)].every(isExact)) return undefined
  for (const part of conjunctsOf(criteria.condition)) {
    const isEqual = part.kind === 'compare' && part.operator === '='
    if (isEqual && part.view.column === column && part.view.as === 'stored')
      return criteria.values[part.value]
  }
  return undefined
}
