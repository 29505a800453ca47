import { LRUCache } from 'lru-cache'
import { remember } from '../util/collections.js'
import { idOf } from './identity.js'
import type { Plan, Selection } from './plan.js'
import { EVERY_RULE } from './read-policy.js'

let lastId = 0
const byPlan = new WeakMap<Plan, number>()
const byDescription = new LRUCache<string, number>({
  maxSize: 2_000_000,
  sizeCalculation: (_, description) => description.length + 100,
})

/** Equal for plans that compile to the same SQL, as when queries differ only in literals or aliases. */
export function shapeIdOf(plan: Plan): number {
  return remember(byPlan, plan, () => {
    const policy = plan.policy === EVERY_RULE ? '' : JSON.stringify(plan.policy)
    const description = `${[...plan.parts].sort().join()} ${policy} ${describe(plan)}`
    return remember<string, number>(byDescription, description, () => ++lastId)
  })
}

function describe({ collection, selection }: Plan): string {
  return `${idOf(collection)} ${describeSelection(selection)}`
}

function describeSelection(selection: Selection): string {
  const { fields, blanks, relations, isExposed, hasGlobalId, members = [] } = selection
  // A relation that has arguments, or many rows, is never part of its parent's statement.
  const below = relations.map((relation) =>
    relation.collection.shape === 'record' && !relation.node?.arguments?.length
      ? `${relation.slot}{${describe(relation)}}`
      : idOf(relation.collection),
  )
  const empty = blanks.length > 0 ? JSON.stringify(blanks) : ''
  const ofMembers = members.map(
    (member) =>
      `{${describeSelection({ ...member, relations: [] })} ${member.relations.map((relation) => relations.indexOf(relation)).join()}}`,
  )
  return `${isExposed} ${hasGlobalId} ${fields.map(idOf).join()} ${empty} ${below.join()}${ofMembers.join()}`
}
