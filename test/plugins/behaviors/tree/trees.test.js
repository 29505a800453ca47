import assert from 'node:assert/strict'
import { createRandom } from '../../../property/world.js'
import { startApp, writeSite } from '../../../support/app.js'
import { command, launch } from '../../../support/command.js'
import { needsServer, scratchDatabase } from '../../../support/database.js'
import { projectFile } from '../../../support/files.js'
import { until } from '../../../support/servers.js'
import { errorsOf } from '../../../support/blog.js'
import { AXES, createForest, forestSite } from '../../../support/forest.js'
import { statementsOf } from '../../../support/nesting.js'
import t from '../../../support/tap.js'

const database = await scratchDatabase(t)
const ids = (rows) => [rows ?? []].flat().map(({ id }) => id)

async function start(t, settings = true) {
  await createForest(database)
  const api = await startApp(t, { db: database.db, ...forestSite(settings), authorize: () => true })
  const nodes = api.app.typograph.repository('Node')
  /** Saves nodes with these parents. Their keys count from 1. */
  const plant = (...parents) =>
    nodes.saveMany(parents.map((parentId, index) => ({ parentId, name: `n${index + 1}` })))
  return Object.assign(api, {
    nodes,
    tree: nodes.tree,
    plant,
    outline: async () => [...(await nodes.tree.list()).values()].join(' '),
  })
}

t.test("the steps of CakePHP's worked example give its list", async (t) => {
  const { nodes, tree } = await start(t)
  const parents = {
    'My Categories': null,
    Fun: 1,
    Sport: 2,
    Surfing: 3,
    'Extreme knitting': 3,
    Friends: 2,
    Gerald: 6,
    Gwendolyn: 6,
    Work: 1,
    Reports: 9,
    Annual: 10,
    Status: 10,
    Trips: 9,
    National: 13,
    International: 13,
  }
  await nodes.saveMany(Object.entries(parents).map(([name, parentId]) => ({ name, parentId })))
  await nodes.save({ parentId: 3, name: 'Skating' })
  const other = await nodes.save({ name: "Other People's Categories" })
  await nodes.save({ id: 5, name: 'Extreme fishing' })
  await nodes.save({ id: 5, parentId: other.id })
  await nodes.delete(10)
  t.same(
    [...(await tree.list())],
    [
      [1, 'My Categories'],
      [2, '_Fun'],
      [3, '__Sport'],
      [4, '___Surfing'],
      [16, '___Skating'],
      [6, '__Friends'],
      [7, '___Gerald'],
      [8, '___Gwendolyn'],
      [9, '_Work'],
      [13, '__Trips'],
      [14, '___National'],
      [15, '___International'],
      [17, "Other People's Categories"],
      [5, '_Extreme fishing'],
    ],
  )
  t.same(
    [
      await tree.childCount(1),
      await tree.childCount(1, { direct: true }),
      ids(await tree.path(15)),
    ],
    [11, 2, [1, 9, 13, 15]],
  )
  t.match(await tree.threaded(9), [
    { name: 'Trips', children: [{ name: 'National', children: [] }, { name: 'International' }] },
  ])
})

