import { PAGE_INFO, connectionTypes, startApp, uids, walk } from '../../support/app.js'
import { engine, only, scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import { statementsOf } from '../../support/nesting.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const portal = await createPortal(database)
const isMysql = engine === 'mysql'
await database.run(`
  ${isMysql ? '' : "create type size as enum ('small', 'medium', 'large');"}
  create table event (
    uid integer primary key, happened ${isMysql ? 'timestamp(6) null' : 'timestamptz'}, day date, ratio ${isMysql ? 'float' : 'real'},
    seconds integer not null, active smallint, size ${isMysql ? "enum('small', 'medium', 'large')" : 'size'}, big bigint
  );
  insert ${isMysql ? 'ignore' : ''} into event values
    (1, '2024-01-01 00:00:00.000002', '2024-01-02', 0.3, 0, 2, 'large', 9007199254740993),
    (2, null, ${isMysql ? "'0000-00-00'" : 'null'}, 0.1, 20, 1, null, null),
    (3, '2024-01-01 00:00:00.000001', '2024-01-01', 0.1, 10, null, 'small', 9007199254740992),
    (4, '2024-01-01 00:00:00.000002', null, null, 0, 0, 'medium', 9007199254740993);
  create table seat (hall varchar(5), place integer, taxonomy integer, primary key (hall, place));
  insert into seat values ('b', 1, 1), ('a', 2, 1), ('a', 10, 2), ('a', 1, 1);`)

const PAGE = 'first: Int, after: String, last: Int, before: String'
const { Taxonomy, Expert, Discipline } = portal.config.relations
const api = await startApp(
  t,
  extendPortal(
    portal,
    `enum Order { FAMILY_NAME_ASC  BORN_DESC }
    extend type Query {
      ordered(orderBy: [String!], ${PAGE}): ExpertConnection
      byEnum(orderBy: [Order!]): [Expert]
      events(orderBy: [String!], ${PAGE}): EventConnection
      seats(orderBy: [String!], ${PAGE}): SeatConnection
    }
    type Event { uid: Int  happened: DateTime  day: Date  ratio: Float  seconds: DateTime  active: Boolean  size: String  big: BigInt }
    type Seat { hall: String  place: Int }
    extend type Taxonomy { own(${PAGE}): DisciplineConnection  listed(${PAGE}): DisciplineConnection  seats(${PAGE}): SeatConnection }
    extend type Expert { linked(${PAGE}): DisciplineConnection  main(${PAGE}): DisciplineConnection }
    extend type Discipline { people(orderBy: [String!], sortBy: String, born: Int): [Expert] }
    ${connectionTypes('Event', 'Seat', 'Discipline')}`,
    {
      strict: true,
      tableMapping: { ordered: 'expert', byEnum: 'expert', events: 'event', seats: 'seat' },
      relations: {
        Taxonomy: {
          own: Taxonomy.disciplines,
          listed: { ...Taxonomy.featured, sourceField: 'featured' },
          seats: { targetType: 'Seat', storageType: 'foreignKey', foreignKeyField: 'taxonomy' },
        },
        Expert: {
          linked: Expert.disciplines,
          main: { targetType: 'Discipline', sourceField: 'primary_discipline' },
        },
        Discipline: { people: Discipline.experts },
      },
    },
  ),
)

/** Walks one row at a time, so that every row is at a page's edge, and in both directions. */
async function walked(field, orderBy, selection = 'uid', from = api) {
  const read = (args) => async (cursor) => {
    const query = `query ($orderBy: [String!], $cursor: String) { page: ${field}(orderBy: $orderBy, ${args}: $cursor) { nodes { ${selection} } ${PAGE_INFO} } }`
    return (await from.send(query, { orderBy, cursor })).data.page
  }
  const [forward, backward] = [
    await walk(read('first: 1, after')),
    await walk(read('last: 1, before'), 'backward'),
  ]
  t.same(backward, forward, `${field} by ${orderBy} is the same backwards`)
  return forward
}

t.test('NULLs come last in either direction, and the key breaks ties', async (t) => {
  t.same(uids(await walked('ordered', ['born'])), [5, 2, 4, 7, 1, 3, 6])
  t.same(uids(await walked('ordered', ['-born'])), [1, 2, 4, 7, 5, 3, 6])
  t.same(uids(await walked('ordered', ['-born', '-givenName'])), [1, 7, 4, 2, 5, 6, 3])
  t.same(uids(await walked('ordered', ['-uid'])), [7, 6, 5, 4, 3, 2, 1])
})

t.test('cursors keep every kind of value exactly', async (t) => {
  const expected = {
    happened: [3, 1, 4, 2],
    '-day': [1, 3, 2, 4],
    day: [3, 1, 2, 4],
    ratio: [2, 3, 1, 4],
    seconds: [3, 2, 1, 4],
    '-active': [1, 2, 4, 3],
    size: [3, 4, 1, 2],
    '-big': [1, 4, 3, 2],
  }
  for (const [order, rows] of Object.entries(expected))
    t.same(uids(await walked('events', [order])), rows, order)
})

t.test('so do those whose text is not in their order', async (t) => {
  const long = (end) => `concat(repeat('a', 2000), '${end}')`
  await database.run(
    isMysql
      ? `create table odd (uid integer primary key, a set('x', 'y'), b text, c point);
      insert into odd values (1, 'y', ${long('c')}, point(2, 1)), (2, 'x,y', ${long('b')}, null), (3, 'x', 'a', point(1, 1));`
      : `create table odd (uid integer primary key, a money, b interval, c time);
      insert into odd values (1, 100, '3 hours', '10:00'), (2, 12, '1 day', null), (3, 3.5, '20 minutes', '09:00');`,
  )
  const odd = await startApp(t, {
    db: database.db,
    sdl: `type Query { page(b: StringFilter, orderBy: [String!], ${PAGE}): OddConnection }  type Odd { uid: Int  a: String  b: String  c: String } ${connectionTypes('Odd')}`,
    config: { tableMapping: { page: 'odd' } },
  })
  for (const [order, rows] of Object.entries({ a: [3, 2, 1], b: [3, 1, 2], c: [3, 1, 2] })) {
    t.same(uids(await walked('page', [order], 'uid', odd)), rows, order)
  }
  if (!isMysql)
    t.match(await odd.error('{ page(b: { gt: "soon" }) { totalCount } }'), {
      code: 'BAD_USER_INPUT',
    })
})

t.test('an enum names orders too', async (t) => {
  t.same(
    uids((await api.data('{ byEnum(orderBy: [BORN_DESC, FAMILY_NAME_ASC]) { uid } }')).byEnum),
    [1, 7, 2, 4, 5, 3, 6],
  )
})

t.test('one entry with a comma does not pass for two that were asked for before', async (t) => {
  await api.data('{ ordered(orderBy: ["born", "familyName"]) { totalCount } }')
  t.match(await api.error('{ ordered(orderBy: "born,familyName") { totalCount } }'), {
    message: /^Cannot order by "born,familyName"/,
  })
})

t.test('an unknown field and a cursor from another order are input errors', async (t) => {
  for (const name of ['bron', 'disciplines', 'uid; drop table expert', '--born', '']) {
    t.match(
      await api.error('query ($o: [String!]) { ordered(orderBy: $o) { totalCount } }', {
        o: [name],
      }),
      { code: 'BAD_USER_INPUT', message: /^Cannot order by/ },
    )
  }
  t.match(await api.error('{ ordered(orderBy: "familyNam") { totalCount } }'), {
    message: /Did you mean "familyName"/,
  })

  const cursorFor = async (order) =>
    (await api.data(`{ ordered(orderBy: ${order}, first: 1) { pageInfo { endCursor } } }`)).ordered
      .pageInfo.endCursor
  for (const [from, to] of [
    ['"born"', '"-born"'],
    ['"born"', '[]'],
    ['[]', '"born"'],
  ]) {
    t.same(
      await api.error(
        `{ ordered(orderBy: ${to}, after: "${await cursorFor(from)}") { totalCount } }`,
      ),
      {
        message: 'The cursor in "after" belongs to another order',
        code: 'BAD_USER_INPUT',
      },
    )
  }
})

t.test('a stored cursor stays valid', async (t) => {
  const { ordered } = await api.data(
    `{ ordered(orderBy: "-born", first: 1, after: "${btoa('keyset:["-born,#key",1970,2]')}") { nodes { uid } } }`,
  )
  t.same(uids(ordered.nodes), [4])
})

t.test('a table with a composite key is listed and paged', async (t) => {
  const seats = async (orderBy) =>
    (await walked('seats', orderBy, 'hall place')).map(({ hall, place }) => hall + place)
  t.same(await seats([]), ['a1', 'a2', 'a10', 'b1'])
  t.same(await seats(['-place']), ['a10', 'a2', 'a1', 'b1'])
})

t.test('a nested connection pages for each parent, in all four kinds', async (t) => {
  const page = '(first: 1) { totalCount nodes { uid } pageInfo { hasNextPage } }'
  const { taxonomies, experts } = await api.data(`{
    taxonomies { own${page} listed${page} seats(last: 1) { nodes { hall place } } } experts { linked${page} main${page} }
  }`)
  const summary = (rows, field) =>
    rows
      .slice(0, 3)
      .map(({ [field]: { totalCount, nodes, pageInfo } }) => [
        totalCount,
        uids(nodes),
        pageInfo.hasNextPage,
      ])
  const none = [0, [], false]
  t.same(summary(taxonomies, 'own'), [[3, [1], true], [1, [2], false], none])
  t.same(summary(taxonomies, 'listed'), [[2, [3], true], none, none])
  t.same(summary(experts, 'linked'), [[3, [4], true], [1, [2], false], none])
  t.same(summary(experts, 'main'), [[1, [1], false], [1, [2], false], none])
  t.same(taxonomies[0].seats.nodes, [{ hall: 'b', place: 1 }])
  t.equal(api.statements.length, statementsOf(1 + 2 * 2 + 1) + statementsOf(1 + 2 * 2))
})

t.test('its cursors walk the stored order', async (t) => {
  const query = `query ($after: String) { expert(uid: 1) { linked(first: 1, after: $after) { nodes { uid } ${PAGE_INFO} } } }`
  t.same(
    uids(await walk(async (after) => (await api.data(query, { after })).expert.linked)),
    [4, 1, 3],
  )
})

t.test('relation fields take filters, orderBy and sortBy', async (t) => {
  const { discipline } = await api.data(
    '{ discipline(uid: 1) { a: people(orderBy: "born") { uid } b: people(sortBy: "born") { uid } c: people(born: 1980) { uid } } }',
  )
  t.same(Object.values(discipline).map(uids), [[5, 1], [5, 1], [1]])
})

t.test(
  'NaN and the infinities have their places in cursors',
  only('pglite', 'postgres'),
  async (t) => {
    await database.run(`create table gauge (uid integer primary key, ratio float8);
    insert into gauge values (1, 'NaN'), (2, 'Infinity'), (3, 0.5), (4, '-Infinity'), (5, null), (6, 'NaN');`)
    const gauges = await startApp(t, {
      db: database.db,
      sdl: `type Query { gauges(orderBy: [String!], first: Int, after: String): GaugeConnection! }
      type Gauge { uid: Int  ratio: Float }  ${connectionTypes('Gauge')}`,
      config: { tableMapping: { gauges: 'gauge' } },
    })
    const query = `query ($after: String) { gauges(orderBy: "-ratio", first: 1, after: $after) { nodes { uid } ${PAGE_INFO} } }`
    t.same(
      uids(await walk(async (after) => (await gauges.data(query, { after })).gauges)),
      [1, 6, 2, 3, 4, 5],
    )
  },
)
