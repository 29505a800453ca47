import { sql } from 'kysely'
import { engine, needsServer } from '../../support/database.js'
import {
  WRITES,
  hasConnections,
  ledgerDatabase,
  outcomeOf,
  startPatiently,
  stockKysely,
} from '../../support/ledger.js'
import {
  needsOwnMysql,
  needsOwnServers,
  startMysql,
  startPostgres,
  until,
} from '../../support/servers.js'
import { startProxy } from '../../support/proxy.js'
import t from '../../support/tap.js'

const READ_ONLY = [
  { message: 'The database is read-only', extensions: { code: 'DATABASE_UNAVAILABLE' } },
]
const [MAKE_READ_ONLY, SESSION_ID] =
  engine === 'mysql'
    ? [sql`set session transaction read only`, sql`select connection_id() as id`]
    : [sql`set default_transaction_read_only = on`, sql`select pg_backend_pid() as id`]

t.test('a session that has become read-only', needsServer, async (t) => {
  const database = await ledgerDatabase(t)
  const api = await startPatiently(t, { maxConnections: 1 }, { databaseUrl: database.url })
  const { db } = api.app.typograph

  for (const [kind, write] of Object.entries(WRITES))
    await t.test(`refuses ${kind} once, and is replaced`, async (t) => {
      await MAKE_READ_ONLY.execute(db)
      t.match((await api.send(write(1, kind))).errors, READ_ONLY)
      t.equal(outcomeOf(await api.send(write(1, kind))), 'done')
      t.equal(await database.countOf(kind), 1)
    })

  await t.test('a transaction that is read-only on purpose costs no connection', async (t) => {
    const { rows } = await SESSION_ID.execute(db)
    const reading = db.transaction().setAccessMode('read only')
    await t.rejects(
      reading.execute((inner) => sql`delete from entry`.execute(inner)),
      /read.only/i,
    )
    t.same((await SESSION_ID.execute(db)).rows, rows)
  })

  await t.test("on the host's pool, the error is the same", async (t) => {
    const db = stockKysely(t, database.url, 1)
    const hosted = await startPatiently(t, { maxConnections: 1 }, { db })
    await MAKE_READ_ONLY.execute(db)
    t.match((await hosted.send(WRITES.save(1, 'hosted'))).errors, READ_ONLY)
  })
})

/** The app is connected to a server that takes no writes, until `failOver` gives it one that does. */
async function assertFollowsFailover(t, { databaseUrl, demote, failOver }) {
  const api = await startPatiently(t, { maxConnections: 4 }, { databaseUrl })
  const { db } = api.app.typograph
  await until(() => hasConnections(db, 4))
  await demote?.()
  for (const write of Object.values(WRITES))
    t.match((await api.send(write(1, 'refused'))).errors, READ_ONLY)
  t.same((await api.send('{ account(id: 1) { name } }')).data, { account: { name: 'new' } })

  await failOver()
  await until(async () => outcomeOf(await api.send(WRITES.save(1, 'again'))) === 'done')
  await until(async () => {
    const answers = await Promise.all([1, 2, 3].map((id) => api.send(WRITES.save(id, 'all'))))
    return answers.every((answer) => outcomeOf(answer) === 'done')
  })
}

t.test(
  'PostgreSQL: writes find their way from a standby to the primary',
  needsOwnServers,
  async (t) => {
    const primary = await startPostgres(t)
    const { url } = await ledgerDatabase(t, primary.url)
    const standby = await startPostgres(t, primary)
    const proxy = await startProxy(t, url)
    proxy.port = standby.port
    await assertFollowsFailover(t, {
      databaseUrl: proxy.url,
      failOver: () => (proxy.port = primary.port),
    })
  },
)

t.test(
  'MariaDB and MySQL: a server with read_only loses its connections',
  needsOwnMysql,
  async (t) => {
    const server = await startMysql(t)
    const { url } = await ledgerDatabase(t, server.url)
    await server.run(
      "create user app@'127.0.0.1'; grant select, insert, update on *.* to app@'127.0.0.1'",
    )
    const sessions = async () =>
      (await server.run("select id from information_schema.processlist where user = 'app'")).map(
        ({ id }) => id,
      )
    let before
    await assertFollowsFailover(t, {
      databaseUrl: url.replace('root@', 'app@'),
      async demote() {
        before = await sessions()
        await server.run('set global read_only = 1')
      },
      failOver: () => server.run('set global read_only = 0'),
    })
    t.equal(before.length, 4)
    await until(async () => !(await sessions()).some((id) => before.includes(id)))
  },
)
