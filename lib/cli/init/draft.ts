import { BUILT_INS } from '../../../plugins/built-ins.js'
import { isUnique, type Catalog, type Column, type Table } from '../../api/catalog.js'
import type { KnownType } from '../../api/extension.js'
import type { Dialect } from '../../database/dialect.js'
import { columnOfField } from '../../model/tables.js'
import { zeroIsNull } from '../../sql/views.js'
import { own } from '../../util/collections.js'
import { viewOf } from '../../values/column-view.js'
import { holdsSecret, type Choice } from './choose-tables.js'
import { draftAggregate } from './draft-aggregate.js'
import { draftBehaviors, unmapped } from './draft-behaviors.js'
import { draftKnownParts } from './draft-known.js'
import { draftRelations, referenceWords } from './draft-relations.js'
import { isFreeArgument, type DraftType } from './draft-types.js'
import { enumValuesOf, scalarOf } from './field-types.js'
import { Namespace, camel, nameable, pascal, plural, singular, wordsOf } from './naming.js'

const SCALARS = ['String', 'Int', 'Float', 'Boolean', 'ID', 'BigInt', 'Date', 'DateTime']
const RESERVED_TYPES = [
  'Query',
  'Mutation',
  'Subscription',
  'PageInfo',
  'JSON',
  ...SCALARS,
  ...SCALARS.map((name) => `${name}Filter`),
]

/** As arguments or in a where-input, these mean something else. */
const RESERVED_FIELDS = ['and', 'or', 'not', 'where', 'orderBy', 'sortBy']

/** Names the types, fields and relations for the chosen tables. `notes` gets what is left out. */
export function draftApi(
  catalog: Catalog,
  choice: Choice & { readonly isForRelay: boolean },
  dialect: Dialect,
  notes: string[],
): DraftType[] {
  const typeNames = new Namespace([...RESERVED_TYPES, ...(choice.isForRelay ? ['Node'] : [])])
  const rootNames = new Namespace(choice.isForRelay ? ['node', 'nodes'] : [])
  // Tables without a schema in their name get the plain names.
  const tables = choice.tables.toSorted(
    (a, b) => Number(a.reference !== a.name) - Number(b.reference !== b.name),
  )
  const types = tables.flatMap(
    (table) =>
      draftType(
        table,
        choice.known?.typeOf(table) ?? {},
        { typeNames, rootNames, isForRelay: choice.isForRelay },
        notes,
      ) ?? [],
  )

  const enumNames = new Map<string, string>()
  for (const type of types) {
    const internal = [...type.table.columns.values()].filter(
      (column) => choice.known?.isPublicColumn(type.table, column) === false,
    )
    const { computed, relations } = type.known
    const unserved = internal
      .map(({ name }) => name)
      .filter((name) => !own(computed, name) && !own(relations, name))
    if (unserved.length > 0)
      notes.push(
        `Left out these columns of ${type.table.reference}, which are not known to be public: ${unserved.join(', ')}`,
      )
    for (const column of type.table.columns.values()) {
      if (internal.includes(column)) continue
      if (holdsSecret(type.table, column.name)) {
        notes.push(
          `Left out the column ${type.table.reference}.${column.name}: it looks like a secret`,
        )
        continue
      }
      const typeName = enumOf(type, column, typeNames, enumNames) ?? scalarOf(type.table, column)
      addField(type, column, typeName, choice.isForRelay)
    }
    const { behaviors } = draftBehaviors(type.table, dialect, notes)
    if (behaviors) type.settings.behaviors = behaviors
  }
  draftKnownParts(types, rootNames)
  draftRelations(catalog, types, choice.junctions, notes)
  for (const type of types.filter((candidate) => !isFreeArgument(candidate, 'offset')))
    notes.push(
      `${type.name} gets no page numbers, since the argument "offset" would filter by its column`,
    )
  // Last, so that no table has to give up its name for them.
  for (const type of types) type.aggregate = draftAggregate(type, typeNames, rootNames, notes)
  if (types.length > 1 && types.every(({ relations }) => relations.length === 0)) {
    notes.push(
      'No foreign key links these tables, so there are no relations. Add them under "relations"',
    )
  }
  return types
}

