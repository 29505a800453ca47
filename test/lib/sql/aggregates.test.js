import mercuriusCache from 'mercurius-cache'
import { startApp } from '../../support/app.js'
import { engine, only, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'
const database = await scratchDatabase(t)
await database.run(`
  ${isMysql ? '' : "create type tier as enum ('low', 'high');"}
  create table shop (id integer primary key, name varchar(9));
  create table sale (
    id integer primary key, shop integer, big bigint, price decimal(30, 4), weight ${isMysql ? 'float' : 'real'}, paid boolean, items integer, secret integer,
    tier ${isMysql ? "enum('low', 'high')" : 'tier'}, sold_at ${isMysql ? 'timestamp null' : 'timestamptz'}, stamp integer
  );
  create view tally as select shop, count(*) as count from sale group by shop;
  insert into shop values (1, 'Zinc'), (2, 'Alum'), (3, 'Idle');
  insert into sale values
    (1, 1, 9007199254740993, 12345678901234567890.1234, 0.1, true, 1, 7, 'high', '2024-12-31 23:30:00${isMysql ? '' : 'Z'}', 1735687800),
    (2, 1, 9007199254740993, 0.0006, 0.2, true, 1, 8, 'low', '2025-01-01 00:30:00${isMysql ? '' : 'Z'}', 1735691400),
    (3, 2, 1, null, null, false, 2, 9, 'high', null, 0);`)

const sdl = `
  enum Tier { LOW  HIGH }
  enum Group { TIER  SOLD_AT_YEAR }
  enum Rank { COUNT_ASC  SUM_ITEMS_DESC }
  type Shop { id: Int!  name: String  total: SaleAggregate!  sales(first: Int): SaleConnection! }
  type Sale { id: Int!  shop: Shop  items: Int  secret: Int }
  type SaleConnection { nodes: [Sale!]!  aggregate: SaleAggregate!  groups(groupBy: [String!]!): [SaleAggregate!]! }
  type SaleAggregate { key: SaleKey  count: Int!  sum: Numbers  avg: Averages  min: Numbers  max: Numbers }
  type Numbers { big: BigInt  price: String  weight: Float  paid: Int  items: Int  secret: Int  soldAt: DateTime  stamp: DateTime }
  type Averages { items: Float!  big: String! }
  type SaleKey { shop: Shop  paid: Boolean  tier: Tier  soldAt: DateTime  stamp: Date  secret: Int }
  type Query {
    shops: [Shop!]!  total(id: Int): SaleAggregate!  sales(shop: Int): SaleConnection!
    by(groupBy: [String!]!, orderBy: [String!]): [SaleAggregate!]!  byEnum(groupBy: [Group!]!, orderBy: [Rank!]): [SaleAggregate!]!
  }`
const sales = { targetType: 'Sale', storageType: 'foreignKey', foreignKeyField: 'shop' }
const config = {
  strict: true,
  tableMapping: { shops: 'shop', total: 'sale', by: 'sale', byEnum: 'sale', sales: 'sale' },
  relations: { Shop: { total: sales, sales }, Sale: { shop: { targetType: 'Shop' } } },
}
const start = (t, more) => startApp(t, { db: database.db, sdl, config, ...more })
const api = await start(t)

t.test('figures keep their digits', async (t) => {
  const { total } = await api.data(
    '{ total { sum { big price weight paid } avg { items big } min { soldAt stamp } max { big paid } } }',
  )
  t.same(
    { ...total, avg: undefined },
    {
      sum: {
        big: '18014398509481987',
        price: '12345678901234567890.1240',
        weight: 0.1 + 0.2,
        paid: 2,
      },
      avg: undefined,
      min: { soldAt: '2024-12-31T23:30:00Z', stamp: '2024-12-31T23:30:00Z' },
      max: { big: '9007199254740993', paid: 1 },
    },
  )
  t.equal(total.avg.items.toFixed(15), (4 / 3).toFixed(15))
  t.match(total.avg.big, /^6004799503160662\.3333/)
  t.equal(api.statements.length, 1)
})

t.test('over no rows, the count is 0 and the figures are null', async (t) => {
  const figures = '{ count key { paid } sum { items } avg { items } }'
  const none = { count: 0, key: null, sum: { items: null }, avg: null }
  const { total, shops } = await api.data(`{ total(id: 9) ${figures} shops { total ${figures} } }`)
  t.same([total, shops[2].total], [none, none])
})

t.test('groups come in the order of their keys, and times count in UTC', async (t) => {
  const keys = async (name, groupBy = name) =>
    (await api.data(`{ by(groupBy: "${groupBy}") { key { ${name} } } }`)).by.map(
      ({ key }) => key[name],
    )
  t.same(await keys('tier'), ['LOW', 'HIGH'])
  t.same(await keys('paid'), [false, true])
  t.same(await keys('soldAt', 'soldAt.year'), [
    '2024-01-01T00:00:00Z',
    '2025-01-01T00:00:00Z',
    null,
  ])
  t.same(await keys('stamp'), ['2024-12-31', '2025-01-01', null])
  t.same(
    await api.data(
      '{ byEnum(groupBy: [TIER], orderBy: SUM_ITEMS_DESC) { count } by(groupBy: "shop", orderBy: "shop.name") { key { shop { name } } } }',
    ),
    {
      byEnum: [{ count: 2 }, { count: 1 }],
      by: [{ key: { shop: { name: 'Alum' } } }, { key: { shop: { name: 'Zinc' } } }],
    },
  )
})

t.test('what cannot be computed is an error that says why', async (t) => {
  for (const [field, message] of [
    ['by(groupBy: "teir") { count }', /Cannot group by "teir".*Did you mean "tier"/],
    ['by(groupBy: "tier.year") { count }', /Cannot group by "tier.year"/],
    ['by(groupBy: "tier", orderBy: "paid") { count }', /groupBy does not name paid/],
    ['by(groupBy: "tier", orderBy: "-sum.item") { count }', /Did you mean "sum.items"/],
    ['total { sum { soldAt } }', /soldAt is no number/],
  ])
    t.match(await api.error(`{ ${field} }`), { code: 'BAD_USER_INPUT', message })

  const faulty = await start(t, {
    sdl: `${sdl} extend type Numbers { itmes: Int  tier: Tier }`,
    config: { ...config, strict: false },
  })
  t.match(faulty.logged('warn'), [
    /Numbers.itmes: .*Did you mean "items"/,
    /Numbers.tier: Only numbers/,
  ])
})

t.test('a role aggregates only the rows and fields that it may read', async (t) => {
  const access = {
    anonymous: {
      Sale: { read: { where: { id: { gt: 1 } }, fields: ['id', 'items'] } },
      Shop: true,
    },
  }
  const guest = await start(t, { config: { ...config, access } })
  t.same(await guest.data('{ total { sum { items } } }'), { total: { sum: { items: 3 } } })
  for (const field of [
    'total { max { secret } }',
    'by(groupBy: "secret") { count }',
    'by(groupBy: "shop") { count }',
    'by(groupBy: [], orderBy: "max.secret") { count }',
    'sales { aggregate { sum { big } } }',
  ])
    t.match(await guest.error(`{ ${field} }`), { code: 'FORBIDDEN' }, field)

  t.same(
    await guest.query('{ total { max { secret } } }'),
    {
      status: (await guest.query('{ sales { nodes { secret } } }')).status,

      errors: [
        {
          message: 'You may not read Sale.secret',
          locations: [{ line: 1, column: 17 }],
          extensions: { code: 'FORBIDDEN' },
        },
      ],
    },
    'before a cache could answer',
  )

  for (const guards of [
    { mercurius: { resolvers: { Sale: { secret: () => null } } } },
    {
      config: { ...config, fieldTransforms: { Sale: { secret: 'mask' } } },
      extend: ({ transformers }) => transformers.register('mask', () => 0),
    },
  ]) {
    const guarded = await start(t, guards)
    for (const field of ['total { max { secret } }', 'by(groupBy: "secret") { count }'])
      t.match(await guarded.error(`{ ${field} }`), { message: /Sale.secret has a resolver/ })
  }
})

t.test('a cache may keep a result for a query that selects more', async (t) => {
  const cached = await start(t, {
    extend: (_, app) =>
      app.register(mercuriusCache, {
        ttl: 60,
        policy: {
          Query: { by: { key: ({ arg }) => JSON.stringify(arg) }, sales: { key: () => 'all' } },
        },
      }),
  })
  await cached.data('{ by(groupBy: "shop") { count } sales(shop: 1) { nodes { id } } }')
  const query =
    '{ by(groupBy: "shop") { sum { items } key { shop { name } } } sales(shop: 1) { aggregate { count } groups(groupBy: "tier") { count } } }'
  t.same(await cached.data(query), await api.data(query))
})

t.test('a type whose fields are columns stays a plain one', async (t) => {
  const plain = await start(t, {
    sdl: 'type Sale { id: Int } type SaleAggregate { shop: Int  count: Int } type Query { tally(orderBy: [String!]): [SaleAggregate] }',
    config: { strict: true, tableMapping: { tally: 'tally' } },
  })
  t.same((await plain.data('{ tally(orderBy: "shop") { shop count } }')).tally, [
    { shop: 1, count: 2 },
    { shop: 2, count: 1 },
  ])
})

t.test('money and intervals are added too', only('postgres', 'pglite'), async (t) => {
  await database.run(
    "create table fee (id integer primary key, cost money, took interval);\ninsert into fee values (1, 1000.5, '1 day'), (2, 2, '2 hours');",
  )
  const fees = await start(t, {
    sdl: 'type Fee { cost: Float } type FeeAggregate { key: Fee  sum: Text  max: Fee } type Text { cost: String  took: String } type Query { fees(groupBy: [String!]): [FeeAggregate] }',
    config: { strict: true, tableMapping: { fees: 'fee' } },
  })
  t.same(
    await fees.data(
      '{ fees { sum { cost took } max { cost } } each: fees(groupBy: "cost") { key { cost } } }',
    ),
    {
      fees: [{ sum: { cost: '1002.50', took: '1 day 02:00:00' }, max: { cost: 1000.5 } }],
      each: [{ key: { cost: 2 } }, { key: { cost: 1000.5 } }],
    },
  )
})
