import { sql } from 'kysely'
import { LINE_KEYS, createBaskets, line } from '../../support/baskets.js'
import { errorsOf } from '../../support/blog.js'
import { startApp } from '../../support/app.js'
import { engine, scratchDatabase } from '../../support/database.js'
import { outcomeOf } from '../../support/shop.js'
import t from '../../support/tap.js'

const WRITES = /^(insert|update|delete)/
const AMBIGUOUS = /^\w+\.\d: Does not say which of several links/

for (const [name, keys] of Object.entries(LINE_KEYS)) {
  await t.test(`a junction table with ${name}`, async (t) => {
    const { database, start, lines } = await createBaskets(t, keys)
    const api = await start(t)
    const { baskets } = api
    const save = (shirts) => baskets.save({ id: 1, shirts })
    async function fill() {
      await save([])
      await save([line(1, 'S', 4), line(2, 'M', 1), line(1, 'L', 6)])
      await database.run(`update line set buyer = amount * 10`)
    }
    const withBuyers = () => lines('shirt_id, size, amount, buyer')

    await t.test('takes two links to one row, and saving them again writes nothing', async (t) => {
      await fill()
      t.same(await lines(), ['1 L 6', '1 S 4', '2 M 1'])
      const record = await baskets.get(1, { contain: ['shirts'] })
      api.logs.length = 0
      await baskets.save(record)
      await save(record.shirts.map(({ id }) => id))
      t.same(
        api.logs.filter(({ sql }) => WRITES.test(sql)),
        [],
      )
      t.same(await baskets.get(1, { contain: ['shirts'] }), record)
    })

    await t.test('changes, removes and adds one of them, and leaves the other', async (t) => {
      await fill()
      await save([line(1, 'L', 7), 2, line(1, 'S', 4)])
      t.same(await withBuyers(), ['1 L 7 60', '1 S 4 40', '2 M 1 10'])
      await save([{ id: 1, _joinData: { size: 'L' } }])
      t.same(await withBuyers(), ['1 L 7 60'])
      await save([line(1, 'XL', 7), 1])
      t.same(await withBuyers(), ['1 L 7 60', '1 XL 7'])
    })

    await t.test('refuses to guess which one stays', async (t) => {
      await fill()
      t.match(await errorsOf(save([1, 2])), [AMBIGUOUS])
      t.same(await lines(), ['1 L 6', '1 S 4', '2 M 1'])
      await save([line(1, 'XL', 2)])
      t.same(await withBuyers(), ['1 XL 2'])
    })

    await t.test('refuses to guess which line gets what the input leaves out', async (t) => {
      await fill()
      const isNamed = keys.includes('size')
      const ties = [
        [line(1, 'XS', 1), line(1, 'XL', 2)],
        [1, line(1, 'XL', 2)],
        ...(isNamed
          ? []
          : [
              [line(1, 'S', 6), line(1, 'L', 4)],
              [line(1, 'XS', 4), line(1, 'S', 5), line(1, 'L', 6)],
            ]),
      ]
      for (const shirts of ties) t.match(await errorsOf(save(shirts)), [AMBIGUOUS])
      await save([line(1, 'S', 6), line(1, 'L', 7)])
      t.same(await withBuyers(), ['1 L 7 60', '1 S 6 40'])
      const amount = { id: 1, _joinData: { amount: 9 } }
      await save([amount, amount])
      t.same(await withBuyers(), ['1 L 9 60', '1 S 9 40'])
    })

    await t.test('append, link and unlink', async (t) => {
      await fill()
      await baskets.link(1, 'shirts', [1, line(1, 'L', 6)])
      await baskets.save({ id: 1, added: [1, 1, line(1, 'XL', 2)] })
      await baskets.save({ id: 1, added: [line(1, 'S', 4), line(1, 'L', 9), 1, line(2, 'M', 3)] })
      t.same(await withBuyers(), ['1 L 9 60', '1 S 4 40', '1 XL 2', '2 M 3 10'])

      const adding = baskets.link(1, 'shirts', [line(1, 'XS', 4)])
      if (keys.includes('size')) await adding
      else t.match(await errorsOf(adding), [AMBIGUOUS])
      const sized = (size) => ({ id: 1, _joinData: { size } })
      await baskets.unlink(1, 'shirts', [sized('L'), sized('XS')])
      t.same(await withBuyers(), ['1 S 4 40', '1 XL 2', '2 M 3 10'])
      await baskets.unlink(1, 'shirts', [1])
      t.same(await lines(), ['2 M 3'])
    })

    await t.test('many links take a few statements', async (t) => {
      const many = (amount) => Array.from({ length: 90 }, (_, n) => line(1, String(n), amount + n))
      await save(many(0))
      api.logs.length = 0
      const { shirts } = await save(many(100).reverse())
      t.equal(shirts.length, 90)
      t.same(
        await lines(),
        many(100)
          .map(({ _joinData }) => `1 ${_joinData.size} ${_joinData.amount}`)
          .sort(),
      )
      t.ok(api.logs.filter(({ sql }) => sql).length < 25)
    })
  })
}

