import { enableFields } from 'fastify-typograph'
import { sql } from 'kysely'
import { PAGE_INFO, connectionTypes, startApp, startError, uids } from '../../support/app.js'
import { engine, scratchDatabase } from '../../support/database.js'
import { setClock } from '../../support/clock.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const NOW = Math.floor(Date.now() / 1000)
const flag = (name) => `${name} integer not null default 0`
await database.run(`
  create table item (
    uid integer primary key, tenant integer default 1, parent integer, list varchar(200),
    ${['deleted', 'hidden', 'starttime', 'endtime', 't3ver_wsid', 't3ver_oid', 't3ver_state'].map(flag)},
    fe_group varchar(50) default '0'
  );
  create table link (uid integer primary key, uid_local integer, uid_foreign integer, tenant integer default 1, ${flag('deleted')});`)

const VISIBLE = {
  1: {},
  2: { starttime: NOW - 5, endtime: NOW + 3600 },
  3: { fe_group: '' },
  4: { fe_group: null },
  5: { t3ver_oid: 9, t3ver_state: 4 },
  6: { fe_group: '-1' },
}
const INVISIBLE = {
  10: { deleted: 1 },
  11: { hidden: 1 },
  12: { starttime: NOW + 3600 },
  13: { endtime: NOW - 5 },
  14: { fe_group: '1,12' },
  15: { fe_group: '-2' },
  16: { fe_group: '2' },
  17: { t3ver_wsid: 1 },
  18: { t3ver_oid: 1 },
}
const rows = Object.entries({ ...VISIBLE, ...INVISIBLE }).map(([uid, row]) => ({
  uid: Number(uid),
  parent: 1,
  ...row,
}))
const ALL = uids(rows)
for (const row of rows)
  await database.insert('item', [row.uid === 1 ? { ...row, list: ALL.join() } : row])
await database.insert(
  'link',
  ALL.map((uid) => ({ uid, uid_local: 1, uid_foreign: uid })),
)

const relation = (settings) => ({ targetType: 'Item', ...settings })
const site = (tables, options = {}) => ({
  db: database.db,
  sdl: `type Query {
      items(parent: Int): [Item]  item(uid: Int): Item  page(first: Int): ItemConnection  raw: [Item]  pointers: [Pointer]
    }
    type Item { uid: Int  children: [Item]  list: [Item]  linked: [Item] }
    type Pointer { target: Item }
    ${connectionTypes('Item')}`,
  config: {
    tableMapping: { items: 'item', item: 'item', page: 'item', pointers: 'link' },
    relations: {
      Item: {
        children: relation({ storageType: 'foreignKey', foreignKeyField: 'parent' }),
        list: relation({ storageType: 'commaSeparated' }),
        linked: relation({ storageType: 'mmTable', mmTable: 'link' }),
      },
      Pointer: { target: relation({ sourceField: 'uid_foreign' }) },
    },
    tables,
  },
  ...options,
  extend(typograph) {
    typograph.resolvers.register('raw', () => [{ uid: 1, list: ALL.join() }])
    options.extend?.(typograph)
  },
})

/** Asserts that every way to reach rows gives just these. */
async function assertSees(t, api, expected, headers) {
  const related = 'children { uid } list { uid } linked { uid }'
  const data = await api.data(
    `{ items { uid } pointers { target { uid } } raw { ${related} } item(uid: 1) { ${related} }
      page(first: ${expected.length}) { nodes { uid } totalCount ${PAGE_INFO} }
      ${ALL.map((uid) => `one${uid}: item(uid: ${uid}) { uid }`)} }`,
    {},
    { headers },
  )
  const ways = [
    data.items,
    data.page.nodes,
    data.pointers.flatMap(({ target }) => target ?? []),
    ALL.flatMap((uid) => data[`one${uid}`] ?? []),
    ...Object.values(data.item),
    ...Object.values(data.raw[0]),
  ]
  t.same(
    ways.map(uids),
    ways.map(() => expected),
  )
  t.same([data.page.totalCount, data.page.pageInfo.hasNextPage], [expected.length, false])
}

