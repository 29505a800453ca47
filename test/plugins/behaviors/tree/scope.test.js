import { sql } from 'kysely'
import { startApp } from '../../../support/app.js'
import { SERIAL, engine, needsServer, only, scratchDatabase } from '../../../support/database.js'
import t from '../../../support/tap.js'

async function start(t, menu, { tree, more = '', behavior = {}, ...options } = {}) {
  const database = await scratchDatabase(t)
  await database.run(`create table node (
    id ${SERIAL}, name varchar(20), parent_id integer, lft integer, rght integer, place integer, menu ${menu})`)
  if (more) await sql.raw(more).execute(database.db)
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Node { id: Int!  name: String  parentId: Int  menu: String }  type Query { all: [Node!]! }',
    config: {
      tableMapping: { all: 'node' },
      tables: { node: { behaviors: { own: true, tree: { scope: ['menu'], ...tree } } } },
    },
    extend: ({ behaviors }) => behaviors.register('own', () => behavior),
    ...options,
  })
  const rows = async (columns = 'lft, rght') =>
    (await database.run(`select name, menu, ${columns} from node order by id`)).map((row) =>
      Object.values(row).map(String).join(' '),
    )
  const repository = (origin) => api.app.typograph.repository('Node', origin)
  return { database, repository, nodes: repository(), rows }
}

const MENU_FROM_NAME =
  engine === 'mysql'
    ? 'create trigger fill before insert on node for each row set new.menu = left(new.name, 1)'
    : `do $do$ begin
        create function fill() returns trigger language plpgsql as $$ begin new.menu = left(new.name, 1); return new; end $$;
        create trigger fill before insert on node for each row execute function fill();
      end $do$`

for (const menu of ["varchar(9) not null default 'main'", "varchar(9) default (lower('MAIN'))"]) {
  t.test(`a new node takes its scope from a column that is ${menu}`, async (t) => {
    const { nodes, rows } = await start(t, menu)
    const { id } = await nodes.create({ name: 'a' })
    await nodes.saveMany([
      { name: 'b' },
      { name: 'c', menu: 'side' },
      { name: 'd' },
      { name: 'e', parentId: id },
    ])
    await nodes.create({ name: 'f', parentId: 3 })
    t.same(await rows(), [
      'a main 1 4',
      'b main 5 6',
      'c side 1 4',
      'd main 7 8',
      'e main 2 3',
      'f side 2 3',
    ])
  })
}

t.test('null is a scope of its own, and no call for the default', async (t) => {
  const { nodes, rows } = await start(t, "varchar(9) default 'main'")
  await nodes.saveMany([{ name: 'a', menu: null }, { name: 'b' }, { name: 'c', menu: null }])
  t.same(await rows(), ['a null 1 2', 'b main 1 2', 'c null 3 4'])
})

t.test('a tree without bounds counts its order in that scope', async (t) => {
  const tree = { left: false, order: 'place' }
  const { nodes, rows } = await start(t, "varchar(9) default 'main'", { tree })
  await nodes.saveMany([{ name: 'a', menu: null }, { name: 'b' }, { name: 'c' }])
  t.same(await rows('place'), ['a null 1', 'b main 1', 'c main 2'])
})

t.test('a trigger may choose the scope, but not take a child from its parent', async (t) => {
  const { nodes, rows } = await start(t, 'varchar(9)', { more: MENU_FROM_NAME })
  await nodes.saveMany([{ name: 'a1' }, { name: 'b1' }, { name: 'a2', menu: 'b' }])
  await t.rejects(
    nodes.create({ name: 'b2', parentId: 1 }),
    /parentId: The parent is in another scope/,
  )
  t.same(await rows(), ['a1 a 1 2', 'b1 b 1 2', 'a2 a 3 4'])
})

t.test(
  "a default may read the request's session settings",
  only('postgres', 'pglite'),
  async (t) => {
    const { repository, rows } = await start(
      t,
      "text not null default current_setting('app.menu')",
      {
        sessionSettings: ({ menu }) => ({ 'app.menu': menu }),
      },
    )
    for (const menu of ['x', 'y', 'x'])
      await repository({ request: { menu } }).create({ name: 'a' })
    t.same(await rows(), ['a x 1 2', 'a y 1 2', 'a x 3 4'])
  },
)

t.test('writes at the same time each get a place of their own', needsServer, async (t) => {
  const { database, nodes } = await start(t, "varchar(9) not null default 'main'")
  await database.run('create index by_menu on node (menu)')
  const { id } = await nodes.create({ name: 'first' })
  const kinds = [{}, { menu: 'main' }, { parentId: id }]
  await Promise.all(
    Array.from({ length: 18 }, (_, index) => nodes.create({ name: 'a', ...kinds[index % 3] })),
  )
  t.same([await nodes.count(), await nodes.tree.verify()], [19, []])
})

t.test('deleteAll leaves a node that has changed while it waited', needsServer, async (t) => {
  let change
  const behavior = { beforeLock: () => change?.() }
  const { database, nodes, rows } = await start(t, "varchar(9) default 'main'", { behavior })
  await nodes.saveMany([{ name: 'old' }, { name: 'old' }, { name: 'child', parentId: 1 }])
  change = () => database.run("update node set name = 'new' where id = 1")
  t.equal(await nodes.deleteAll({ name: 'old' }), 1)
  t.same(await rows(), ['new main 1 4', 'child main 2 3'])
})

t.test('updateAll of parents or scopes keeps the bounds right, or is refused', async (t) => {
  const { nodes, rows } = await start(t, "varchar(9) default 'main'")
  await nodes.saveMany(['a', 'b', 'c', 'd'].map((name) => ({ name })))
  t.equal(await nodes.updateAll({ parentId: 1 }, { id: [2, 3] }), 2)
  t.equal(await nodes.updateAll({ menu: 'side' }, { id: 4 }), 1)
  const expected = ['a main 1 6', 'b main 2 3', 'c main 4 5', 'd side 1 2']
  t.same(await rows(), expected)
  for (const values of [{ parentId: 2 }, { parentId: 99 }, { menu: 'side' }])
    await t.rejects(nodes.updateAll(values, { id: 1 }), /its own ancestor, or have no parent/)
  t.same(await rows(), expected)
  t.equal(await nodes.without('tree').updateAll({ parentId: 99 }, { id: 1 }), 1)
})

t.test('updateAll leaves the scopes alone that it does not touch', async (t) => {
  const { database, nodes, rows } = await start(t, 'varchar(9)')
  await nodes.saveMany(['main', 'main', null, null, 'side'].map((menu) => ({ name: 'a', menu })))
  await database.run(`insert into node (name, menu, parent_id, lft, rght)
    values ('orphan', 'broken', 99, 1, 2), ('gap', 'sparse', null, 5, 9)`)
  t.equal(await nodes.updateAll({ parentId: 1 }, { id: 2 }), 1)
  t.equal(await nodes.updateAll({ menu: sql`lower('SIDE')` }, { id: 3 }), 1)
  t.equal(await nodes.updateAll({ parentId: 1 }, { id: 99 }), 0)
  t.same(await rows(), [
    'a main 1 4',
    'a main 2 3',
    'a side 1 2',
    'a null 1 2',
    'a side 3 4',
    'orphan broken 1 2',
    'gap sparse 5 9',
  ])
  await t.rejects(nodes.updateAll({ menu: 'broken' }, { id: 4 }), /no parent in its scope/)
})
