import type { KnownDatabase, KnownRelation, KnownType } from '../../lib/api/built-in.js'
import type { Catalog, Table } from '../../lib/api/catalog.js'
import type { RelationConfig } from '../../lib/api/config.js'
import { findColumn } from '../../lib/model/tables.js'
import { own } from '../../lib/util/collections.js'
import { isTypo3Table } from './conventions.js'
import {
  BACKEND_COLUMN,
  OWN_TABLE,
  PRIVATE_EXTENSION_TABLE,
  PUBLIC_COLUMNS,
} from './public-columns.js'

type Tables = Pick<Catalog, 'find'>

/** A file is public only where a visible record refers to it, so `sys_file` is not among them. */
const PUBLIC_TABLES = ['pages', 'tt_content', 'sys_category', 'sys_file_reference']

/** What `typograph init` writes for TYPO3's own tables, if the database has them. */
export function knownDatabase(tables: Tables): KnownDatabase | undefined {
  const [pages, content] = [tables.find('pages'), tables.find('tt_content')]
  const hasPages = pages !== undefined && isTypo3Table(pages)
  const isTypo3 = (hasPages && pages.columns.has('doktype')) || (content && isTypo3Table(content))
  if (!isTypo3) return undefined

  return {
    isPublic: ({ name }) =>
      PUBLIC_TABLES.includes(name) || !(OWN_TABLE.test(name) || PRIVATE_EXTENSION_TABLE.test(name)),
    isPublicColumn(table, { name }) {
      const known = own(PUBLIC_COLUMNS, table.name)
      if (known) return known.some((candidate) => candidate.toLowerCase() === name.toLowerCase())
      return !isTypo3Table(table) || !BACKEND_COLUMN.test(name)
    },
    typeOf: (table) => own(TYPES, table.name)?.(table, tables) ?? {},
    rootArguments: ['language: ID'],
    settings: { typo3: { languages: true, pageAccess: hasPages } },
    notesOn(served) {
      const foreign = served
        .filter(({ name }) => !OWN_TABLE.test(name))
        .map(({ reference }) => reference)
      const look = `These tables are an extension's, and need a look before you serve them: ${foreign.join(', ')}`
      return [
        "This is a TYPO3 database. Of TYPO3's own tables, only what is known to be public content is served",
        ...(foreign.length > 0 ? [look] : []),
      ]
    },
  }
}

const TYPES: Record<string, (table: Table, tables: Tables) => KnownType> = {
  pages: (table, tables) => ({
    foundBy: ['slug'],
    transformers: { canonical_link: 'typolinkUrl' },
    computed: { url: ['String', 'pageUrl'] },
    behaviors: {
      tree: {
        parent: 'pid',
        left: false,
        ...(table.columns.has('sorting') && { order: 'sorting' }),
      },
      ...(table.columns.has('slug') && { routed: { fields: ['pageBySlug'] } }),
    },
    relations: {
      parent: toOne('pages', 'pid'),
      breadcrumb: toMany('pages', { storageType: 'tree', axis: 'ancestors' }),
      children: byPid(table, ['sorting']),
      ...contents(tables),
      ...files(table, tables, { media: 'media' }),
      ...categories(table, tables),
    },
  }),
  tt_content: (table, tables) => ({
    transformers: { bodytext: 'typolinks', header_link: 'typolinkUrl' },
    relations: {
      page: toOne('pages', 'pid'),
      ...files(table, tables, { images: 'image', assets: 'assets', media: 'media' }),
      ...categories(table, tables),
      ...(table.columns.has('records') && { records: listed('tt_content', 'records') }),
      ...(table.columns.has('pages') && { pages: listed('pages', 'pages') }),
    },
  }),
  sys_category: (table) => ({
    relations: table.columns.has('parent')
      ? { parent: toOne('sys_category', 'parent') }
      : undefined,
  }),
  sys_file_reference: () => ({
    isOnlyRelated: true,
    transformers: { link: 'typolinkUrl' },
    computed: {
      url: ['String', 'fileUrl'],
      title: ['String', 'fileProperty'],
      alternative: ['String', 'fileProperty'],
      description: ['String', 'fileProperty'],
      name: ['String', 'fileProperty'],
      mimeType: ['String', 'fileProperty'],
      // A file's size can exceed GraphQL's 32-bit Int.
      size: ['Float', 'fileProperty'],
      width: ['Int', 'fileProperty'],
      height: ['Int', 'fileProperty'],
      crop: ['JSON', 'fileProperty'],
    },
  }),
}

function toOne(table: string, sourceField: string): KnownRelation {
  return { table, isToMany: false, settings: { sourceField } }
}

function toMany(table: string, settings: RelationConfig): KnownRelation {
  return { table, isToMany: true, settings }
}

function listed(table: string, sourceField: string): KnownRelation {
  return toMany(table, { storageType: 'commaSeparated', sourceField })
}

function byPid(table: Table, order: readonly string[]): KnownRelation {
  const orderBy = order.filter((name) => findColumn(table, name))
  const ordered = orderBy.length > 0 && { orderBy }
  return toMany(table.name, { storageType: 'foreignKey', foreignKeyField: 'pid', ...ordered })
}

function contents(tables: Tables): Record<string, KnownRelation> {
  const table = tables.find('tt_content')
  return table ? { contents: byPid(table, ['colPos', 'sorting']) } : {}
}

function hasColumns(table: Table | undefined, ...names: string[]): table is Table {
  return table !== undefined && names.every((name) => table.columns.has(name))
}

/** Relations to file references. `fields` maps each relation's name to its `fieldname` in TYPO3. */
function files(
  { name: tablenames }: Table,
  tables: Tables,
  fields: Record<string, string>,
): Record<string, KnownRelation> {
  const references = tables.find('sys_file_reference')
  if (!hasColumns(references, 'uid_foreign', 'tablenames', 'fieldname')) return {}
  const order = references.columns.has('sorting_foreign') && { orderBy: 'sorting_foreign' }
  const storage = { storageType: 'foreignKey', foreignKeyField: 'uid_foreign' } as const
  const relationFor = (fieldname: string): KnownRelation =>
    toMany(references.name, { ...storage, match: { tablenames, fieldname }, ...order })
  return Object.fromEntries(
    Object.entries(fields).map(([name, fieldname]) => [name, relationFor(fieldname)]),
  )
}

function categories({ name: tablenames }: Table, tables: Tables): Record<string, KnownRelation> {
  const links = tables.find('sys_category_record_mm')
  if (!hasColumns(links, 'uid_local', 'uid_foreign', 'tablenames', 'fieldname')) return {}
  const settings: RelationConfig = {
    storageType: 'mmTable',
    mmTable: links.name,
    mmSourceField: 'uid_foreign',
    mmTargetField: 'uid_local',
    ...(links.columns.has('sorting_foreign') && { mmSortingField: 'sorting_foreign' }),
    match: { tablenames, fieldname: 'categories' },
  }
  return { categories: toMany('sys_category', settings) }
}