const MODES = {
  bounds: { level: 'depth' },
  roots: { level: 'depth', root: 'root_id' },
  parents: { left: false, order: 'sorting' },
}
for (const [mode, settings] of Object.entries(MODES)) {
  t.test(`random operations agree with a model in memory: ${mode}`, async (t) => {
    const api = await start(t, settings)
    const { nodes, tree } = api
    const { int, pick, chance } = createRandom(process.env.PROPERTY_SEED ?? mode)
    const children = new Map([[null, []]])
    const parentOf = (id) => [...children].find(([, list]) => list.includes(id))[0]
    const below = (id) => children.get(id).flatMap((child) => [child, ...below(child)])
    const above = (id) => (parentOf(id) === null ? [] : [...above(parentOf(id)), parentOf(id)])
    const row = (id) => children.get(parentOf(id))
    const detach = (id) => row(id).splice(row(id).indexOf(id), 1)
    function put(id, target, position) {
      if (id === target && position.endsWith('Sibling')) return
      detach(id)
      const list = position.endsWith('Child') ? children.get(target) : row(target)
      list.splice(
        {
          firstChild: 0,
          lastChild: list.length,
          prevSibling: list.indexOf(target),
          nextSibling: list.indexOf(target) + 1,
        }[position],
        0,
        id,
      )
    }

    for (let step = 0; step < 150; step++) {
      const [id, target] = [pick(below(null)), pick(below(null))]
      const action =
        below(null).length < 8
          ? 'insert'
          : pick(['insert', 'move', 'move', 'move', 'reparent', 'step', 'delete', 'remove'])
      if (action === 'insert') {
        const parentId = chance(0.2) ? null : (id ?? null)
        const saved = await nodes.save({ parentId, name: `n${int(0, 9)}` })
        children.set(saved.id, []).get(parentId).push(saved.id)
      } else if (action === 'move' || action === 'reparent') {
        const position =
          action === 'move'
            ? pick(['firstChild', 'lastChild', 'prevSibling', 'nextSibling'])
            : 'lastChild'
        const write =
          action === 'move' ? tree.move(id, target, position) : nodes.save({ id, parentId: target })
        if (below(id).includes(target) || (id === target && position.endsWith('Child')))
          await assert.rejects(write, /under itself/)
        else
          await write.then(() =>
            action === 'reparent' && parentOf(id) === target
              ? undefined
              : put(id, target, position),
          )
      } else if (action === 'step') {
        const [isUp, steps, index] = [chance(0.5), int(1, 2), row(id).indexOf(id)]
        const beside = isUp
          ? row(id).slice(0, index).slice(-steps)[0]
          : row(id)
              .slice(index + 1, index + 1 + steps)
              .at(-1)
        const canMove = beside !== undefined && !(mode === 'roots' && parentOf(id) === null)
        assert.equal(await tree[isUp ? 'moveUp' : 'moveDown'](id, steps), canMove)
        if (canMove) put(id, beside, isUp ? 'prevSibling' : 'nextSibling')
      } else if (action === 'delete') {
        await nodes.delete(id)
        detach(id)
      } else {
        await tree.removeFromTree(id)
        for (const child of [...children.get(id)]) put(child, id, 'prevSibling')
        put(id, null, 'lastChild')
      }
      if (mode === 'roots') children.get(null).sort((a, b) => a - b)
      assert.deepEqual(
        [[...(await tree.list()).keys()], await tree.verify()],
        [below(null), []],
        `step ${step}: ${action}`,
      )

      if (step % 10 !== 9) continue
      const { data } = await api.send(`{ nodes { id ${AXES.map((axis) => `${axis} { id }`)} } }`)
      assert.equal(api.statements.length, statementsOf(6))
      for (const node of data.nodes) {
        const [key, siblings] = [node.id, row(node.id)]
        assert.deepEqual(
          AXES.map((axis) => ids(node[axis])),
          [
            above(key).slice(-1),
            children.get(key),
            below(key),
            above(key),
            siblings.filter((other) => other !== key),
            [above(key)[0] ?? key],
          ],
        )
      }
      const key = pick(below(null))
      const beside = (offset) => row(key)[row(key).indexOf(key) + offset]
      assert.deepEqual(
        [
          await tree.level(key),
          (await tree.previous(key))?.id,
          (await tree.next(key))?.id,
          ids(await tree.children(key)),
        ],
        [above(key).length, beside(-1), beside(1), below(key)],
      )
    }
    t.same([...(await tree.list()).keys()], below(null))
  })

  t.test(`reorder, arguments and the move mutation: ${mode}`, async (t) => {
    const api = await start(t, settings)
    await api.plant(null, 1, 1, 2, 2)
    await api.tree.reorder({ by: '-name', key: 2 })
    t.equal(await api.outline(), 'n1 _n2 __n5 __n4 _n3')
    await api.tree.reorder({ by: '-name' })
    t.equal(await api.outline(), 'n1 _n3 _n2 __n5 __n4')
    const data = await api.data(
      '{ under: nodes(ancestors: 2) { id } nodes { descendants(name: "n4") { id } page(first: 2) { totalCount nodes { id } } } }',
    )
    t.same(
      [
        ids(data.under),
        ids(data.nodes[0].descendants),
        ids(data.nodes[0].page.nodes),
        data.nodes[0].page.totalCount,
      ],
      [[4, 5], [4], [3, 2], 4],
    )
    t.same(
      (
        await api.send(
          'mutation { move(id: 4, target: 3, position: PREV_SIBLING) { parent { id } } }',
        )
      ).data,
      { move: { parent: { id: 1 } } },
    )
    t.same(await errorsOf(api.nodes.save({ parentId: 99 })), [
      'parentId: Refers to a row that does not exist',
    ])
    await api.tree.removeFromTree(2, { delete: true })
    t.equal(await api.outline(), 'n1 _n4 _n3 _n5')
  })
}