function draftType(
  table: Table,
  known: KnownType,
  {
    typeNames,
    rootNames,
    isForRelay,
  }: { typeNames: Namespace; rootNames: Namespace; isForRelay: boolean },
  notes: string[],
): DraftType | undefined {
  const isSecret = (name: string): boolean => holdsSecret(table, name)
  if ([...table.columns.keys()].every(isSecret)) {
    notes.push(`Left out the table ${table.reference}: all its columns look like secrets`)
    return undefined
  }
  // A cursor would show the key.
  const key = keyOf(table).some(isSecret) ? [] : keyOf(table)

  if (key.length === 0) {
    notes.push(
      `${table.reference} has no key to show, so it gets a list only. For more, set its primaryKey`,
    )
  }

  const stem = singular(
    nameable(wordsOf(BUILT_INS.askInit((rules) => rules.nameOf?.(table)) ?? table.name), 'table'),
  )
  const qualified =
    table.reference === table.name
      ? [...stem, 'record']
      : [...nameable(wordsOf(table.schema), 'schema'), ...stem]
  // A type whose name ends in Connection could be taken for a page.
  const candidates = stem.at(-1) === 'connection' ? [[...stem, 'record']] : [stem, qualified]
  const name = typeNames.claim(candidates.map(pascal), ['Where', 'Connection', 'Edge'])
  const words = wordsOf(name)
  const defaultKey = BUILT_INS.conventions.keyOf?.(table) ?? table.primaryKey
  return {
    name,
    words,
    table,
    key,
    roots: {
      record: rootNames.claim([camel(words)]),
      list: rootNames.claim([camel(plural(words))], ['Connection']),
    },
    // `node` would open a type that only others should lead to.
    isNode: isForRelay && key.length > 0 && !known.isOnlyRelated,
    names: new Namespace([...RESERVED_FIELDS, ...(isForRelay ? ['id'] : [])]),
    fields: [],
    relations: [],
    enums: [],
    known,
    transformers: {},
    finders: [],
    settings:
      key.length === 0 || key.join() === defaultKey.join()
        ? {}
        : { primaryKey: key.length === 1 ? key[0] : [...key] },
  }
}

function keyOf(table: Table): readonly string[] {
  const isRequired = (name: string | null): name is string =>
    name !== null && !table.columns.get(name)?.isNullable
  const usual = BUILT_INS.conventions.keyOf?.(table)
  if (usual?.every(isRequired) && isUnique(table, usual)) return usual
  if (table.primaryKey.length > 0) return table.primaryKey
  const unique = table.indexes.find((index) => index.isUnique && index.columns.every(isRequired))
  return unique?.columns.map(String) ?? usual ?? []
}

function enumOf(
  type: DraftType,
  column: Column,
  typeNames: Namespace,
  known: Map<string, string>,
): string | undefined {
  const values = enumValuesOf(column)
  if (!values) return undefined
  const { enumName } = column
  const existing = enumName && known.get(enumName)
  if (existing) return existing
  const words = enumName
    ? nameable(wordsOf(enumName), 'enum')
    : [...type.words, ...wordsOf(column.name)]
  const name = typeNames.claim([pascal(words), pascal([...words, 'enum'])], ['Filter'])
  if (enumName) known.set(enumName, name)
  type.enums.push({ name, values })
  return name
}

function addField(type: DraftType, column: Column, typeName: string, isForRelay: boolean): void {
  const { table, settings } = type
  let words = nameable(wordsOf(column.name), 'column')
  // The relation gets the plain name.
  const reference = table.foreignKeys.find(({ columns }) => columns.join() === column.name)
  if (
    reference &&
    referenceWords(reference).length === words.length &&
    !type.key.includes(column.name)
  )
    words = [...words, 'id']

  // Relay takes every field of that name for a global id.
  if (isForRelay && camel(words) === 'id') words = ['row', 'id']
  const name = type.names.claim(
    RESERVED_FIELDS.includes(camel(words)) ? [camel([...words, 'value'])] : [camel(words)],
  )
  const isNullable =
    column.isNullable || zeroIsNull(viewOf(column, typeName)) || column.kind === 'json'
  type.fields.push({ name, column, typeName, isNullable })
  if (columnOfField(unmapped(table), name) !== column)
    settings.columns = { ...settings.columns, [name]: column.name }
}
