import type { RelationConfig } from '../../api/config.js'
import type { TableEntity } from '../../model/model.js'
import { groupBy, own } from '../../util/collections.js'
import { singular, wordsOf } from '../../util/words.js'
import type { DraftRelation } from '../init/draft-types.js'
import { describeReference } from '../init/lock-file.js'
import { isOfInterface, type Following } from './following.js'
import { nestedTypeOf } from './input-uses.js'
import type { LostReference } from './news.js'
import { canEdit, isBare } from './sdl-edits.js'
import { partsOf } from './site.js'
import { hasDraftedSettings, type StaleRelation } from './stale-relations.js'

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
  { lost, owner, fields, replacement }: StaleRelation,
  { site, inputs, yaml }: Following,
): boolean {
  const { relations, access, fieldTransforms } = site.settings
  const isFree = replacement ? canEdit : isBare
  const accessWords = JSON.stringify(access ?? {}).split(/\W+/)
  const isPlain = (name: string): boolean =>
    hasDraftedSettings(relations![owner]![name]!) &&
    isFree(own(entity.type.getFields(), name)?.astNode) &&
    (replacement !== undefined || isDraftedName(name, relations![owner]![name]!, lost)) &&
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

/** `init` names a relation with the words of its target, its table and its columns. Any other is the user's. */
function isDraftedName(
  name: string,
  { targetType = '' }: RelationConfig,
  { table, columns }: LostReference,
): boolean {
  const stemsOf = (text: string): string[] =>
    wordsOf(text).flatMap((word) => singular([word.replace(/\d+$/, '')]))
  const usual = [targetType, table.name, ...columns, 'by via children list connection'].flatMap(
    stemsOf,
  )
  return stemsOf(name).every((word) => usual.includes(word))
}

function retarget(
  entity: TableEntity,
  fields: readonly string[],
  { target, settings }: DraftRelation,
  following: Following,
): void {
  const { site, edits, yaml } = following
  const owner = entity.type.name
  for (const field of fields) {
    const { mmSortingField } = site.settings.relations![owner]![field]!
    yaml.replace(owner, field, { ...settings, ...(mmSortingField && { mmSortingField }) })
  }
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
