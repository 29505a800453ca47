import { AsyncResource } from 'node:async_hooks'
import { startApp } from '../../../support/app.js'
import { SERIAL, needsServer, scratchDatabase } from '../../../support/database.js'
import t from '../../../support/tap.js'

t.test(
  'a tree write locks its own scope, and only to change the structure',
  needsServer,
  async (t) => {
    const database = await scratchDatabase(t)
    await database.run(`create table menu (id ${SERIAL}, tenant integer not null, name varchar(20), parent_id integer, lft integer, rght integer);
    create index menu_tenant on menu (tenant);`)
    const { app, logs } = await startApp(t, {
      db: database.db,
      sdl: 'type Query { items: [Item] }  type Item { id: Int  tenant: Int  name: String  parentId: Int }',
      config: {
        tableMapping: { items: 'menu' },
        tables: { menu: { behaviors: { tree: { scope: 'tenant' } } } },
      },
    })
    const items = app.typograph.repository('Item')
    const [first, second, other] = await items.saveMany([
      { tenant: 1 },
      { tenant: 1 },
      { tenant: 2 },
    ])

    logs.length = 0
    await items.save({ id: first.id, name: 'Renamed' })
    t.same(
      logs.filter(({ sql }) => / as locked/.test(sql)),
      [],
    )

    const outside = AsyncResource.bind((work) => work())
    const finished = []
    let release
    const held = items.transaction(async () => {
      await items.save({ parentId: second.id })
      await new Promise((resolve) => (release = resolve))
      finished.push('holder')
    })
    while (!release) await new Promise(setImmediate)
    const waiting = [items.save({ parentId: first.id }), items.tree.recover()].map((write) =>
      write.then(() => finished.push('waiter')),
    )
    await items.save({ id: other.id, name: 'Renamed' })
    release()
    await Promise.all([held, ...waiting])
    t.same(finished, ['holder', 'waiter', 'waiter'])

    await items.transaction(async () => {
      await items.save({ parentId: first.id })
      // Outside this transaction, which would never end if they waited for it.
      await outside(async () =>
        items.tree.move((await items.save({ parentId: other.id })).id, null),
      )
    })

    const writes = (index) => [
      items.save({ parentId: [first, second, other][index % 3].id }),
      items.save({ id: first.id, name: `n${index}` }),
      items.tree.moveDown([first, second][index % 2].id),
      index % 4 === 0 && items.tree.recover(),
    ]
    await Promise.all(Array.from({ length: 12 }, (_, index) => writes(index)).flat())
    t.same(await items.tree.verify(), [])
  },
)
