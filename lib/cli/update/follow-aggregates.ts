import { getNamedType } from 'graphql'
import type { TableEntity } from '../../model/model.js'
import { own } from '../../util/collections.js'
import { typesInParts } from '../init/draft-aggregate.js'
import type { DraftField } from '../init/draft-types.js'
import type { Following } from './following.js'
import { canEdit, isBare } from './sdl-edits.js'
import { partsOf } from './site.js'

type State = DraftField & { readonly isReference: boolean }

/** Adds, changes or removes a field in the sums, bounds and group keys, as its column now calls for. */
export function followInAggregates(
  entity: TableEntity,
  former: State,
  current: State,
  { site, edits, notes, changes }: Following,
): void {
  const { table } = entity
  const owner = { table, key: table.key.map(({ name }) => name) }
  const typesOf = (state: State) => (state.isReference ? {} : typesInParts(state, owner))
  for (const { name, type } of partsOf(site, entity)) {
    const member = own(type.getFields(), current.name)
    // A number that is there already counts as an amount, whatever its name suggests.
    const [before, now] = [former, current].map(
      (state) => typesOf(member ? { ...state, meaning: 'amount' } : state)[name],
    )
    if (!member) {
      // If it belonged there before too, the user has removed it.
      if (now && !before) edits.addMembers(type, [`${current.name}: ${now}`])
      continue
    }
    // Clients may group by a field that `init` would no longer draft, as long as that works.
    const canGroup = name === 'key' && !current.isList && current.typeName !== 'JSON'
    const drafted = before ?? former.typeName
    const wanted = now ?? (canGroup ? current.typeName : undefined)
    const [node, written] = [member.astNode, getNamedType(member.type).name]
    if (wanted === written || wanted === drafted) continue
    // What the user has added, such as the greatest of a text, is no concern while the type stays.
    if (!before && former.typeName === current.typeName) continue

    const path = `${type.name}.${member.name}`
    if (written === drafted && wanted && canEdit(node)) edits.rename(node!.type, wanted)
    else if (written === drafted && !wanted && isBare(node)) {
      edits.removeMember(type, node!)
      changes.push(
        `Removed ${path}: its column is now ${current.isReference ? 'a foreign key' : current.typeName}`,
      )
    } else
      notes.push(
        `Kept ${path}: ${String(member.type)} as you wrote it, although its column is now ${current.typeName}`,
      )
  }
}

/** A type cannot be empty, so one of sums or bounds goes with its last field, as do `sum` and the like. */
export function removeEmptyParts({ site, edits }: Following): void {
  const emptied = new Set(edits.emptied)
  for (const { type } of emptied.size > 0 ? site.model.aggregates.values() : []) {
    for (const field of Object.values(type.getFields())) {
      const part = [...emptied].find((one) => one === getNamedType(field.type))
      if (!part || field.name === 'key' || !canEdit(field.astNode)) continue
      edits.removeMember(type, field.astNode!)
      edits.removeType(part)
    }
  }
}
