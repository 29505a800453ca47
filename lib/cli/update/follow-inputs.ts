import { getNamedType, getNullableType, isEnumType, isListType } from 'graphql'
import type { ColumnField, TableEntity } from '../../model/model.js'
import { columnOfField } from '../../model/tables.js'
import { printType } from '../init/field-types.js'
import type { Change, Following } from './following.js'
import { nestedTypeOf, type InputUse } from './input-uses.js'
import { canEdit, isBare } from './sdl-edits.js'

/** Carries a field's new type into its filters, arguments and inputs. Returns those that change. */
export function followInInputs(change: Change, following: Following): string[] {
  const { entity, field, before, now } = change
  const { update, edits } = following
  if (before.typeName === now.typeName && before.isList === now.isList) return []
  const uses = usesOfField(entity, field, following)

  // A JSON field had no filter.
  const filter = before.typeName === 'JSON' && filterFor(now.typeName, following)
  const where = filter && update.served.find((type) => type.entity === entity)?.where
  if (where && !uses.some(({ parent }) => parent === where))
    edits.addMembers(where, [`${field.name}: ${filter}`], {
      follows: (name) => entity.fields.has(name),
    })
  return uses.filter((use) => followInInput(use, change, following)).map(({ path }) => path)
}

/** The filters, arguments and inputs that take a value of the field's column. */
export function usesOfField(
  entity: TableEntity,
  { column }: ColumnField,
  { inputs }: Following,
): InputUse[] {
  return inputs
    .of(entity)
    .filter(({ input }) => !entity.relations.has(input.name) && !nestedTypeOf(input))
    .filter(({ input }) => columnOfField(entity.table, input.name) === column)
}

/** Whether an input is required is the user's choice, so only its type's name follows. True if it changes. */
function followInInput(use: InputUse, { before, now }: Change, following: Following): boolean {
  const { site, inputs, edits, notes } = following
  const { input, parent, path, isFilter } = use
  const [node, written] = [input.astNode, getNamedType(input.type).name]
  const name = written.replace(/Filter$/, '')
  // A filter takes one value of an array, but a mutation writes it whole.
  const fitsShape = isFilter || isListType(getNullableType(input.type)) === now.isList
  // An `ID` takes a key of any type, and may be there for global ids.
  const takesAnyKey = name === 'ID' && (before.typeName !== 'ID' || site.model.nodeFields.size > 0)
  if (fitsShape && (name === now.typeName || takesAnyKey)) return false

  const isOurs =
    name === before.typeName &&
    fitsShape &&
    canEdit(node) &&
    !node!.defaultValue &&
    !inputs.isShared(use)
  const isUnfilterable = isFilter && now.typeName === 'JSON'
  const wanted = name === written ? now.typeName : filterFor(now.typeName, following)
  if (isOurs && isUnfilterable && parent && isBare(node)) edits.removeMember(parent, node!)
  else if (isOurs && !isUnfilterable && wanted) edits.rename(node!.type, wanted)
  else {
    notes.push(
      `Kept ${path}: ${String(input.type)} as you wrote it, although its column is now ${printType(now)}`,
    )
    return false
  }
  return true
}

/** Each scalar but JSON has a filter, as has each enum that `init` drafts. The user's own may have none. */
function filterFor(typeName: string, { site: { model } }: Following): string | undefined {
  const name = `${typeName}Filter`
  const lacksOne = isEnumType(model.schema.getType(typeName)) && !model.schema.getType(name)
  return typeName === 'JSON' || lacksOne ? undefined : name
}
