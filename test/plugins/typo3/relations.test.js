import { startApp, uids } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table pages (uid integer primary key, media integer, records varchar(100));
  create table tt_content (uid integer primary key, pid integer, sorting integer, ${database.quote('colPos')} integer);
  create table reference (uid_local integer, uid_foreign integer, tablenames varchar(20), fieldname varchar(20), sorting_foreign integer);
  insert into pages values (1, 2, 'tt_content_3,pages_1,1, tt_content_x,other_tt_content_2,-2');
  insert into tt_content values (1, 1, 20, 0), (2, 1, 10, 0), (3, 1, 5, 1), (4, 1, 10, 0);
  insert into reference values (1, 1, 'pages', 'media', 2), (2, 1, 'tt_content', 'media', 1),
    (3, 1, 'pages', 'media', 1), (4, 1, 'pages', 'og_image', 1);`)

async function related(t, settings) {
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Query { page: Page  containing(rows: Int): [Page] }  type Page { uid: Int  rows: [Content] }  type Content { uid: Int }',
    config: {
      tableMapping: { page: 'pages', containing: 'pages', Content: 'tt_content' },
      relations: { Page: { rows: { targetType: 'Content', ...settings } } },
    },
  })
  const found = uids((await api.data('{ page { rows { uid } } }')).page.rows)
  const warnings = api.logged('warn')
  if (warnings.length > 0) {
    t.match(await api.error('{ containing(rows: 1) { uid } }'), { code: 'BAD_USER_INPUT' })
    return Object.assign(found, { warnings })
  }
  const data = await api.data(
    `{ ${[1, 2, 3, 4].map((uid) => `has${uid}: containing(rows: ${uid}) { uid }`)} }`,
  )

  t.same(
    [1, 2, 3, 4].filter((uid) => data[`has${uid}`].length > 0),
    found.toSorted(),
    'filters agree',
  )
  return Object.assign(found, { warnings })
}

t.test('match on a junction table', async (t) => {
  const rows = await related(t, {
    storageType: 'mmTable',
    mmTable: 'reference',
    mmSourceField: 'uid_foreign',
    mmTargetField: 'uid_local',
    mmSortingField: 'sorting_foreign',
    match: { tablenames: 'pages', fieldname: 'media' },
  })
  t.same([...rows], [3, 1])
})

t.test('match and orderBy on a foreign key', async (t) => {
  const children = { storageType: 'foreignKey', foreignKeyField: 'pid' }
  t.same([...(await related(t, { ...children, orderBy: 'sorting' }))], [3, 2, 4, 1])
  t.same([...(await related(t, { ...children, orderBy: ['colPos', '-sorting'] }))], [1, 2, 4, 3])
  t.same([...(await related(t, { ...children, match: { colPos: '1' } }))], [3])
})

t.test('a comma list may name the table of each entry', async (t) => {
  t.same([...(await related(t, { storageType: 'commaSeparated', sourceField: 'records' }))], [3, 1])
})

t.test('a setting that cannot apply puts the relation out of use', async (t) => {
  const cases = [
    [
      { storageType: 'foreignKey', foreignKeyField: 'pid', match: { colPso: 1 } },
      /no column "colPso"/,
    ],
    [
      { storageType: 'foreignKey', foreignKeyField: 'pid', match: { colPos: 'left' } },
      /cannot hold "left"/,
    ],
    [
      { storageType: 'commaSeparated', sourceField: 'records', match: { colPos: 1 } },
      /"match" does not apply/,
    ],
    [
      { storageType: 'commaSeparated', sourceField: 'records', orderBy: 'sorting' },
      /"orderBy" does not apply/,
    ],
  ]
  for (const [settings, message] of cases) {
    const rows = await related(t, settings)
    t.same([...rows], [])
    t.match(rows.warnings[0], message)
  }
})
