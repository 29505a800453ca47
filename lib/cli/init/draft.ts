import { isUnique, type Catalog, type ForeignKey, type Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import type { Dialect } from '../../database/dialect.js'
import { plural, singular, wordsOf } from '../../util/words.js'
import type { Choice } from './choose-tables.js'
import { draftAggregate } from './draft-aggregate.js'
import { draftBehaviors } from './draft-behaviors.js'
import { draftFields, fieldNamespace, type FieldDrafting } from './draft-fields.js'
import { draftKnownParts } from './draft-known.js'
import { draftRelations, oneOrAll } from './draft-relations.js'
import { isFreeArgument, type DraftType, type Existing } from './draft-types.js'
import { Namespace, camel, nameable, pascal } from './naming.js'
import { tableStemsOf } from './numbers.js'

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

export function typeNamespace(taken: readonly string[]): Namespace {
  return new Namespace([...RESERVED_TYPES, ...taken])
}

function emptySite(isForRelay: boolean): Existing {
  return {
    types: [],
    naming: { typeNames: typeNamespace(isForRelay ? ['Node'] : []), enumNames: new Map() },
    rootNames: [],
    isNewColumn: () => true,
    isNewReference: () => true,
  }
}

interface DraftSources extends Choice {
  readonly catalog: Catalog
  readonly dialect: Dialect
  readonly isForRelay: boolean
  readonly existing?: Existing
}

interface Drafting extends DraftSources, FieldDrafting {
  readonly rootNames: Namespace
}

/** Drafts types, fields and relations for the chosen tables, and extends the `existing` types. */
export function draftApi(sources: DraftSources, notes: string[]): DraftType[] {
  const { catalog, dialect, isForRelay, existing = emptySite(isForRelay) } = sources
  const { typeNames, enumNames } = existing.naming
  const rootNames = new Namespace([...(isForRelay ? ['node', 'nodes'] : []), ...existing.rootNames])
  const tableStems = tableStemsOf(catalog.tables)
  const drafting = { ...sources, tableStems, typeNames, rootNames, enumNames, notes }
  // Tables that need no schema prefix go first, so that they get the plain names in a clash.
  const types = sources.tables
    .toSorted((a, b) => Number(a.reference !== a.name) - Number(b.reference !== b.name))
    .flatMap((table) => draftType(table, drafting) ?? [])

  for (const type of existing.types) {
    const columns = [...type.table.columns.values()]
    const added = columns.filter((column) => existing.isNewColumn(type.table, column))
    draftFields(type, added, drafting)
  }
  for (const type of types) {
    draftFields(type, [...type.table.columns.values()], drafting)
    const { behaviors } = draftBehaviors(type.table, dialect, sources.extensions, notes)
    if (behaviors) type.settings.behaviors = behaviors
  }
  const all = [...existing.types, ...types]
  const added = new Set(types)
  draftKnownParts(all, added, rootNames)
  const isWanted = (child: DraftType, key: ForeignKey, parent: DraftType): boolean =>
    added.has(child) || added.has(parent) || existing.isNewReference(child.table, key)
  draftRelations(catalog, all, sources, isWanted, notes)
  for (const type of types.filter((candidate) => !isFreeArgument(candidate, 'offset')))
    notes.push(
      `${type.name} gets no page numbers, since the argument "offset" would filter by its column`,
    )
  // Aggregates claim their names last, so that they never take one that a table's type needs.
  for (const type of types) type.aggregate = draftAggregate(type, typeNames, rootNames, notes)
  const hasRelations = types.some(({ relations }) => relations.length > 0)
  if (!sources.existing && types.length > 1 && !hasRelations)
    notes.push(
      'No foreign key links these tables, so there are no relations. Add them under "relations"',
    )
  return types
}

function draftType(table: Table, drafting: Drafting): DraftType | undefined {
  const { typeNames, rootNames, isForRelay, extensions, notes } = drafting
  const known = drafting.known?.typeOf(table) ?? {}
  const isWithheld = (name: string): boolean => drafting.whyWithheld(table, name) !== undefined
  if ([...table.columns.keys()].every(isWithheld)) {
    notes.push(`Left out the table ${table.reference}: all its columns look like secrets`)
    return undefined
  }
  const found = keyOf(table, extensions)
  // A key with a withheld column is not used, since cursors would show its values.
  const key = found.some(isWithheld) ? [] : found

  if (key.length === 0) {
    notes.push(
      `${table.reference} has no key to show, so it gets a list only. For more, set its primaryKey`,
    )
  }

  const stem = stemOf(table, extensions)
  const qualified =
    table.reference === table.name
      ? [...stem, 'record']
      : [...nameable(wordsOf(table.schema), 'schema'), ...stem]
  // A type whose name ends in Connection could be mistaken for a Relay connection.
  const candidates = stem.at(-1) === 'connection' ? [[...stem, 'record']] : [stem, qualified]
  const name = typeNames.claim(candidates.map(pascal), ['Where', 'Connection', 'Edge'])
  const words = wordsOf(name)
  const usualKey = extensions.conventions.keyOf?.(table) ?? table.primaryKey
  return {
    name,
    words,
    table,
    key,
    roots: {
      record: rootNames.claim([camel(words)]),
      list: rootNames.claim([camel(plural(words))], ['Connection']),
    },
    whereName: `${name}Where`,
    connectionName: key.length > 0 ? `${name}Connection` : undefined,
    targetName: name,
    // Through `node(id:)`, anyone could fetch rows that should be reached only through a relation.
    isNode: isForRelay && key.length > 0 && !known.isOnlyRelated,
    names: fieldNamespace(isForRelay),
    fields: [],
    relations: [],
    enums: [],
    known,
    transformers: {},
    finders: [],
    settings:
      key.length === 0 || key.join() === usualKey.join() ? {} : { primaryKey: oneOrAll(key) },
  }
}

/** The words that name a table's type. */
export function stemOf(table: Table, extensions: Extensions): string[] {
  const name = extensions.askInit((rules) => rules.nameOf?.(table)) ?? table.name
  return singular(nameable(wordsOf(name), 'table'))
}

function keyOf(table: Table, extensions: Extensions): readonly string[] {
  const isRequired = (name: string | null): name is string =>
    name !== null && !table.columns.get(name)?.isNullable
  const usual = extensions.conventions.keyOf?.(table)
  if (usual?.every(isRequired) && isUnique(table, usual)) return usual
  if (table.primaryKey.length > 0) return table.primaryKey
  const unique = table.indexes.find((index) => index.isUnique && index.columns.every(isRequired))
  return unique?.columns.map(String) ?? usual ?? []
}
