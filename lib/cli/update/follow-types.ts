import { getNamedType, isEnumType, getNullableType } from 'graphql'
import { hasForeignKey } from '../../api/catalog.js'
import type { ColumnField } from '../../model/model.js'
import { wordsOf } from '../../util/words.js'
import { enumOf } from '../init/draft-fields.js'
import type { DraftEnum } from '../init/draft-types.js'
import {
  SOME_ENUM,
  fieldTypeOf,
  parseType,
  printType,
  type FieldType,
} from '../init/field-types.js'
import { meaningOf, tableStemsOf } from '../init/numbers.js'
import { enumTypes } from '../init/write-sdl.js'
import { followInAggregates } from './follow-aggregates.js'
import { followInInputs } from './follow-inputs.js'
import { isGlobalId, isOfInterface, type Change, type Following } from './following.js'
import type { FormerColumn } from './news.js'
import { canEdit } from './sdl-edits.js'
import { entitiesOf, hasOtherTables } from './site.js'

/** Carries each column's new type and nullability into its fields, filters, inputs and aggregates. */
export function followTypes(following: Following): void {
  const { site, all, news, update, extensions } = following
  const tableStems = tableStemsOf(all.tables)
  for (const table of update.examined) {
    for (const entity of entitiesOf(site, table)) {
      for (const field of entity.fields.values()) {
        const column = table.columns.get(field.column.name)
        const former = column && news.formerSelf(table, column)
        if (!column || !former) continue
        // The column's inputs follow its plain field, such as `rowId`, if it has one.
        const isPlainField = (other: ColumnField): boolean =>
          other !== field && other.column === field.column
        if (isGlobalId(site, entity, field) && [...entity.fields.values()].some(isPlainField))
          continue
        const definition = entity.type.getFields()[field.name]!
        const now = fieldTypeOf(table, column, extensions)
        const before =
          former.type ?? guessFormerType({ entity, field, definition }, former, following)
        const types = followInField({ entity, field, definition, before, now }, following)
        const isReference = hasForeignKey(table, column)
        const isUnchanged =
          printType(before) === printType(now) && former.isReference === isReference
        if (!types || isUnchanged || field.isTransformed) continue

        const common = { name: field.name, meaning: meaningOf(column, tableStems) }
        const formerColumn = { ...column, kind: former.kind, isArray: before.isList }
        followInAggregates(
          entity,
          { ...common, ...types.before, column: formerColumn, isReference: former.isReference },
          { ...common, ...types.now, column, isReference },
          following,
        )
      }
    }
  }
}

/** Version 1 of the lock file has only the column's kind. Whatever else differs may be an edit. */
function guessFormerType(
  { entity, field: { column }, definition }: Omit<Change, 'before' | 'now'>,
  former: FormerColumn,
  { extensions, notes }: Following,
): FieldType {
  const { table, type } = entity
  const written = parseType(String(definition.type))
  const now = fieldTypeOf(table, column, extensions)
  if (now.isNullable && !written.isNullable)
    notes.push(
      `Kept ${type.name}.${definition.name}: ${String(definition.type)}, although ${table.reference}.${column.name} may be NULL. If that is new, remove the "!"`,
    )
  if (former.kind === column.kind) return now
  // A decimal is a Float or a String, by its digits.
  const size = written.typeName === 'Float' ? 1 : undefined
  const guess = { ...column, kind: former.kind, enumLabels: former.labels, size, isFlag: false }
  return { ...now, typeName: fieldTypeOf(table, guess, extensions).typeName }
}

/** Returns both types with the names of their enums, unless the field is left to the user. */
function followInField(
  change: Change,
  following: Following,
): Pick<Change, 'before' | 'now'> | undefined {
  const { entity, field, definition } = change
  const { site, edits, notes, changes } = following
  const written = parseType(String(definition.type))
  const ownEnum = isEnumType(getNamedType(definition.type)) ? written.typeName : SOME_ENUM
  const named = (type: FieldType): FieldType =>
    type.typeName === SOME_ENUM ? { ...type, typeName: ownEnum } : type
  const [before, wanted] = [named(change.before), named(change.now)]
  if (printType(change.before) === printType(change.now)) return { before, now: wanted }

  const node = definition.astNode
  const isLike = ({ typeName, isList }: FieldType): boolean =>
    written.typeName === typeName && written.isList === isList
  // A directive, such as a guard, may answer with null.
  const keepsNull =
    before.isNullable === wanted.isNullable || (!wanted.isNullable && !!node?.directives?.length)
  const isNullable = keepsNull ? written.isNullable : wanted.isNullable
  const isDone =
    isGlobalId(site, entity, field) || (isLike(wanted) && isNullable === written.isNullable)
  const isOurs =
    (isLike(before) || isLike(wanted)) &&
    canEdit(node) &&
    !field.isTransformed &&
    !isOfInterface(entity, field.name) &&
    !hasOtherTables(site, entity)
  const path = `${entity.type.name}.${field.name}`
  if (!isDone && !isOurs) {
    const column = `${entity.table.reference}.${field.column.name}`
    notes.push(
      `Kept ${path}: ${String(definition.type)} as you wrote it, although ${column} has changed from ${printType(change.before)} to ${printType(change.now)}`,
    )
    return undefined
  }

  const now =
    wanted.typeName === SOME_ENUM ? { ...wanted, typeName: addEnum(change, following) } : wanted
  if (!isDone) {
    // Within a list, the user may have marked the items as non-null.
    const bare = String(getNullableType(definition.type)).replace(written.typeName, now.typeName)
    const text =
      written.isList === now.isList
        ? `${bare}${isNullable ? '' : '!'}`
        : printType({ ...now, isNullable })
    edits.replace(node!.type, text)
    changes.push(`Changed ${path} from ${String(definition.type)} to ${text}`)
  }
  const changed = followInInputs({ ...change, before, now }, following)
  if (isDone && changed.length > 0) changes.push(`Changed ${changed.join(', ')} to fit ${path}`)
  return { before, now }
}

function addEnum({ entity, field }: Change, { update, edits }: Following): string {
  const enums: DraftEnum[] = []
  const name = enumOf({ words: wordsOf(entity.type.name), enums }, field.column, update.naming)!
  edits.addBeside(entity.type, enums.flatMap(enumTypes))
  return name
}
