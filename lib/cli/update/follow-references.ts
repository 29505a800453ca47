import type { TableEntity } from '../../model/model.js'
import { groupBy, own } from '../../util/collections.js'
import type { DraftRelation } from '../init/draft-types.js'
import { describeReference } from '../init/lock-file.js'
import type { LostReference } from './news.js'
import { canEdit, isBare } from './sdl-edits.js'
import { partsOf } from './site.js'
import type { StaleRelation } from './stale-relations.js'
import { isOfInterface, type Following } from './following.js'
import { nestedTypeOf } from './input-uses.js'

/** The settings that `init` writes for a relation. Any other is the user's. */
const DRAFTED_SETTINGS = [
  'targetType',
  'storageType',
  'sourceField',
  'foreignKeyField',
  'referencedField',
  'mmTable',
  'mmSourceField',
  'mmTargetField',
  'mmReferencedField',
  'mmSortingField',
]

/**
 * Lets relations follow a foreign key to its new target, and removes those of one that is gone. Returns the
 * lost foreign keys that the lock file can forget.
 */
export function followReferences(following: Following): LostReference[] {
  const { all, update, notes, changes } = following
  const staleOf = groupBy(update.stale, ({ lost }) => lost)
  const entities = new Map(update.served.map(({ entity }) => [entity.type.name, entity]))
  return update.lostReferences.filter((lost) => {
    const { table, entry, successor } = lost
    const stale = staleOf.get(lost)
    // The entry stays, so that relations which the user has removed do not come back with their foreign key.
    if (!stale) return successor !== undefined
    // The loss of a table is reported as such, and it may only have been renamed.
    if (!all.find(lost.target) && !stale.some(({ replacement }) => replacement))
      return successor !== undefined

    const fate = successor ? `is now ${describeReference(successor, all)}` : 'is gone'
    const cause = `the foreign key ${table.reference}.${entry} ${fate}`
    let isSettled = true
    for (const relation of stale) {
      const { owner, fields, replacement } = relation
      const entity = entities.get(owner)
      const paths = fields.map((field) => `${owner}.${field}`).join(', ')
      if (entity && lost.isRecent && isAsDrafted(entity, relation, following)) {
        if (replacement) retarget(entity, fields, replacement, following)
        else remove(entity, fields, following)
        changes.push(`${replacement ? 'Changed' : 'Removed'} ${paths}: ${cause}`)
      } else {
        const advice = successor
          ? 'Until you change it, it finds the wrong rows'
          : 'It still follows the column'
        notes.push(`Kept ${paths} as you wrote it, although ${cause}. ${advice}`)
        // Each update warns again of a relation that finds the wrong rows.
        isSettled &&= !successor
      }
    }
    return isSettled
  })
}

/** Whether it can be changed or removed with no loss of the user's work, and no harm to what relies on it. */
function isAsDrafted(
  entity: TableEntity,
  { owner, fields, replacement }: StaleRelation,
  { site, inputs, yaml }: Following,
): boolean {
  const { relations, access, fieldTransforms } = site.settings
  const isFree = replacement ? canEdit : isBare
  const accessWords = JSON.stringify(access ?? {}).split(/\W+/)
  const isPlain = (name: string): boolean =>
    Object.keys(relations![owner]![name]!).every((key) => DRAFTED_SETTINGS.includes(key)) &&
    isFree(own(entity.type.getFields(), name)?.astNode) &&
    !isOfInterface(entity, name) &&
    !accessWords.includes(name) &&
    !own(own(fieldTransforms, owner), name)
  const uses = inputs.of(entity).filter(({ input }) => fields.includes(input.name))
  return (
    fields.every(isPlain) &&
    uses.every(
      (use) => use.isFilter && use.parent && isFree(use.input.astNode) && !inputs.isShared(use),
    ) &&
    yaml.canChange(owner, fields)
  )
}

function retarget(
  entity: TableEntity,
  fields: readonly string[],
  { target, settings }: DraftRelation,
  following: Following,
): void {
  const { edits, yaml } = following
  for (const field of fields) yaml.replace(entity.type.name, field, settings)
  // Only a relation to one row may lead to another type.
  if (!settings.sourceField) return
  const { outputs, filters } = mentionsOf(entity, fields, following)
  for (const { node } of outputs) edits.rename(node.type, target.name)
  for (const { parent, node } of filters.filter(({ isNested }) => isNested)) {
    if (target.whereName) edits.rename(node.type, target.whereName)
    else edits.removeMember(parent, node)
  }
}

function remove(entity: TableEntity, fields: readonly string[], following: Following): void {
  const { edits, yaml } = following
  for (const field of fields) yaml.remove(entity.type.name, field)
  const { outputs, filters } = mentionsOf(entity, fields, following)
  for (const { parent, node } of [...outputs, ...filters]) edits.removeMember(parent, node)
}

/** Where the schema has these fields: in the type and its group key, and in its filters. */
function mentionsOf(entity: TableEntity, fields: readonly string[], { site, inputs }: Following) {
  const keys = partsOf(site, entity).flatMap(({ name, type }) => (name === 'key' ? type : []))
  return {
    outputs: [entity.type, ...keys].flatMap((parent) =>
      fields.flatMap((name) => {
        const node = own(parent.getFields(), name)?.astNode
        return node && canEdit(node) ? { parent, node } : []
      }),
    ),
    filters: inputs
      .of(entity)
      .filter(({ input }) => fields.includes(input.name))
      .map(({ input, parent }) => ({
        parent: parent!,
        node: input.astNode!,
        isNested: !!nestedTypeOf(input),
      })),
  }
}
