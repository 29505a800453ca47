import { startApp, startError } from '../../support/app.js'
import { SERIAL, engine, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

// A host's own behavior keeps tenants apart, with no access rules.

const database = await scratchDatabase(t)
await database.run(`
  create table desks (tenant_id integer not null, number integer not null, floor integer not null, primary key (floor, number));
  create table docs (
    id ${SERIAL}, tenant_id integer not null, title varchar(40), slug varchar(40), floor integer, desk integer,
    ${engine === 'mysql' ? 'unique (tenant_id, slug),' : ''} foreign key (floor, desk) references desks (floor, number)
  );
  ${engine === 'mysql' ? '' : "create unique index on docs (tenant_id, slug) where title <> '';"}
  create table nodes (id integer primary key, tenant_id integer not null, name varchar(20), parent_id integer, lft integer, rght integer, place integer);`)
const column = async (query) => (await database.run(query)).map((row) => Object.values(row).join())
const tenantOf = ({ request }) => request?.headers.tenant

async function start(t, { tree = {}, hooks, authorize = () => true, nodes = '' } = {}) {
  await database.run(`
    delete from docs;
    delete from desks;
    delete from nodes;
    insert into desks values (1, 1, 1), (2, 2, 1), (2, 1, 2);
    insert into docs (id, tenant_id, title, slug, floor, desk) values (101, 1, 'Rota', 'rota', 1, 1), (102, 2, 'Plan', 'plan', null, null);
    ${nodes && `insert into nodes values ${nodes};`}`)
  const api = await startApp(t, {
    db: database.db,
    authorize,
    sdl: `type Desk { number: Int }  type Doc { id: Int, title: String, slug: String, floor: Int, desk: Int }  type Moved { id: Int, tenantId: Int }
      type Node { id: Int, name: String }  type Query { docs: [Doc], desks: [Desk], nodes: [Node] }  type Mutation { deleteNode(id: Int!): Boolean }`,
    config: {
      tableMapping: { docs: 'docs', desks: 'desks', nodes: 'nodes', Moved: 'docs' },
      mutationMapping: { deleteNode: { type: 'Node', action: 'delete' } },
      tables: {
        desks: { behaviors: { tenant: true } },
        docs: { behaviors: { sluggable: true, tenant: true } },
        nodes: { behaviors: { tenant: true, tree, watched: true } },
      },
    },
    extend({ behaviors }) {
      behaviors.register('watched', () => ({ ...hooks }))
      behaviors.register('tenant', () => ({
        guardsWrites: true,
        rowCondition: (row) => row.equals('tenant_id', tenantOf),
        beforeValidate({ isNew, values, context }) {
          if (isNew && tenantOf(context)) values.tenant_id ??= tenantOf(context)
        },
      }))
    },
  })
  return Object.assign(api, {
    of: (type, tenant = 1) =>
      api.app.typograph.repository(type, { request: { headers: { tenant } } }),
  })
}

t.test('guardsWrites undoes what takes a row out of its condition', async (t) => {
  const docs = (await start(t)).of('Moved')
  for (const call of [
    () => docs.save({ id: 101, tenantId: 2 }),
    () => docs.saveMany([{ tenantId: 1 }, { tenantId: 2 }]),
    () => docs.updateAll({ tenantId: 2 }, { id: 101 }),
  ])
    await t.rejects(call, { code: 'FORBIDDEN' })
  t.same(await column('select id, tenant_id from docs order by 1'), ['101,1', '102,2'])
  t.equal(await docs.updateAll({ tenantId: 1 }, { and: [] }), 1)

  const options = {
    db: database.db,
    sdl: 'type Doc { id: Int } type Query { docs: [Doc] }',
    config: { tableMapping: { docs: 'docs' }, tables: { docs: { behaviors: { empty: true } } } },
  }
  t.match(
    await startError(t, {
      ...options,
      extend: ({ behaviors }) => behaviors.register('empty', () => ({ guardsWrites: true })),
    }),
    'needs a "rowCondition"',
  )
})

t.test('a foreign key of several columns treats a hidden row as a missing one', async (t) => {
  const docs = (await start(t)).of('Doc')
  for (const desk of [2, 9]) {
    await t.rejects(docs.save({ id: 101, desk }), {
      message: 'desk: Refers to a row that does not exist',
    })
    await t.rejects(docs.updateAll({ desk }, { id: 101 }), {
      message: 'desk: Refers to a row that does not exist',
    })
  }
  await t.rejects(docs.create({ floor: 2, desk: 1 }), /does not exist/)
  t.match(await docs.create({ floor: 1, desk: 1 }), { desk: 1 })
  t.match(await docs.save({ id: 101, floor: 2, desk: null }), { floor: 2 })
})

t.test('a slug is unique within its index, and errors name no column', async (t) => {
  const api = await start(t)
  const slugs = (
    await api.of('Doc').saveMany(['Plan', 'Plan', 'Rota'].map((title) => ({ title })))
  ).map(({ slug }) => slug)
  t.same(slugs, ['plan', 'plan-2', 'rota-2'])
  await t.rejects(api.of('Doc').create({ title: 'x', slug: 'rota' }), {
    message: 'slug: Is already taken',
  })
  await t.rejects(api.of('Doc', null).create({ title: 'x' }), {
    message: 'A value that it has no field for is required',
  })
  t.match(api.logged('warn'), [/"tenant_id"/])
})

t.test('each descendant of a deleted node is asked about, and gets the hooks', async (t) => {
  const calls = []
  const note =
    (name) =>
    ({ previous, goesWith }) =>
      void calls.push(`${name} ${previous.id} ${goesWith?.id ?? '-'}`)
  let [kept, vetoed] = [3, undefined]
  const api = await start(t, {
    nodes:
      "(1, 1, 'a', null, 1, 6, 0), (2, 1, 'b', 1, 2, 5, 0), (3, 1, 'c', 2, 3, 4, 0), (4, 1, 'd', null, 7, 8, 0)",
    authorize: ({ input }) => input.id !== kept,
    hooks: {
      beforeDelete: (event) => (note('before')(event), event.previous.id !== vetoed),
      afterDelete: note('after'),
      afterCommit: note('commit'),
    },
  })
  const remove = () => api.send('mutation { deleteNode(id: 1) }', {}, { headers: { tenant: '1' } })
  t.equal((await remove()).errors[0].extensions.code, 'FORBIDDEN')
  ;[kept, vetoed] = [undefined, 3]
  t.match((await remove()).errors[0].message, 'watched')
  t.equal((await column('select id from nodes')).length, 4)
  vetoed = undefined
  calls.length = 0
  t.same((await remove()).data, { deleteNode: true })
  t.same(
    calls.sort(),
    ['after', 'before', 'commit'].flatMap((name) => [`${name} 1 -`, `${name} 2 1`, `${name} 3 1`]),
  )
  t.same(await column('select id, lft, rght from nodes'), ['4,1,2'])
})

t.test('whole-tree calls keep to the trees of their request', async (t) => {
  await t.test('with a scope', async (t) => {
    const api = await start(t, {
      tree: { scope: 'tenant_id' },
      nodes:
        "(1, 1, 'b', null, 1, 2, 0), (2, 1, 'a', null, 3, 9, 0), (3, 2, 'z', null, 1, 2, 0), (4, 2, 'y', 77, 5, 5, 0)",
    })
    const { tree } = api.of('Node')
    t.same(await tree.verify(), ['Node 2 has rght 9 instead of 4'])
    t.equal(await tree.recover(), 1)
    t.equal(await tree.recover({ scope: { tenant_id: 2 } }), 0)
    await tree.reorder({ by: 'name' })
    t.same(await column('select id, parent_id, lft from nodes order by 1'), [
      '1,,3',
      '2,,1',
      '3,,1',
      '4,77,5',
    ])
    t.match(
      (await api.app.typograph.repository('Node').tree.verify())[0],
      'Node 4 has the missing parent 77',
      'the host sees all',
    )
    await t.rejects(tree.reorder({ by: 'name', scope: 1 }), /no option "scope"/)
  })

  const shared =
    "(1, 1, 'b', null, 1, 2, 10), (3, 2, 'z', null, 3, 4, 20), (4, 2, 'y', null, 5, 6, 30), (2, 1, 'a', null, 7, 8, 40), (5, 2, 'x', 77, 9, 10, 50)"
  for (const [settings, order] of [
    [{}, 'lft'],
    [{ left: false, order: 'place' }, 'place'],
  ]) {
    await t.test(`in one forest, by ${order}`, async (t) => {
      const { tree } = (await start(t, { tree: settings, nodes: shared })).of('Node')
      const others = () => column('select * from nodes where tenant_id = 2 order by 1')
      const before = await others()
      t.same([await tree.verify(), await tree.recover()], [[], 0])
      await tree.reorder({ by: 'name' })
      t.same(await column(`select name from nodes where tenant_id = 1 order by ${order}`), [
        'a',
        'b',
      ])
      t.same(await others(), before)
    })
  }
})

t.test('threaded and list leave out what lies under a hidden node', async (t) => {
  const api = await start(t, {
    nodes:
      "(1, 1, 'Home', null, 1, 10, 0), (2, 1, 'News', 1, 2, 3, 0), (3, 2, 'Drafts', 1, 4, 7, 0), (4, 1, 'Memo', 3, 5, 6, 0), (5, 1, 'Shop', 1, 8, 9, 0)",
  })
  const { tree } = api.of('Node')
  t.same([...(await tree.list()).values()], ['Home', '_News', '_Shop'])
  t.same(
    (await tree.threaded(1)).map(({ name, children }) => [name, children]),
    [
      ['News', []],
      ['Shop', []],
    ],
  )
})
