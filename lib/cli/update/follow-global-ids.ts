import { getNamedType } from 'graphql'
import type { RelationConfig } from '../../api/config.js'
import type { ColumnField, TableEntity } from '../../model/model.js'
import { groupBy, own } from '../../util/collections.js'
import { nodeKeyColumnOf } from '../init/draft-types.js'
import { SOME_ENUM, fieldTypeOf } from '../init/field-types.js'
import { usesOfField } from './follow-inputs.js'
import { isGlobalId, type Following } from './following.js'
import { canEdit } from './sdl-edits.js'

/**
 * Lets a column's filters take global ids once it refers to a row that has one, and plain values once it no
 * longer does. It must run after relations and types have been followed, whose edits it reads and overrules.
 */
export function followGlobalIds(following: Following): void {
  const { site, update, edits } = following
  if (site.model.nodeFields.size === 0) return
  const staleOf = groupBy(update.stale, ({ owner }) => owner)
  for (const { entity, draft } of update.served) {
    const followed = (staleOf.get(draft.name) ?? []).filter(({ fields }) => {
      const node = own(entity.type.getFields(), fields[0]!)?.astNode
      return node && edits.isRetyped(node)
    })
    const columnsOf = (relations: [string, RelationConfig][]): unknown[] =>
      relations.map(([name, settings]) =>
        nodeKeyColumnOf({
          settings,
          target: { isNode: !!entity.relations.get(name)?.target.node },
        }),
      )
    const relations = Object.entries(own(site.settings.relations, draft.name) ?? {})
    const kept = relations.filter(([name]) => !followed.some(({ fields }) => fields.includes(name)))
    const added = [...draft.relations, ...followed.flatMap(({ replacement }) => replacement ?? [])]
    const [before, now] = [
      columnsOf(relations),
      [...columnsOf(kept), ...added.map(nodeKeyColumnOf)],
    ]
    for (const field of entity.fields.values()) {
      const takesIds = now.includes(field.column.name)
      if (takesIds !== before.includes(field.column.name) && !isGlobalId(site, entity, field))
        retypeFilters(entity, field, takesIds, following)
    }
  }
}

function retypeFilters(
  entity: TableEntity,
  field: ColumnField,
  takesIds: boolean,
  following: Following,
): void {
  const { extensions, inputs, edits, notes, changes } = following
  const written = getNamedType(entity.type.getFields()[field.name]!.type).name
  const { typeName } = fieldTypeOf(entity.table, field.column, extensions)
  const plain = typeName === SOME_ENUM ? written : typeName
  const [drafted, wanted] = takesIds ? [[written, plain], 'ID'] : [['ID'], plain]
  const cause = `its column ${takesIds ? 'now refers' : 'no longer refers'} to rows with global ids`
  // A record is found by its own global id, whatever its key refers to.
  const isNodeKey =
    entity.node && entity.table.key.length === 1 && entity.table.key[0] === field.column

  for (const use of usesOfField(entity, field, following)) {
    const { input, parent, path, isFilter } = use
    if (!isFilter || (isNodeKey && (!parent || input.name === 'id'))) continue
    const [node, from] = [input.astNode, getNamedType(input.type).name]
    const name = from.replace(/Filter$/, '')
    if (name === wanted) continue
    if (drafted.includes(name) && canEdit(node) && !node!.defaultValue && !inputs.isShared(use)) {
      const to = from.replace(name, wanted)
      edits.rename(node!.type, to)
      changes.push(`Changed ${path} from ${from} to ${to}: ${cause}`)
    } else notes.push(`Kept ${path}: ${String(input.type)} as you wrote it, although ${cause}`)
  }
}
