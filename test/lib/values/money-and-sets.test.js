import { startApp } from '../../support/app.js'
import { only, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const { db, run } = await scratchDatabase(t)
const finder = (api, field) => async (args) =>
  (await api.data(`{ ${field}(${args}) { id } }`))[field].map(({ id }) => id)

t.test(
  'money is an amount under Float, and text under String',
  only('pglite', 'postgres'),
  async (t) => {
    await run(`create table fare (id integer primary key, price money, steps money[]);
    insert into fare values (1, 1234.5, array[1, 2.5]::money[]), (2, -0.05, null), (3, 99, null), (4, null, null);`)
    const api = await startApp(t, {
      db,
      sdl: `type Query { fares(price: FloatFilter, steps: Float, orderBy: String, sortBy: String): [Fare]  custom: [Fare] }
      type Fare { id: Int  price: Float  shown: String  steps: [Float] }`,
      config: {
        tableMapping: { fares: 'fare' },
        tables: { fare: { columns: { shown: 'price' } } },
        sorting: { comparator: 'locale' },
      },
      extend: ({ resolvers }) =>
        resolvers.register('custom', (_args, { db }) =>
          db.selectFrom('fare').select(['id', 'price']).orderBy('id').execute(),
        ),
    })
    const { fares, custom } = await api.data('{ fares { price shown steps } custom { price } }')
    t.match(fares[0], { price: 1234.5, shown: /1,234\.50/, steps: [1, 2.5] })
    for (const rows of [fares, custom])
      t.strictSame(
        rows.map(({ price }) => price),
        [1234.5, -0.05, 99, null],
      )
    const find = finder(api, 'fares')
    t.same(
      [
        await find('price: { gt: 98.999 }'),
        await find('price: { eq: 99.001 }'),
        await find('price: { in: [-0.05] }'),
        await find('steps: 2.5'),
      ],
      [[1, 3], [], [2], [1]],
    )
    t.same(
      [await find('orderBy: "price"'), await find('sortBy: "price"')],
      [
        [2, 3, 1, 4],
        [4, 2, 3, 1],
      ],
    )
    t.match(await api.app.typograph.repository('Fare').save({ id: 3, price: 1000.25 }), {
      price: 1000.25,
    })
  },
)

t.test('a SET under a list is filtered by its members', only('mysql'), async (t) => {
  await run(`create table kite (id integer primary key, colours set('red', 'dark red', 'c++', 'gold'));
    insert into kite values (1, 'red,gold'), (2, 'dark red'), (3, 'c++'), (4, ''), (5, null);`)
  const api = await startApp(t, {
    db,
    sdl: `type Query { kites(colours: StringFilter, tints: [Tint], whole: String): [Kite] }  enum Tint { RED DARK_RED C GOLD }
      type Kite { id: Int  colours: [String!]  tints: [Tint!]  whole: String }`,
    config: {
      tableMapping: { kites: 'kite' },
      tables: { kite: { columns: { tints: 'colours', whole: 'colours' } } },
    },
  })
  const find = finder(api, 'kites')
  const CASES = {
    'colours: { eq: "red" }': [1],
    'colours: { in: ["gold", "c++", "r.d"] }': [1, 3],
    'colours: { ne: "red" }': [2, 3, 4],
    'colours: { startsWith: "go" }': [1],
    'colours: { endsWith: "red" }': [1, 2],
    'colours: { isNull: true }': [5],
    'tints: [DARK_RED, GOLD]': [1, 2],
    'whole: "red"': [],
    'whole: "red,gold"': [1],
  }
  for (const [args, expected] of Object.entries(CASES)) t.same(await find(args), expected, args)
  const kites = api.app.typograph.repository('Kite')
  t.match(await kites.save({ id: 4, tints: ['GOLD', 'DARK_RED'] }), {
    colours: ['dark red', 'gold'],
    tints: ['DARK_RED', 'GOLD'],
  })
  t.equal(
    await kites.updateAll({ colours: [] }, { colours: 'gold' }),
    0,
    'a repository compares the whole set',
  )
  t.same(await find('colours: { eq: "dark red,gold" }'), [4])
  await kites.save({ id: 4, colours: ['dark red', 'c++', 'gold'] })
  t.same(await find('colours: { eq: "dark red,c++" }'), [])
})

t.test('an argument that cannot work is an error, at any depth', async (t) => {
  await run(
    'create table writer (id integer primary key, born date, extra text, boss_id integer);\ninsert into writer (id, boss_id) values (1, 1);',
  )
  const api = await startApp(t, {
    db,
    sdl: `type Query { writers(search: String, born: Boolean, extra: JSON, where: Where): [Writer] }  input Where { id: IntFilter  nick: String  not: Where  boss: Where }
      type Writer { id: Int  boss(search: String): Writer }`,
    config: {
      tableMapping: { writers: 'writer' },
      relations: { Writer: { boss: { targetType: 'Writer', sourceField: 'boss_id' } } },
    },
  })
  const CASES = {
    '(search: "a") { id }': 'search',
    '(born: true) { id }': 'born',
    '(extra: { a: 1 }) { id }': 'extra',
    '(where: { not: { boss: { nick: "a" } } }) { id }': 'nick',
    '{ boss(search: "a") { id } }': 'search',
  }
  for (const [rest, name] of Object.entries(CASES))
    t.match(await api.error(`{ writers ${rest} }`), {
      code: 'BAD_USER_INPUT',
      message: `"${name}"`,
    })
  t.same(await api.data('query ($unset: String) { writers(search: $unset) { id } }'), {
    writers: [{ id: 1 }],
  })
})
