import { stringify } from 'yaml'
import { connectionTypes, startApp } from './app.js'
import { SERIAL, scratchDatabase } from './database.js'

// A small TYPO3 site: pages, content with inline items, categories and files.

const numbers = (names) => names.split(' ').map((name) => `${name} integer not null default 0`)
const RECORD = [
  `uid ${SERIAL}`,
  ...numbers('pid sorting deleted hidden sys_language_uid'),
  'title varchar(40)',
]
const ACCESS = [...numbers('starttime endtime'), "fe_group varchar(40) not null default ''"]
const STORAGE =
  '<T3FlexForms><data><sheet><language><field index="basePath"><value index="vDEF">fileadmin/</value></field></language></sheet></data></T3FlexForms>'

const PAGING = 'orderBy: [String!], first: Int, after: String'
const SDL = `
  type Query {
    pages(language: ID, slug: String): [Page!]  page(uid: Int!, language: ID): Page  categories(language: ID): [Category!]
    contents(language: ID, where: ContentWhere): [Content!]  contentPages(language: ID, where: ContentWhere, ${PAGING}): ContentConnection
  }
  type Page {
    uid: Int!  title: String  url: String  parent: Page  breadcrumb: [Page!]!  children: [Page!]!
    contents: [Content!]!  contentPages(${PAGING}): ContentConnection
  }
  type Content {
    uid: Int!  title: String  sorting: Int  bodytext: String  headerLink: String  page: Page  main: Category
    listed: [Category!]!  categories: [Category!]!  items: [Item!]!  images: [Image!]!
  }
  type Category { uid: Int!  title: String  contents: [Content!]! }
  type Item { uid: Int!  title: String }
  type Image { uid: Int!  url: String  title: String  alternative: String  size: Float  width: Int  crop: JSON }
  input CategoryWhere { title: String }
  input ContentWhere { uid: Int  pid: Int  title: StringFilter  categories: CategoryWhere  page: PageWhere }
  input PageWhere { slug: String }
  ${connectionTypes('Content')}`

const byPid = (targetType) => ({
  targetType,
  storageType: 'foreignKey',
  foreignKeyField: 'pid',
  orderBy: 'sorting',
})
const linked = (targetType, mmSourceField, mmTargetField) => ({
  targetType,
  storageType: 'mmTable',
  mmTable: 'sys_category_record_mm',
  mmSourceField,
  mmTargetField,
})

const CONFIG = {
  schemaFiles: ['schema.graphql'],
  strict: true,
  typo3: { languages: true, pageAccess: true },
  tableMapping: {
    pages: 'pages',
    page: 'pages',
    contents: 'tt_content',
    contentPages: 'tt_content',
    categories: 'sys_category',
    Item: 'tx_item',
    Image: 'sys_file_reference',
  },
  tables: { pages: { behaviors: { tree: { parent: 'pid', left: false } } } },
  relations: {
    Page: {
      parent: { targetType: 'Page', sourceField: 'pid' },
      breadcrumb: { storageType: 'tree', axis: 'ancestors' },
      children: byPid('Page'),
      contents: byPid('Content'),
      contentPages: byPid('Content'),
    },
    Content: {
      page: { targetType: 'Page', sourceField: 'pid' },
      main: { targetType: 'Category' },
      listed: { targetType: 'Category', storageType: 'commaSeparated' },
      categories: linked('Category', 'uid_foreign', 'uid_local'),
      items: {
        targetType: 'Item',
        storageType: 'foreignKey',
        foreignKeyField: 'content',
        orderBy: '-sorting',
      },
      images: { targetType: 'Image', storageType: 'foreignKey', foreignKeyField: 'uid_foreign' },
    },
    Category: { contents: linked('Content', 'uid_local', 'uid_foreign') },
  },
  fieldTransforms: {
    Page: { url: 'pageUrl' },
    Content: { bodytext: 'typolinks', headerLink: 'typolinkUrl' },
    Image: {
      url: 'fileUrl',
      ...Object.fromEntries(
        ['title', 'alternative', 'size', 'width', 'crop'].map((name) => [name, 'fileProperty']),
      ),
    },
  },
}

export async function createSite(t) {
  const database = await scratchDatabase(t)
  const tables = {
    pages: [
      ...RECORD,
      ...ACCESS,
      ...numbers(
        `l10n_parent l18n_cfg shortcut shortcut_mode mount_pid ${database.quote('extendToSubpages')}`,
      ),
      'doktype integer not null default 1, slug varchar(80), link varchar(80)',
    ],
    tt_content: [
      ...RECORD,
      ...ACCESS,
      ...numbers('l18n_parent main'),
      'listed varchar(40), bodytext text, header_link varchar(200)',
    ],
    tx_item: [...RECORD, 'l10n_parent integer, content integer'],
    sys_category: [...RECORD, ...numbers('l10n_parent')],
    sys_category_record_mm: numbers('uid_local uid_foreign sorting'),
    sys_file_reference: [
      ...RECORD,
      ...numbers('l10n_parent uid_local uid_foreign'),
      'alternative varchar(40), crop text',
    ],
    sys_file: [
      'uid integer primary key, storage integer default 1, identifier varchar(80), size bigint',
      ...numbers('pid missing'),
    ],
    sys_file_metadata: [
      'uid integer primary key, title varchar(40), alternative varchar(40)',
      ...numbers('pid file width sys_language_uid l10n_parent'),
    ],
  }
  await database.run(`
    ${Object.entries(tables)
      .map(([name, columns]) => `create table ${name} (${columns});`)
      .join('\n')}
    create index pages_slug on pages (slug);
    create index content_parent on tt_content (pid, sorting);
    create index content_language on tt_content (l18n_parent, sys_language_uid);
    create table sys_file_storage (uid integer primary key, configuration text);
    insert into sys_file_storage values (1, '${STORAGE}');`)

  async function store(rows) {
    for (const table of Object.keys(tables)) {
      await database.db.deleteFrom(table).execute()
      await database.insert(table, rows[table] ?? [])
    }
  }

  /** `config` and `sdl` add to the usual ones. */
  function optionsFor(site, { config = {}, sdl = '', ...options } = {}) {
    const added = Object.entries(config).map(([key, value]) => [
      key,
      typeof CONFIG[key] === 'object' ? { ...CONFIG[key], ...value } : value,
    ])
    return {
      db: database.db,
      sdl: SDL + sdl,
      config: stringify({ ...site, typograph: { ...CONFIG, ...Object.fromEntries(added) } }),
      ...options,
    }
  }
  return { database, store, optionsFor, start: (t, ...args) => startApp(t, optionsFor(...args)) }
}
