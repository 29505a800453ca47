import { PreparedPostgresDialect } from 'fastify-typograph'
import { Kysely, sql } from 'kysely'
import { startApp } from '../../support/app.js'
import { needsProduct, numbers, only, scratchDatabase } from '../../support/database.js'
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

t.test('on MariaDB they share a union, which is prepared', needsProduct('MariaDB'), async (t) => {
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
