import { PreparedPostgresDialect } from 'fastify-typograph'
import { Kysely, sql } from 'kysely'
import pg from 'pg'
import { startApp } from '../../support/app.js'
import { numbers, only, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

t.test(
  'runs of one statement share a round trip, and nothing else',
  only('postgres'),
  async (t) => {
    const database = await scratchDatabase(t)
    await database.run(`create table item (uid integer primary key, tenant integer);
    insert into item select n, n % 2 from generate_series(1, 8) n;
    create view risky as select uid, tenant, 10 / (uid - 3) as ratio from item;`)
    const trips = []
    const db = new Kysely({
      dialect: new PreparedPostgresDialect({ connectionString: database.url }),
      log: ({ query }) => void trips.push(query.runs?.length ?? 1),
    })
    t.teardown(() => db.destroy())
    const { app } = await startApp(t, {
      db,
      sdl: 'type Query { item(uid: Int): Item }  type Item { uid: Int  ratio: Int }',
      config: {
        tableMapping: { item: 'risky' },
        tables: { risky: { behaviors: { tenant: true } } },
      },
      extend: ({ behaviors }) =>
        behaviors.register('tenant', () => ({
          rowCondition: (row) => row.equals('tenant', ({ graphql }) => graphql.tenant),
        })),
    })

    /** Repeats until the runs do go together, which they stop doing while the machine is slow. */
    async function together(uids) {
      const query = 'query ($uid: Int) { item(uid: $uid) { uid ratio } }'
      for (let attempt = 0; attempt < 100; attempt++) {
        await app.graphql(query, { tenant: 1 }, { uid: 1 })
        trips.length = 0
        const results = await Promise.all(
          uids.map((uid) => app.graphql(query, { tenant: uid > 6 ? 0 : 1 }, { uid })),
        )
        if (trips[0] === uids.length)
          return results.map(({ data, errors }) => errors?.[0].extensions.code ?? data.item?.uid)
      }
    }
    t.strictSame(await together([1, 2, 5, 7, 8, 99]), [1, undefined, 5, undefined, 8, undefined])
    t.same(trips, [6])
    t.strictSame(await together([1, 3, 5]), [1, 'DATABASE_ERROR', 5], 'one failure costs one run')
  },
)

t.test('different statements share a round trip', only('postgres'), async (t) => {
  const database = await scratchDatabase(t)
  await database.run(`create table item (uid integer primary key, name text);
    create table tag (uid integer primary key, name text);
    insert into item select n, 'i' || n from generate_series(1, 30) n;
    insert into tag values (1, 't1'), (2, repeat('x', 40000000));
    create function cached_a() returns text language sql as $$
      select coalesce(nullif(current_setting('cache.a', true), ''), set_config('cache.a', current_setting('app.a', true), true)) $$;
    create view whose as select 1 as uid, cached_a() as a, current_setting('app.b', true) as b;
    create view risky as select uid, 10 / (uid - 3) as ratio from item;`)
  const trips = []
  function start(maxConnections) {
    const db = new Kysely({
      dialect: new PreparedPostgresDialect({ connectionString: database.url, max: maxConnections }),
      log: ({ query }) => void trips.push(query.runs?.length ?? 1),
    })
    t.teardown(() => db.destroy())
    return startApp(t, {
      db,
      sdl: `type Query {
          item(uid: Int): Item  named(name: String): [Item!]!  tag(uid: Int): Tag  whose: Whose  risky(uid: Int): Risky
        }
        type Item { name: String }  type Tag { name: String }  type Whose { a: String  b: String }  type Risky { ratio: Int }`,
      config: {
        tableMapping: { item: 'item', named: 'item', tag: 'tag', whose: 'whose', risky: 'risky' },
        limits: { maxConnections, maxResponseBytes: 10_000 },
      },
      sessionSettings: ({ headers }) => JSON.parse(headers.settings ?? '{}'),
    })
  }
  const [narrow, wide] = [await start(1), await start(5)]
  async function send(api, query, settings = {}) {
    return api.send(query, undefined, { headers: { settings: JSON.stringify(settings) } })
  }
  /** Repeats until so many runs go together, which they stop doing while the machine is slow. */
  async function untilShared(count, work) {
    for (let attempt = 0; attempt < 100; attempt++) {
      trips.length = 0
      const result = await work()
      if (trips.includes(count)) return result
    }
    throw new Error(`No round trip had ${count} runs`)
  }

  const uids = Array.from({ length: 15 }, (_, index) => index + 1)
  const fields = uids.map(
    (n) => `a${n}: item(uid: ${n}) { name } b${n}: named(name: "i${n}") { name }`,
  )
  const expected = Object.fromEntries(
    uids.flatMap((n) => [
      [`a${n}`, { name: `i${n}` }],
      [`b${n}`, [{ name: `i${n}` }]],
    ]),
  )
  for (const run of ['first', 'second']) {
    trips.length = 0
    t.same((await send(narrow, `{ ${fields} }`, { 'app.a': 1 })).data, expected)
    t.same(trips, [30], `thirty fields on one connection, the ${run} time`)
  }
  trips.length = 0
  t.same((await send(wide, `{ ${fields} }`)).data, expected)
  t.equal(trips.length, 3, 'those that may be slow get connections of their own')

  const failed = await send(
    narrow,
    '{ a: risky(uid: 3) { ratio } b: risky(uid: 4) { ratio } tag(uid: 1) { name } }',
  )
  t.same(
    failed.data,
    { a: null, b: { ratio: 10 }, tag: { name: 't1' } },
    'one failure costs one field',
  )

  trips.length = 0
  const { errors } = await send(narrow, '{ a: tag(uid: 2) { name } b: tag(uid: 2) { name } }')
  t.match(errors[0].extensions, { code: 'LIMIT_EXCEEDED' })
  t.same(trips, [2], 'nothing is sent again for an operation that is too large')

  const callers = [{ 'app.a': 'x' }, { 'app.b': 'y' }, {}, { 'app.a': 'z' }]
  const answers = await untilShared(8, () =>
    Promise.all(
      callers.map((settings) => send(wide, '{ item(uid: 1) { name } whose { a b } }', settings)),
    ),
  )
  t.same(
    answers.map(({ data: { whose } }) => [whose.a || null, whose.b || null]),
    [
      ['x', null],
      [null, 'y'],
      [null, null],
      ['z', null],
    ],
    'each caller has its own settings, and a transaction of its own for what a function makes of them',
  )

  const pair = () => [
    send(wide, '{ tag(uid: 1) { name } }'),
    send(wide, '{ item(uid: 2) { name } }'),
  ]
  await untilShared(2, () => Promise.all(pair()))
  const locker = new pg.Client(database.url)
  await locker.connect()
  await locker.query('begin; lock table tag')
  const [blocked, other] = pair()
  t.same(
    (await other).data,
    { item: { name: 'i2' } },
    "a locked table holds up no other table's readers",
  )
  await locker.end()
  t.same((await blocked).data, { tag: { name: 't1' } })
})

t.test('on MySQL they share a union, which is prepared', only('mysql'), async (t) => {
  const database = await scratchDatabase(t)
  await database.run(`create table item (uid integer primary key, name varchar(9));
    insert into item select n, concat('n?', n) from ${numbers(8)};`)
  const { app } = await startApp(t, {
    databaseUrl: database.url,
    sdl: 'type Query { item(uid: Int): Item }  type Item { name: String }',
    config: { tableMapping: { item: 'item' }, limits: { maxConnections: 1 } },
  })
  const executions = async () =>
    Number(
      (await sql`show session status like 'Com_stmt_execute'`.execute(app.typograph.db)).rows[0]
        .Value,
    )
  const ask = async (uid) =>
    (await app.graphql('query ($uid: Int) { item(uid: $uid) { name } }', {}, { uid })).data.item
      ?.name

  let trips
  // The runs stop going together while the machine is slow.
  for (let attempt = 0; attempt < 100 && trips !== 1; attempt++) {
    await ask(1)
    const before = await executions()
    t.strictSame(await Promise.all([7, 99, 2, 7].map(ask)), ['n?7', undefined, 'n?2', 'n?7'])
    trips = (await executions()) - before
  }
  t.equal(trips, 1)
})

t.test("each caller's transaction has the URL's schema", only('postgres'), async (t) => {
  const database = await scratchDatabase(t)
  const schema = await database.createSchema()
  await database.run(
    `create view ${schema}.place as select 1 as uid, current_schema() || current_setting('app.a') as name`,
  )
  const trips = []
  const db = new Kysely({
    dialect: new PreparedPostgresDialect({ connectionString: `${database.url}?schema=${schema}` }),
    log: ({ query }) => void trips.push(query.runs?.length ?? 1),
  })
  t.teardown(() => db.destroy())
  const api = await startApp(t, {
    db,
    sdl: 'type Query { place(uid: Int): Place }  type Place { name: String }',
    config: { tableMapping: { place: 'place' }, tables: { place: { primaryKey: 'uid' } } },
    sessionSettings: ({ headers }) => ({ 'app.a': headers.a }),
  })
  const ask = async (a) =>
    (await api.send('{ place(uid: 1) { name } }', undefined, { headers: { a } })).data.place.name
  // The runs stop going together while the machine is slow.
  let names
  for (let attempt = 0; attempt < 100 && !trips.includes(2); attempt++)
    names = await Promise.all(['x', 'y'].map(ask))
  t.same([trips.at(-1), names], [2, [`${schema}x`, `${schema}y`]])
})