t.test('enableFields is on by default, and a hidden row is absent everywhere', async (t) => {
  await assertSees(t, await startApp(t, site()), [1, 2, 3, 4, 5, 6])
})

t.test('it can be turned off, whole or rule by rule', async (t) => {
  const start = (enableFields) => startApp(t, site({ item: { behaviors: { enableFields } } }))
  await assertSees(t, await start(false), ALL)
  await assertSees(
    t,
    await start({ hidden: false, workspaces: false }),
    [1, 2, 3, 4, 5, 6, 11, 17, 18],
  )
})

t.test("the host supplies a visitor's groups, once for each request", async (t) => {
  let calls = 0
  const userGroups = async ({ headers }) => (
    calls++,
    headers['x-groups'] && JSON.parse(headers['x-groups'])
  )
  const api = await startApp(t, site({}, { userGroups }))
  await assertSees(t, api, [1, 2, 3, 4, 5, 6])
  t.equal(calls, 4)
  await assertSees(t, api, [1, 2, 3, 4, 5, 15], { 'x-groups': '[]' })
  await assertSees(t, api, [1, 2, 3, 4, 5, 14, 15], { 'x-groups': '[12]' })
  await assertSees(t, api, [1, 2, 3, 4, 5, 15], { 'x-groups': '[".*", "1,12"]' })
  t.match(await api.error('{ items { uid } }', {}, { headers: { 'x-groups': '12' } }), {
    message: /must return an array/,
  })

  const extend = ({ behaviors }) =>
    behaviors.register('enableFields', enableFields({ userGroups: () => [2] }))
  await assertSees(t, await startApp(t, site({}, { extend })), [1, 2, 3, 4, 5, 15, 16])
})

t.test('a row appears when its time comes, although the plan is cached', async (t) => {
  const api = await startApp(t, site())
  const query = '{ items { uid } }'
  t.same(uids((await api.data(query)).items), [1, 2, 3, 4, 5, 6])
  const [statement] = api.statements
  setClock(t, () => (NOW + 3600) * 1000)
  t.same(uids((await api.data(query)).items), [1, 3, 4, 5, 6, 12])
  t.same(api.statements, [statement])
})

t.test('a hidden junction row breaks its link', async (t) => {
  await database.run('update link set deleted = 1 where uid = 2;')
  t.teardown(() => database.run('update link set deleted = 0;'))
  const api = await startApp(t, site())
  t.same(uids((await api.data('{ item(uid: 1) { linked { uid } } }')).item.linked), [1, 3, 4, 5, 6])
})

t.test('other columns, of other types, can take the parts', async (t) => {
  const time = engine === 'mysql' ? 'datetime' : 'timestamptz'
  await database.run(`create table post (id integer primary key, draft boolean, removed_at ${time}, opens date, label text);
    insert into post values (1, false, null, '2000-01-01', ''), (2, true, null, null, ''), (3, null, '2020-01-01', null, ''),
      (4, null, null, '2999-01-01', ''), (5, null, null, null, '');`)
  const options = (enableFields) => ({
    db: database.db,
    sdl: 'type Query { posts: [Post] }  type Post { id: Int }',
    config: { tableMapping: { posts: 'post' }, tables: { post: { behaviors: { enableFields } } } },
  })
  const api = await startApp(
    t,
    options({ hidden: 'draft', deleted: 'removed_at', starttime: 'opens' }),
  )
  t.same(await api.data('{ posts { id } }'), { posts: [{ id: 1 }, { id: 5 }] })

  t.match(
    await startError(t, options({ hidden: 'drfat' })),
    /no column "drfat". Did you mean "draft"/,
  )
  t.match(
    await startError(t, options({ hiden: 'draft' })),
    /no setting "hiden". Did you mean "hidden"/,
  )
  t.match(await startError(t, options({ hidden: 'label' })), /cannot read the column "label"/)
})

