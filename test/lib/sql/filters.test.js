import { startApp, uids } from '../../support/app.js'
import { only, scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

// test/property covers how filters combine. These are the values at the edges.

const database = await scratchDatabase(t)
const portal = await createPortal(database)
await database.run(`create table thing (
  uid integer primary key, label varchar(50), price decimal(6, 2), active smallint, day date,
  seconds integer, hidden integer default 0, expert integer, list varchar(50)
);`)
await database.insert('thing', [
  {
    uid: 1,
    label: '100% Wool',
    price: '1.50',
    active: 1,
    day: '2024-03-09',
    seconds: 1710037800,
    expert: 1,
    list: '11,2',
  },
  {
    uid: 2,
    label: 'a_b\\c!',
    price: '2.25',
    active: 2,
    day: '2024-03-10',
    seconds: 1710037801,
    expert: 99,
    list: '1',
  },
  {
    uid: 3,
    label: 'Ärger axb',
    price: '-3.00',
    active: 0,
    day: '2024-03-11',
    seconds: 0,
    expert: 0,
    list: '12, 1 ,21',
  },
  { uid: 4 },
  { uid: 11, label: 'secret', hidden: 1 },
])
const api = await startApp(
  t,
  extendPortal(
    portal,
    `extend type Query {
      things(
        uid: IDFilter, label: StringFilter, price: FloatFilter, active: BooleanFilter, day: DateFilter,
        seconds: DateTimeFilter, expert: IntFilter, list: [Int!], where: ThingWhere
      ): [Thing]
      some(uid: [ID], label: [String], day: DateTimeFilter, price: Range): [Thing]
      byRelation(disciplines: Int, primaryDiscipline: Int): [Expert]
      taxonomiesWith(disciplines: Int, featured: Int): [Taxonomy]
    }
    input Range { gte: Int  lte: Int }
    input ThingWhere { label: StringFilter  list: ThingWhere  not: ThingWhere }
    type Thing { uid: Int  expert: Expert  list: [Thing] }`,
    {
      strict: true,
      tableMapping: {
        things: 'thing',
        some: 'thing',
        byRelation: 'expert',
        taxonomiesWith: 'taxonomy',
      },
      relations: {
        Thing: {
          expert: { targetType: 'Expert' },
          list: { targetType: 'Thing', storageType: 'commaSeparated' },
        },
      },
    },
  ),
)

async function assertMatches(t, field, cases) {
  for (const [filter, expected] of Object.entries(cases)) {
    t.same(uids((await api.data(`{ rows: ${field}(${filter}) { uid } }`)).rows), expected, filter)
  }
}

t.test('text searches ignore case and take wildcards as text', (t) =>
  assertMatches(t, 'things', {
    'label: { contains: "%" }': [1],
    'label: { contains: "_" }': [2],
    'label: { contains: "a_b" }': [2],
    'label: { contains: "\\\\" }': [2],
    'label: { endsWith: "\\\\C!" }': [2],
    'label: { contains: "!" }': [2],
    'label: { endsWith: "wOOL" }': [1],
    'label: { startsWith: "äRG" }': [3],
    'label: { startsWith: "arg" }': [],
    'label: { contains: "" }': [1, 2, 3],
    'label: { contains: "\\u0000" }': [],
    'label: { contains: "😀" }': [],
  }),
)

t.test('comparisons on each type', (t) =>
  assertMatches(t, 'things', {
    'price: { gt: 1.5 }': [2],
    'price: { gte: -3, lt: 2.25 }': [1, 3],
    'price: { in: [1.5, 7] }': [1],
    'price: { ne: 1.5 }': [2, 3],
    'price: { ne: null }': [1, 2, 3],
    'price: { eq: null }': [4],
    'price: { notIn: [] }': [1, 2, 3],
    'price: { in: [] }': [],
    'price: {}': [1, 2, 3, 4],
    'active: { eq: true }': [1, 2],
    'active: { ne: true }': [3],
    'active: { in: [false] }': [3],
    'day: { gte: "2024-03-10" }': [2, 3],
    'uid: { in: ["1", "x", "3"] }': [1, 3],
    'uid: { ne: "x" }': [1, 2, 3, 4],
    'uid: { lt: "99999999999", gt: 2 }': [3, 4],
    'seconds: { lt: "2024-03-10T02:30:00.500Z" }': [1],
    'seconds: { gte: "2024-03-10T02:30:00.500Z" }': [2],
    'seconds: { isNull: true }': [3, 4],
    'seconds: { ne: "2024-03-10T02:30:00Z" }': [2],
  }),
)

t.test('lists, bounds between two values, and inputs of your own', (t) =>
  assertMatches(t, 'some', {
    'uid: [3, "1", "x"]': [1, 3],
    'uid: []': [],
    'uid: 2': [2],
    'label: ["100% Wool", null]': [1, 4],
    'day: { gt: "2024-03-09T12:00:00Z", lt: "2024-03-10T12:00:00Z" }': [2],
    'price: { gte: 2 }': [2],
  }),
)

t.test('a bound that cannot be compared is an input error', async (t) => {
  t.same(await api.error('{ things(uid: { lt: "x" }) { uid } }'), {
    message: 'The filter "uid" cannot be compared with "x"',
    code: 'BAD_USER_INPUT',
  })
  t.match(await api.error('{ things(price: { lt: null }) { uid } }'), {
    message: /"lt" of the filter "price" must not be null/,
  })
})

t.test('an argument named after a relation, in all four kinds', async (t) => {
  await assertMatches(t, 'byRelation', {
    'primaryDiscipline: 4': [6, 7],
    'primaryDiscipline: 99': [],
    'primaryDiscipline: null': [3, 4, 5],
    'disciplines: 1': [1, 5],
    'disciplines: 0': [],
  })
  await assertMatches(t, 'taxonomiesWith', {
    'disciplines: 2': [2],
    'featured: 1': [1],
    'featured: null': [2, 3, 4],
  })
  await assertMatches(t, 'things', {
    'list: [1]': [2, 3],
    'list: [2]': [1],
    'expert: { lte: 99 }': [1],
    'expert: { isNull: true }': [2, 3, 4],
    'expert: { isNull: false }': [1],
  })
})

t.test('hidden rows never make a match', (t) =>
  assertMatches(t, 'things', {
    'list: [11]': [],
    'where: { list: { label: { eq: "secret" } } }': [],
    'where: { not: { list: { label: { eq: "secret" } } } }': [1, 2, 3, 4],
    'where: { not: { label: { contains: "wool" } } }': [2, 3, 4],
    'where: null': [1, 2, 3, 4],
  }),
)

t.test('an array of keys is a commaSeparated relation', only('postgres', 'pglite'), async (t) => {
  await database.run(`create table shelf (uid integer primary key, experts bigint[], tags text[]);
    insert into shelf values (1, '{3,1,NULL,99,3}', '{red,blue}'), (2, '{}', '{}'), (3, null, null);`)
  const api = await startApp(t, {
    ...extendPortal(
      portal,
      'extend type Query { shelves(experts: Int, tags: StringFilter): [Shelf]  raw: [Shelf] }  type Shelf { uid: Int  experts: [Expert] }',
      {
        tableMapping: { shelves: 'shelf' },
        relations: { Shelf: { experts: { targetType: 'Expert', storageType: 'commaSeparated' } } },
      },
    ),
    extend: ({ resolvers }) =>
      resolvers.register('raw', (_args, { db }) =>
        db.selectFrom('shelf').selectAll().orderBy('uid').execute(),
      ),
  })
  const data = await api.data(`{ shelves { experts { uid } } raw { experts { uid } }
    a: shelves(experts: 1) { uid } b: shelves(tags: { startsWith: "BL" }) { uid } c: shelves(tags: { ne: "red" }) { uid } }`)
  t.same(
    data.shelves.map(({ experts }) => uids(experts)),
    [[3, 1], [], []],
  )
  t.same(data.raw, data.shelves)
  t.same([data.a, data.b, data.c].map(uids), [[1], [1], [2]])
})