t.test('links that are equal in every column are counted, and keep their order', async (t) => {
  const { start, lines } = await createBaskets(t, '', { isSorted: true })
  const api = await start(t)
  for (const ids of [[1, 2, 1, 1], [2, 1, 1], [1, 1, 1, 2, 2], [1]]) {
    const shirts = ids.map((id) => ({ id }))
    const query = 'mutation ($input: BasketInput!) { saveBasket(input: $input) { shirts { id } } }'
    t.same(await api.data(query, { input: { id: 1, shirts } }), { saveBasket: { shirts } })
    t.equal((await lines()).length, ids.length)
  }
})

t.test('saving a list in its order keeps the numbers of its positions', async (t) => {
  const { database, start, lines } = await createBaskets(t, '', { isSorted: true })
  await database.run(
    'insert into line (basket_id, shirt_id, sorting) values (1, 2, 10), (1, 1, 20)',
  )
  await (await start(t)).baskets.save({ id: 1, shirts: [2, 1] })
  t.same(await lines('shirt_id, sorting'), ['1 20', '2 10'])
})

t.test('links that differ only in when they were written count as equal', async (t) => {
  const time = engine === 'mysql' ? 'datetime' : 'timestamp'
  const { database, start, lines } = await createBaskets(
    t,
    `${LINE_KEYS['a key of its own']}, created_at ${time}, tstamp integer, worn_at ${time}`,
  )
  await database.run(`
    insert into line (basket_id, shirt_id, created_at, tstamp, worn_at) values
      (1, 1, '2020-01-01', 1, null), (1, 1, '2021-01-01', 2, null), (2, 1, null, 3, '2020-01-01'), (2, 1, null, 4, '2021-01-01')`)
  const { baskets } = await start(t)
  await baskets.save({ id: 1, shirts: [1] })
  t.match(await errorsOf(baskets.save({ id: 2, shirts: [1] })), [AMBIGUOUS])
  t.same(await lines('tstamp'), ['1', '3', '4'])
})

t.test('a partial index on the two ends joins mentions, but not links outside it', async (t) => {
  const { database, start, lines } = await createBaskets(t, LINE_KEYS['a key of its own'])
  await database.run(
    engine === 'mysql'
      ? 'alter table line add live tinyint as (if(buyer is null, 1, null)), add unique (basket_id, shirt_id, live)'
      : 'create unique index on line (basket_id, shirt_id) where buyer is null',
  )
  const { baskets } = await start(t)
  const save = (shirts) => baskets.save({ id: 1, shirts })
  await save([1, line(1, 'S', 4), 1])
  await save([1, 1])
  await baskets.link(1, 'shirts', [1, 1])
  t.same(await lines(), ['1 S 4'])
  t.match(await errorsOf(save([line(1, 'S', 4), line(1, 'L', 6)])), [/Is already taken/])

  const bought = { id: 1, _joinData: { buyer: 7 } }
  await save([1, bought, bought])
  await save([1, 1, 1])
  t.same(await lines('size, buyer'), ['M 7', 'M 7', 'S'])
})

t.test('a link that is written anew keeps the values of all its columns', async (t) => {
  const time = engine === 'mysql' ? 'datetime(6)' : 'timestamp'
  const { database, start } = await createBaskets(
    t,
    `, extra json, at ${time}, weight float, price decimal(6, 2)`,
  )
  const row = `(1, 1, '{"a": [1, "b"]}', '2020-01-02 03:04:05.678912', 0.5, 1.10)`
  await database.run(
    `insert into line (basket_id, shirt_id, extra, at, weight, price) values ${row}, ${row}, ${row}`,
  )
  const { baskets } = await start(t)
  const { shirts } = await baskets.get(1, { contain: ['shirts'] })
  t.same((await baskets.save({ id: 1, shirts: [1, 1] })).shirts, shirts.slice(1))
  await baskets.unlink(1, 'shirts', shirts[0])
  t.same(await database.run('select size from line'), [])
})

