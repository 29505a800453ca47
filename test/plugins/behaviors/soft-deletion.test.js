import { startApp } from '../../support/app.js'
import { SERIAL, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`create table page (
  uid ${SERIAL}, name varchar(9), parent_id integer, lft integer, rght integer, root_id integer,
  deleted smallint not null default 0, hidden smallint not null default 0
)`)

async function pagesWith(t, behaviors) {
  await database.run('delete from page')
  const { app } = await startApp(t, {
    db: database.db,
    sdl: 'type Query { pages: [Page] }  type Page { uid: Int  name: String  parentId: Int }',
    config: {
      tableMapping: { pages: 'page' },
      tables: { page: { behaviors: { softDelete: true, ...behaviors } } },
    },
  })
  return app.typograph.repository('Page')
}
const stored = async () =>
  (await database.run('select name from page order by name')).map(({ name }) => name)

t.test('a hidden row is out of reach, deleted or not', async (t) => {
  const pages = await pagesWith(t)
  const { uid } = await pages.save({ name: 'A' })
  await database.run('update page set hidden = 1, deleted = 1')
  t.same(
    [await pages.undelete(uid), await pages.hardDelete(uid), await pages.purge()],
    [false, false, 0],
  )
  await database.run('update page set hidden = 0')
  t.same(await pages.find(), [])
  t.equal(await pages.undelete(uid), true)
  t.match(await pages.find(), [{ name: 'A' }])
})

for (const tree of [{}, { scope: { deleted: 0 } }, { scope: { deleted: 0 }, root: 'root_id' }]) {
  t.test(`undelete keeps the tree ${JSON.stringify(tree)} sound`, async (t) => {
    const pages = await pagesWith(t, { tree })
    const [a, b] = await pages.saveMany([{ name: 'A' }, { name: 'B' }])
    const [a1] = await pages.saveMany([
      { name: 'A1', parentId: a.uid },
      { name: 'B1', parentId: b.uid },
    ])
    await pages.delete(a.uid)
    await t.rejects(pages.undelete(a1.uid), /parent is deleted or hidden/)
    await pages.undelete(a.uid)
    await pages.undelete(a1.uid)
    t.same(await pages.tree.verify(), [])
    t.match(await pages.tree.children(a.uid), [{ name: 'A1' }])

    await pages.delete(a.uid)
    t.equal(await pages.purge(), 2)
    t.same([await stored(), await pages.tree.verify()], [['B', 'B1'], []])
  })
}

t.test('purge never takes a live row along', async (t) => {
  const pages = await pagesWith(t, { tree: true })
  const { uid } = await pages.save({ name: 'A' })
  await pages.save({ name: 'A1', parentId: uid })
  await database.run("update page set deleted = 1 where name = 'A'")
  await t.rejects(pages.purge(), /has live rows under it/)
  await t.rejects(
    pages.tree.recover({ scope: { parent_id: uid } }),
    /not a column of the tree's scope/,
  )
  t.same(await stored(), ['A', 'A1'])
})
