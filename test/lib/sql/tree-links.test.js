import { startApp } from '../../support/app.js'
import { engine, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)

async function start(t, table, keyType, rows) {
  await database.run(
    `create table ${table} (id ${keyType} primary key, parent_id ${keyType}, place integer);\ncreate index ${table}_parent on ${table} (parent_id);`,
  )
  await database.insert(table, rows)
  const relations = Object.fromEntries(
    ['descendants', 'ancestors', 'root'].map((axis) => [axis, { storageType: 'tree', axis }]),
  )
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Query { node(id: ID): Node }  type Node { id: ID  descendants: [Node]  ancestors: [Node]  root: Node }',
    config: {
      tableMapping: { node: table },
      tables: { [table]: { behaviors: { tree: { left: false, order: 'place' } } } },
      relations: { Node: relations },
    },
  })
  const along = async (axis, id) => {
    const { data, errors } = await api.send(`{ node(id: "${id}") { ${axis} { id } } }`)
    return errors?.[0].extensions.code ?? [data.node[axis] ?? []].flat().map((node) => node.id)
  }
  return { along, nodes: api.app.typograph.repository('Node') }
}

const chain = (length, keyOf) =>
  Array.from({ length }, (_, level) => ({
    id: keyOf(level),
    parent_id: level > 0 ? keyOf(level - 1) : null,
    place: 1,
  }))

t.test("a tree past MariaDB's 1000 steps is read and deleted whole, and in order", async (t) => {
  // Keys fall with depth, and each level has a leaf after its branch.
  const spine = chain(1200, (level) => String(9_000_000_000_000_000_000n - BigInt(level)))
  const leaves = spine.map(({ id }, level) => ({ id: String(-1 - level), parent_id: id, place: 2 }))
  const { along, nodes } = await start(t, 'comb', 'bigint', [...spine, ...leaves])
  const keys = spine.map(({ id }) => id)
  t.strictSame(await along('descendants', keys[0]), [
    ...keys.slice(1),
    ...leaves.map(({ id }) => id).reverse(),
  ])
  t.strictSame(await along('ancestors', keys.at(-1)), keys.slice(0, -1))
  t.strictSame(await along('root', keys.at(-1)), [keys[0]])
  await nodes.delete(keys[0])
  t.same(await database.run('select id from comb;'), [])
})

t.test(
  'a tree that is too deep to sort is an error, and loses nothing',
  { skip: engine !== 'mysql' && 'the limit is that of MariaDB' },
  async (t) => {
    const rows = chain(400, (level) => String(level + 1).padStart(250, 'k'))
    const { along, nodes } = await start(t, 'abyss', 'varchar(250)', rows)
    t.equal(await along('descendants', rows[0].id), 'DATABASE_ERROR')
    await t.rejects(nodes.delete(rows[0].id))
    t.equal((await database.run('select id from abyss;')).length, 400)
  },
)

t.test('text keys outside ASCII keep their subtrees together, and cycles end', async (t) => {
  const links = {
    top: null,
    一: 'top',
    二: 'top',
    z: '一',
    a: '二',
    tail: 'c1',
    c1: 'c2',
    c2: 'c3',
    c3: 'c4',
    c4: 'c5',
    c5: 'c1',
  }
  const { along } = await start(
    t,
    'named',
    'varchar(9)',
    Object.entries(links).map(([id, parent_id]) => ({ id, parent_id })),
  )
  t.strictSame(await along('descendants', 'top'), ['一', 'z', '二', 'a'])
  t.strictSame(await along('ancestors', 'tail'), ['c5', 'c4', 'c3', 'c2', 'c1'])
  t.strictSame(await along('root', 'tail'), [])
})
