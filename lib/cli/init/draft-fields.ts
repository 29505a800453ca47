import type { Column } from '../../api/catalog.js'
import { columnOfField } from '../../model/tables.js'
import { own } from '../../util/collections.js'
import { wordsOf } from '../../util/words.js'
import type { Choice } from './choose-tables.js'
import { unmapped } from './draft-behaviors.js'
import { referenceWords } from './draft-relations.js'
import type { DraftType, TypeNaming } from './draft-types.js'
import { enumValuesOf, fieldTypeOf, type FieldType } from './field-types.js'
import { Namespace, camel, nameable, pascal } from './naming.js'
import { meaningOf } from './numbers.js'

/** No field gets one of these names, which mean something else as arguments or in a where-input. */
const RESERVED_FIELDS = ['and', 'or', 'not', 'where', 'orderBy', 'sortBy']

export interface FieldDrafting extends Choice, TypeNaming {
  readonly isForRelay: boolean
  readonly tableStems: ReadonlySet<string>
  /** Collects messages for the user on what is left out. */
  readonly notes: string[]
}

export function fieldNamespace(isForRelay: boolean, taken: readonly string[] = []): Namespace {
  return new Namespace([...RESERVED_FIELDS, ...(isForRelay ? ['id'] : []), ...taken])
}

/** Gives the type a field for each of these columns that may be shown. */
export function draftFields(
  type: DraftType,
  columns: readonly Column[],
  drafting: FieldDrafting,
): void {
  const { known, whyWithheld, extensions, notes } = drafting
  const { table } = type
  const internal = columns.filter((column) => known?.isPublicColumn(table, column) === false)
  const unserved = internal
    .map(({ name }) => name)
    .filter((name) => !own(type.known.computed, name) && !own(type.known.relations, name))
  if (unserved.length > 0)
    notes.push(
      `Left out these columns of ${table.reference}, which are not known to be public: ${unserved.join(', ')}`,
    )
  for (const column of columns.filter((candidate) => !internal.includes(candidate))) {
    const reason = whyWithheld(table, column.name)
    if (reason) {
      notes.push(`Left out the column ${table.reference}.${column.name}: ${reason}`)
      continue
    }
    const fieldType = fieldTypeOf(table, column, extensions)
    const typeName = enumOf(type, column, drafting) ?? fieldType.typeName
    addField(type, column, { ...fieldType, typeName }, drafting)
  }
}

/** The name of the enum for a column's labels. One that is new is added to the type's `enums`. */
export function enumOf(
  type: Pick<DraftType, 'words' | 'enums'>,
  column: Column,
  { typeNames, enumNames }: TypeNaming,
): string | undefined {
  const values = enumValuesOf(column)
  if (!values) return undefined
  const { enumName } = column
  const existing = enumName && enumNames.get(enumName)
  if (existing) return existing
  const words = enumName
    ? nameable(wordsOf(enumName), 'enum')
    : [...type.words, ...wordsOf(column.name)]
  const name = typeNames.claim([pascal(words), pascal([...words, 'enum'])], ['Filter'])
  if (enumName) enumNames.set(enumName, name)
  type.enums.push({ name, values })
  return name
}

function addField(
  type: DraftType,
  column: Column,
  fieldType: FieldType,
  { isForRelay, tableStems }: FieldDrafting,
): void {
  const { table, settings } = type
  let words = nameable(wordsOf(column.name), 'column')
  // A foreign key column `author` becomes `authorId`, which leaves `author` for the relation.
  const reference = table.foreignKeys.find(({ columns }) => columns.join() === column.name)
  const isNamedAsRelation = reference && referenceWords(reference).length === words.length
  if (isNamedAsRelation && !type.key.includes(column.name)) words = [...words, 'id']

  // Relay takes every field called `id` for a global id.
  if (isForRelay && camel(words) === 'id') words = ['row', 'id']
  if (RESERVED_FIELDS.includes(camel(words))) words = [...words, 'value']
  const name = type.names.claim([camel(words)])
  type.fields.push({ ...fieldType, name, column, meaning: meaningOf(column, tableStems) })
  if (columnOfField(unmapped(table), name) !== column)
    settings.columns = { ...settings.columns, [name]: column.name }
}