t.test('a move takes as many statements for a large subtree as for a leaf', async (t) => {
  const { tree, plant, logs } = await start(t)
  await plant(null, null, null, ...Array(30).fill(1))
  const count = async (key) => ((logs.length = 0), await tree.move(key, 3), logs.length)
  t.equal(await count(1), await count(2))
})

t.test('with a scope, a write touches only its own tree', async (t) => {
  const { nodes, tree } = await start(t, { scope: 'site' })
  await nodes.saveMany([{ site: 1 }, { site: 2 }, { parentId: 1 }, { parentId: 2 }])
  const bounds = async () =>
    (await database.run('select site, lft, rght from node order by id'))
      .map(Object.values)
      .join(' ')
  t.equal(await bounds(), '1,1,4 2,1,4 1,2,3 2,2,3')
  await t.rejects(tree.move(3, 2), /another scope/)
  await nodes.save({ id: 3, site: 2, parentId: 4 })
  t.equal(await bounds(), '1,1,2 2,1,6 2,3,4 2,2,5')
})

t.test('verify and recover, from parents and from bounds', async (t) => {
  const { tree, plant, outline } = await start(t, { level: 'depth' })
  await plant(null, 1, 2, 1)
  await database.run('update node set parent_id = null;')
  t.match((await tree.verify())[0], /^Node 1 has rght 8 instead of 2/)
  t.same([await tree.recover({ from: 'bounds' }), await outline()], [3, 'n1 _n2 __n3 _n4'])
  await database.run(
    'update node set lft = null, rght = 0;\nupdate node set parent_id = 3 where id = 2;',
  )
  t.match((await tree.verify())[0], /Node 2 is its own ancestor/)
  await t.rejects(tree.recover({ from: 'bounds' }), /bounds of node \d are broken/)
  await t.rejects(tree.move(4, 2), /Recover the tree first/)
  await tree.recover()
  t.same([await tree.verify(), await outline()], [[], 'n1 _n4 n2 _n3'])
})

t.test('a table of parents survives cycles', async (t) => {
  const { plant, data } = await start(t, MODES.parents)
  await plant(null, 1, 2, 3)
  await database.run('update node set parent_id = 3 where id = 1;')
  const { nodes } = await data('{ nodes { ancestors { id } descendants { id } root { id } } }')
  t.same(
    [nodes[0], nodes[3]].map((node) => Object.values(node).map(ids)),
    [
      [[2, 3], [2, 3, 4], []],
      [[1, 2, 3], [], []],
    ],
  )
})

t.test(
  'eight writers in two processes, one of them killed, leave a sound tree',
  needsServer,
  async (t) => {
    const { plant } = await start(t, { level: 'depth' })
    await plant(...Array.from({ length: 60 }, (_, index) => Math.floor(index / 3) || null))
    const [config, env] = [
      writeSite(t, forestSite({ level: 'depth' })),
      { DATABASE_URL: database.url },
    ]
    const [survivor, victim] = [
      ['a', '400'],
      ['b', '100000'],
    ].map((args) =>
      launch([projectFile('test/plugins/behaviors/tree/mover.js'), config, ...args], { env }),
    )
    t.teardown(() => [survivor, victim].forEach(({ child }) => child.kill()))
    await until(() => victim.output.length >= 100)
    victim.child.kill('SIGKILL')
    t.same(
      [await survivor.finished, survivor.output, /^\.+$/.test(victim.output)],
      [0, '.'.repeat(400), true],
    )

    const run = (name) => command(['tree', name, 'Node', '--config', config], { env })
    t.same(
      [await run('verify'), (await database.run('select id from node')).length],
      [{ code: 0, output: 'The tree is sound\n' }, 60],
    )
    await database.run('update node set depth = 99 where id = 7;')
    t.match(await run('verify'), { code: 1, output: /Node 7 has depth 99/ })
    t.same(await run('recover'), { code: 0, output: 'Nodes changed: 1\n' })
  },
)