const tenantSite = (behavior, settings = true) =>
  site(
    { item: { behaviors: { tenant: settings } }, link: { behaviors: { tenant: settings } } },
    { extend: ({ behaviors }) => behaviors.register('tenant', behavior) },
  )

t.test("a host's row condition has the same reach, and requests never mix", async (t) => {
  await database.run('update item set tenant = 2 where uid in (3, 5);')
  const slowly = async ({ request }) => {
    await new Promise((resolve) => setTimeout(resolve, Math.random() * 3))
    return request?.headers['x-tenant']
  }
  const api = await startApp(
    t,
    tenantSite(({ settings }) => ({ rowCondition: (row) => row.equals(settings.column, slowly) }), {
      column: 'tenant',
    }),
  )
  await assertSees(t, api, [1, 2, 4, 6], { 'x-tenant': '1' })

  const expected = { 1: [1, 2, 4, 6], 2: [3, 5], "1' or true": [], '': [] }
  const tenants = Array.from({ length: 60 }, (_, index) => Object.keys(expected)[index % 4])
  const query = '{ items { uid } raw { list { uid } } }'
  const results = await Promise.all(
    tenants.map((tenant) => api.send(query, {}, { headers: { 'x-tenant': tenant } })),
  )
  t.same(
    results.map(({ data }) => [uids(data.items), uids(data.raw[0].list)]),
    tenants.map((tenant) => [expected[tenant], expected[tenant]]),
  )
  t.same((await api.app.graphql('{ items { uid } }')).data, { items: [] }, 'no value, no rows')
})

t.test('text is compared exactly, whatever the collation', async (t) => {
  await database.run(
    "alter table item add owner varchar(20);\nalter table link add owner varchar(20);\nupdate item set owner = 'müller' where uid = 2;",
  )
  const read = ({ request }) => decodeURIComponent(request.headers['x-owner'])
  for (const rowCondition of [
    (row) => row.equals('owner', read),
    (row) => row.isIn('owner', (context) => [read(context)]),
  ]) {
    const api = await startApp(
      t,
      tenantSite(() => ({ rowCondition })),
    )
    const sees = async (owner) =>
      uids(
        (
          await api.data(
            '{ items { uid } }',
            {},
            { headers: { 'x-owner': encodeURIComponent(owner) } },
          )
        ).items,
      )
    t.same(
      [await sees('müller'), await sees('muller'), await sees('MÜLLER'), await sees('müller ')],
      [[2], [], [], []],
    )
  }
})

t.test('a condition may be any expression', async (t) => {
  const rowCondition = (row) =>
    sql`${row.isIn('uid', () => [1, '2', 'x'])} or ${row.column('uid')} = ${row.value(() => 11)}`
  await assertSees(
    t,
    await startApp(
      t,
      tenantSite(() => ({ rowCondition })),
    ),
    [1, 2],
  )
})

t.test('a faulty behavior stops the start', async (t) => {
  const failure = (behavior) => startError(t, tenantSite(behavior))
  t.match(
    await failure(() => ({ rowConditon() {} })),
    /member "rowConditon". Did you mean "rowCondition"/,
  )
  t.match(await failure(async () => ({})), /must not be async/)
  t.match(
    await failure(() => ({ rowCondition: () => undefined })),
    /must return a Kysely expression/,
  )
  t.match(
    await failure(() => ({ rowCondition: (row) => row.equals('tenat', () => 1) })),
    /no column "tenat"/,
  )
  t.match(await failure(() => ({ rowCondition: (row) => row.equals('tenant', 1) })), /as functions/)

  const unused = await startApp(
    t,
    site({}, { extend: ({ behaviors }) => behaviors.register('tenant', () => ({})) }),
  )
  t.match(unused.logged('warn'), [/The behavior "tenant" guards nothing/])
})
