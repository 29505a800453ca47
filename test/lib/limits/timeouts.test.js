import { Kysely, PostgresDialect, sql } from 'kysely'
import pg from 'pg'
import { startApp } from '../../support/app.js'
import { engine, needsServer, only, scratchDatabase } from '../../support/database.js'
import { until } from '../../support/servers.js'
import t from '../../support/tap.js'

t.test('timeouts and a full pool', needsServer, async (t) => {
  const database = await scratchDatabase(t)
  const isMysql = engine === 'mysql'
  await database.run(`create table quick (uid integer primary key);\ninsert into quick values (1);
    create view slow as select uid from quick where ${isMysql ? 'sleep(600) = 0' : 'pg_sleep(600) is not null'};`)
  const running = async () =>
    (
      await database.run(
        isMysql
          ? "select id from information_schema.processlist where db = database() and state = 'User sleep'"
          : "select pid from pg_stat_activity where datname = current_database() and wait_event = 'PgSleep'",
      )
    ).length

  const start = (t, limits, options = { databaseUrl: database.url }) =>
    startApp(t, {
      sdl: 'type Query { slow: [Row]  quick: [Row]  custom: [Row] }  type Row { uid: Int }',
      config: { tableMapping: { slow: 'slow', quick: 'quick' }, limits },
      extend: ({ resolvers }) =>
        resolvers.register('custom', (_args, { db }) =>
          db.selectFrom('slow').selectAll().execute(),
        ),
      ...options,
    })

  async function assertCancelled(t, api, query) {
    const result = api.send(query)
    await until(running)
    t.match(await result, { data: null, errors: [{ extensions: { code: 'TIMEOUT' } }] })
    await until(async () => (await running()) === 0)
    t.same((await api.send('{ quick { uid } }')).data, { quick: [{ uid: 1 }] })
  }

  await t.test('a timeout cancels the statement and frees its connection', async (t) => {
    const api = await start(t, { timeoutMs: 1000, maxConnections: 1 })
    await assertCancelled(t, api, '{ slow { uid } }')
    await assertCancelled(t, api, '{ custom { uid } }')
  })

  await t.test("also on the host's stock dialect", only('postgres'), async (t) => {
    const db = new Kysely({
      dialect: new PostgresDialect({
        pool: new pg.Pool({ connectionString: database.url }).on('error', () => {}),
      }),
    })
    await assertCancelled(t, await start(t, { timeoutMs: 1000 }, { db }), '{ slow { uid } }')
    await db.destroy()
  })

  await t.test('when the pool is exhausted, a request waits a bounded time', async (t) => {
    const api = await start(t, { maxConnections: 1, connectionWaitMs: 500 })
    await api.app.typograph.db.connection().execute(async (held) => {
      await sql`select 1`.execute(held)
      t.match((await api.send('{ quick { uid } }')).errors, [
        {
          message: 'No database connection came free within 500 ms (limits.connectionWaitMs)',
          extensions: { code: 'DATABASE_UNAVAILABLE' },
        },
      ])
    })
    t.same(await api.data('{ quick { uid } }'), { quick: [{ uid: 1 }] })
  })

  await t.test('a dropped connection, idle or busy, costs one request at most', async (t) => {
    const api = await start(t, {})
    async function dropAll() {
      await database.db.connection().execute(async (db) => {
        const others = isMysql
          ? sql`select id from information_schema.processlist where db = database() and id <> connection_id()`
          : sql`select pid as id from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()`
        for (const { id } of (await others.execute(db)).rows) {
          await sql.raw(isMysql ? `kill ${id}` : `select pg_terminate_backend(${id})`).execute(db)
        }
      })
    }
    await api.data('{ quick { uid } }')
    await dropAll()
    t.same(await api.data('{ quick { uid } }'), { quick: [{ uid: 1 }] })

    let result
    void api.send('{ slow { uid } }').then((answer) => (result = answer))
    // A statement that is cut off at once is sent a second time.
    await until(async () => result ?? ((await running()) && (await dropAll())))
    t.match(result.errors, [
      { message: 'The database cannot be reached', extensions: { code: 'DATABASE_UNAVAILABLE' } },
    ])
    t.same(await api.data('{ quick { uid } }'), { quick: [{ uid: 1 }] })
  })

  await t.test('a column altered under a prepared statement', only('postgres'), async (t) => {
    const api = await start(t, { maxConnections: 1 })
    await database.run('drop view slow;')
    await api.data('{ quick { uid } }')
    await database.run('alter table quick alter uid type smallint;')
    t.same(await api.data('{ quick { uid } }'), { quick: [{ uid: 1 }] })
  })
})
