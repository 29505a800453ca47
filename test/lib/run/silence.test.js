import { sql } from 'kysely'
import { withinTime } from '../../../dist/lib/run/loan.js'
import { health } from '../../../dist/plugins/http/health.js'
import { createApp, startError } from '../../support/app.js'
import { engine, needsServer, only } from '../../support/database.js'
import {
  WRITES,
  hasConnections,
  ledgerDatabase,
  outcomeOf,
  startPatiently,
  stockKysely,
} from '../../support/ledger.js'
import { answerTo, request, startProxy } from '../../support/proxy.js'
import { restricted } from '../../support/roles.js'
import { until } from '../../support/servers.js'
import t from '../../support/tap.js'

const LIMITS = { timeoutMs: 2000, connectionWaitMs: 2000, maxConnections: 4 }
const PATIENT = { timeoutMs: 60_000, connectionWaitMs: 60_000 }
const BEGIN = /start transaction|begin/
const COMMIT = /commit\b/
const NO_ANSWER = { message: 'The database does not answer' }

const sleep = (seconds) => sql.raw(`select ${engine === 'mysql' ? '' : 'pg_'}sleep(${seconds})`)

t.test('connections that go silent', needsServer, async (t) => {
  const database = await ledgerDatabase(t)
  let lastId = 0

  /** An app behind a proxy of its own, and an account that no other test locks. */
  async function start(t, { pool = 'our', limits, ...options } = {}) {
    const proxy = await startProxy(t, database.url)
    const source = pool === 'our' ? { databaseUrl: proxy.url } : { db: stockKysely(t, proxy.url) }
    const api = await startPatiently(t, { ...LIMITS, ...limits }, { ...source, ...options })
    const id = ++lastId
    const write = async (kind, tag = 'any') => outcomeOf(await api.send(WRITES[kind](id, tag)))
    const recovery = () => until(async () => (await write('save')) === 'done')
    return { api, proxy, id, write, recovery, ...api.app.typograph }
  }

  // These tests mostly wait, so they do it together.
  t.jobs = 12

  t.test('silent transactions in every slot do not block later writes', async (t) => {
    const { proxy, db, write, recovery } = await start(t)
    await until(() => hasConnections(db, 4))
    proxy.strike('silence', request(BEGIN), { lasts: true })
    const outcomes = await Promise.all([1, 2, 3].map(() => write('save', 'unbegun')))
    t.same(outcomes, ['TIMEOUT', 'TIMEOUT', 'TIMEOUT'])
    proxy.calm()
    await recovery()
    await until(() => hasConnections(db, 4))
    t.equal(proxy.silentCount(), 0)
    t.equal(await database.countOf('unbegun'), 0)
  })

  for (const pool of ['our', "the host's"]) {
    t.test(`on ${pool} pool, a commit whose answer is lost has an unknown outcome`, async (t) => {
      const { proxy, write } = await start(t, { pool, limits: PATIENT })
      // On a host's pool, we do not see what a resolver sends itself.
      const kinds = Object.keys(WRITES).slice(0, pool === 'our' ? undefined : 3)
      for (const kind of kinds) {
        const tag = `${kind} ${pool.length}`
        let committing = new RegExp(tag)
        proxy.strike('cut', (packet) => {
          if (request(BEGIN)(packet)) committing = COMMIT
          return answerTo(committing)(packet)
        })
        t.same([await write(kind, tag), await database.countOf(tag)], ['unknown', 1], kind)
      }
    })

    for (const kind of ['save', 'viaRepository'])
      t.test(`on ${pool} pool, a silent commit of ${kind} is no TIMEOUT`, async (t) => {
        const { api, proxy, id, recovery } = await start(t, { pool })
        const tag = `silent ${id}`
        proxy.strike('silence', answerTo(COMMIT))
        let answer
        // A busy machine may run out of time before the commit.
        await until(async () => (answer = await api.send(WRITES[kind](id, tag))) && proxy.struck[0])
        t.match(answer.errors, [
          {
            message: /its outcome is unknown: it may have been committed/,
            extensions: { code: 'DATABASE_UNAVAILABLE', outcome: 'unknown' },
          },
        ])
        t.equal(await database.countOf(tag), 1)
        await recovery()
      })

    t.test(`on ${pool} pool, a silent rollback does not hide why the write failed`, async (t) => {
      const { proxy, repository } = await start(t, { pool })
      proxy.strike('silence', request(/rollback/))
      await t.rejects(repository('Account').update({ id: 999, name: 'x' }), { code: 'NOT_FOUND' })
      t.equal(proxy.struck.length, 1)
    })

    t.test(`on ${pool} pool, the host's call may wait long for a lock`, async (t) => {
      const { id, repository } = await start(t, { pool })
      let saving
      await database.db.transaction().execute(async (holder) => {
        await sql`update account set name = 'held' where id = ${id}`.execute(holder)
        saving = repository('Account').update({ id, name: 'patient' })
        await sleep(5).execute(holder)
      })
      t.match(await saving, { name: 'patient' })
    })

    t.test(`on ${pool} pool, the start gives up on a silent server`, async (t) => {
      const proxy = await startProxy(t, database.url)
      proxy.strike('silence', request(/select|set names/), { lasts: true })
      const source = pool === 'our' ? { databaseUrl: proxy.url } : { db: stockKysely(t, proxy.url) }
      const site = { sdl: 'type Query { a: Int }', config: { limits: LIMITS } }
      t.match(await startError(t, { ...site, ...source }), /^Cannot open the database/)
    })
  }

  t.test('a login without an answer is not blamed on a full pool', async (t) => {
    const proxy = await startProxy(t, database.url)
    proxy.strike('silence', ({ direction }) => direction === 'up')
    const site = { sdl: 'type Query { a: Int }', config: { limits: LIMITS } }
    t.match(await startError(t, { ...site, databaseUrl: proxy.url }), /timeout|ETIMEDOUT/)
  })

  t.test("a later field's timeout does not hide an unknown outcome", async (t) => {
    const { api, proxy, id } = await start(t)
    const save = `save(input: { id: ${id}, name: "twice" }) { name }`
    proxy.strike('cut', answerTo(COMMIT))
    proxy.strike('silence', (packet) => proxy.struck.length > 0 && request(BEGIN)(packet))
    let answer
    await until(
      async () =>
        (answer = await api.send(`mutation { a: ${save} b: ${save} }`)) && proxy.struck[0],
    )
    t.equal(outcomeOf(answer), 'unknown')
  })

  t.test('a transaction that has gone silent loses its locks', async (t) => {
    const { proxy, write, recovery } = await start(t)
    proxy.strike('silence', request(COMMIT))
    await until(async () => (await write('save', 'locked')) === 'unknown')
    await recovery()
    t.equal(await database.countOf('locked'), 0)
  })

  t.test("a resolver's write that the database has stopped is a TIMEOUT", async (t) => {
    const { api, id } = await start(t, { limits: { connectionWaitMs: 10_000 } })
    await database.db.transaction().execute(async (holder) => {
      await sql`update account set name = 'held' where id = ${id}`.execute(holder)
      const rename = () => api.send(`mutation { rename(id: ${id}, tag: "late") }`)
      // On a busy machine, that word may come too late.
      await until(async () => outcomeOf(await rename()) === 'TIMEOUT')
    })
    t.same(await database.run(`select name from account where id = ${id}`), [{ name: 'held' }])
  })

  for (const [name, last, send] of [
    // It stands for one of the host's own: `ln` is not among the functions that are known only to read.
    ['function', /ln\(77\)/, (db) => sql`select ln(77)`.execute(db)],
    [
      'commented commit',
      /done \*\/ commit/,
      (db) =>
        db.connection().execute(async (one) => {
          for (const text of ['-- first\nbegin', '/* done */ commit'])
            await sql.raw(text).execute(one)
        }),
    ],
  ]) {
    t.test(`a resolver's ${name} whose answer is lost has an unknown outcome`, async (t) => {
      const extend = ({ resolvers }) => resolvers.register('rename', (_, { db }) => send(db))
      const { api, proxy } = await start(t, { extend, limits: PATIENT })
      proxy.strike('cut', answerTo(last))
      t.equal(outcomeOf(await api.send('mutation { rename(id: 1, tag: "x") }')), 'unknown')
    })
  }

  for (const fault of ['cut', 'silence']) {
    t.test(`a stream ends after a ${fault}`, only('mysql'), async (t) => {
      const { proxy, db } = await start(t)
      async function read() {
        const rows = []
        for await (const row of db.selectFrom('account').select('id as streamed').stream())
          rows.push(row)
        return rows
      }
      t.ok((await read()).length > 0)
      proxy.strike(fault, request(/streamed/))
      await until(async () => (await read().catch(() => undefined)) === undefined)
      await until(async () => (await read().catch(() => [])).length > 0)
    })
  }

  t.test("the host's statement may take any time, but not be silent", async (t) => {
    const { proxy, db } = await start(t)
    await until(() => hasConnections(db, 2))
    const long = sleep(5).execute(db)
    proxy.strike('silence', request(/'lost'/))
    await t.rejects(sql`select 'lost'`.execute(db), NO_ANSWER)
    t.equal((await long).rows.length, 1)
  })

  t.test(
    "a routine that hides its session from the app's user may take any time",
    only('mysql'),
    async (t) => {
      const url = await restricted(
        t,
        `create procedure linger() do sleep(5);
      create table slow (id integer);
      create trigger lingers before insert on slow for each row call linger();
      grant select, insert, update, execute on * to $role;`,
        database,
      )
      const ours = await startPatiently(t, LIMITS, { databaseUrl: url })
      const hosted = await startPatiently(t, LIMITS, { db: stockKysely(t, url) })
      const accounts = hosted.app.typograph.repository('Account')
      const insert = sql`insert into slow values (1)`
      await Promise.all([
        t.resolves(sql`call linger()`.execute(ours.app.typograph.db)),
        t.resolves(accounts.transaction(() => insert.execute(accounts.store.db))),
      ])
    },
  )

  t.test('a silent session that the server has ended is given up', async (t) => {
    const { proxy, db } = await start(t)
    proxy.strike('silence', request(/'ended'/))
    const waiting = t.rejects(sql`select 'ended'`.execute(db), NO_ANSWER)
    await until(() => proxy.struck[0])
    proxy.struck[0].link.server.destroy()
    await waiting
  })

  t.test('withinTime stops a slow statement, and drops a silent connection', async (t) => {
    const { proxy, db } = await start(t)
    const list =
      engine === 'mysql'
        ? 'select info as text from information_schema.processlist'
        : "select query as text from pg_stat_activity where state = 'active'"
    const isRunning = async () =>
      (await database.run(list)).some(({ text }) => text?.includes('sleep(77)'))
    const slow = withinTime(db, 2000, (lent) => sleep(77).execute(lent))
    await Promise.all([t.rejects(slow, NO_ANSWER), until(isRunning)])
    await until(async () => !(await isRunning()))

    const ask = (ms) => withinTime(db, ms, (lent) => sql`select 'asked' as text`.execute(lent))
    t.same((await ask(60_000)).rows, [{ text: 'asked' }])
    proxy.strike('silence', request(/'asked'/))
    await t.rejects(ask(300), NO_ANSWER)
    await until(() => proxy.silentCount() === 0)
  })

  t.test('/ready is 503 while the database is silent, and 200 again after it', async (t) => {
    const { api, proxy, db } = await start(t)
    const { app } = createApp(t)
    await app.decorate('typograph', api.app.typograph).register(health)
    const status = async () => (await app.inject('/ready')).statusCode
    await until(() => hasConnections(db, 4))
    proxy.silenceAll()
    t.equal(await status(), 503)
    await until(async () => (await status()) === 200)
    await until(() => proxy.silentCount() === 0, 'the other silent connections are replaced too')
  })

  t.test('a replica whose probe gets no answer is probed again', only('postgres'), async (t) => {
    const replica = await startProxy(t, database.url)
    const { api } = await start(t, { replicaUrls: [replica.url] })
    replica.strike('cut', () => true)
    replica.strike('silence', request(/select 1\0/))
    await until(async () => !(await api.send('{ account(id: 1) { id } }')).errors)
    await until(() => api.logs.some(({ msg }) => /The replica .* is back/.test(msg)))
    t.match(replica.struck, [{ effect: 'cut' }, { effect: 'silence' }])
  })

  t.test('the app closes although its connections are silent', async (t) => {
    const { api, proxy, db } = await start(t)
    await until(() => hasConnections(db, 3))
    proxy.silenceAll()
    const waiting = t.rejects(sql`select 1`.execute(db))
    await api.app.close()
    await waiting
    await until(() => proxy.silentCount() === 0)
  })
})

// Alone, since on a host's pool any other statement of the same user could be the one that we wait for.
t.test("on the host's pool, the host's call ends if it goes silent", needsServer, async (t) => {
  const database = await ledgerDatabase(t)
  const proxy = await startProxy(t, database.url)
  const api = await startPatiently(t, { connectionWaitMs: 500 }, { db: stockKysely(t, proxy.url) })
  const accounts = api.app.typograph.repository('Account')
  proxy.strike('silence', request(/from .account./))
  await t.rejects(accounts.get(1), { extensions: { code: 'DATABASE_UNAVAILABLE' } })
  proxy.strike('silence', request(BEGIN))
  await t.rejects(accounts.update({ id: 1, name: 'x' }), NO_ANSWER)
  t.match(await accounts.update({ id: 1, name: 'y' }), { name: 'y' })
})