t.test('a unique key allows one link, and two that differ are refused', async (t) => {
  const { start, lines } = await createBaskets(t, ', unique (basket_id, shirt_id)')
  const { baskets } = await start(t)
  await baskets.save({ id: 1, shirts: [1, line(1, 'S', 4), line(1, 'S', 4)] })
  t.same(await errorsOf(baskets.save({ id: 1, shirts: [line(1, 'S', 4), line(1, 'L', 6)] })), [
    'shirts.1: Is listed twice with different _joinData, but can be linked only once',
  ])
  t.same(await lines(), ['1 S 4'])
  await baskets.unlink(1, 'shirts', [line(1, 'L', 6)])
  t.same(await lines(), [])
})

t.test('so are two that agree in the further column of a key', async (t) => {
  const { start, lines } = await createBaskets(t, LINE_KEYS['a key with the size'])
  const saving = (await start(t)).baskets.save({
    id: 1,
    shirts: [line(1, 'S', 4), line(1, 'S', 6)],
  })
  t.same(await errorsOf(saving), ['shirts.1._joinData.size: Is already taken'])
  t.same(await lines(), [])
})

t.test(
  'without a key, a link neither reaches a hidden one nor passes a guard for another',
  async (t) => {
    const { database, start, lines } = await createBaskets(t, '')
    const ownAndSmall = () => ({
      guardsWrites: true,
      rowCondition: (row) => sql`${row.column('buyer')} = 7 and ${row.column('amount')} <= 5`,
    })
    const { baskets } = await start(t, {
      config: { tables: { line: { behaviors: { ownAndSmall: true } } } },
      extend: ({ behaviors }) => behaviors.register('ownAndSmall', ownAndSmall),
    })
    const own = ({ id, _joinData }) => ({ id, _joinData: { ..._joinData, buyer: 7 } })
    const save = (shirts) => outcomeOf(baskets.save({ id: 1, shirts: shirts.map(own) }))
    await database.run(`insert into line values (1, 1, 'S', 4, 8)`)
    const all = () => lines('size, amount, buyer')

    t.equal(await save([line(1, 'S', 4), line(1, 'S', 99)]), 'FORBIDDEN')
    t.equal(await save([line(1, 'S', 4), line(1, 'S')]), 'FORBIDDEN')
    t.equal(await save([line(1, 'S', 4)]), 'done')
    t.equal(await save([line(1, 'S', 5)]), 'done')
    t.same(await all(), ['S 4 8', 'S 5 7'])
    t.equal(await save([]), 'done')
    t.same(await all(), ['S 4 8'])
  },
)

t.test('a comma list keeps a repeated key, which a read gives once', async (t) => {
  const { database, start } = await createBaskets(t, '')
  const { baskets } = await start(t)
  const stored = async () =>
    (await database.run('select wishes from basket where id = 1'))[0].wishes
  const record = await baskets.save({ id: 1, wishes: [3, 1, 3] })
  t.same([record.wishes.map(({ id }) => id), await stored()], [[3, 1], '3,1,3'])
  await baskets.save(record)
  await baskets.link(1, 'wishes', [1, 2])
  t.equal(await stored(), '3,1,3,2')
  await baskets.unlink(1, 'wishes', [3])
  t.equal(await stored(), '1,2')
})

t.test('a table that links itself, also one row to itself twice', async (t) => {
  const database = await scratchDatabase(t)
  await database.run(`
    create table town (id integer primary key);
    create table road (start integer not null, goal integer not null, km integer);
    insert into town values (1), (2);`)
  const roads = (mmSourceField, mmTargetField) => ({
    ...{
      targetType: 'Town',
      storageType: 'mmTable',
      mmTable: 'road',
      mmSourceField,
      mmTargetField,
    },
  })
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Query { towns: [Town!]! } type Town { id: Int!  goals: [Town!]!  starts: [Town!]! }',
    config: {
      tableMapping: { towns: 'town' },
      relations: { Town: { goals: roads('start', 'goal'), starts: roads('goal', 'start') } },
    },
  })
  const towns = api.app.typograph.repository('Town')
  const road = (id, km) => ({ id, _joinData: { km } })
  await towns.save({ id: 1, goals: [road(1, 3), road(1, 4), road(2, 5), road(2, 6)] })
  await towns.save({ id: 2, starts: [road(1, 6), road(1, 7), road(1, 5)] })
  await towns.save({ id: 1, starts: [road(1, 4)] })
  const rows = await database.run('select start, goal, km from road order by km')
  t.same(
    rows.map((row) => Object.values(row).join(' ')),
    ['1 1 4', '1 2 5', '1 2 6', '1 2 7'],
  )
})
