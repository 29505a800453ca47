import { sql } from 'kysely'
import { startApp } from '../../support/app.js'
import { only, scratchDatabase } from '../../support/database.js'
import { WRITES, ledgerDatabase, startPatiently } from '../../support/ledger.js'
import { request, startProxy } from '../../support/proxy.js'
import {
  execute,
  needsOwnServers,
  startPgBouncer,
  startPostgres,
  until,
} from '../../support/servers.js'
import t from '../../support/tap.js'

const TABLES = `create schema sales;
  create table public.note (id serial primary key, body text);
  create table sales.note (id serial primary key, body text);
  insert into public.note (body) values ('public');
  insert into sales.note (body) values ('sales');
  create function sales.first_body() returns text language plpgsql as 'begin return (select body from note where id = 1); end';
  create view sales.seen as select 1 as id, sales.first_body() as body;
  create procedure sales.read_first(inout body text) language plpgsql as 'begin body = (select n.body from note n where id = 1); end';
  create procedure sales.add_and_commit(text) language plpgsql as 'begin commit; insert into note (body) values ($1); end';`

const SITE = {
  sdl: `type Note { id: Int  body: String }  type Seen { body: String }  input NoteInput { id: Int  body: String }
    type Query { notes(id: Int): [Note]  seen: [Seen] }  type Mutation { save(input: NoteInput!): Note }`,
  config: {
    tableMapping: { notes: 'note', seen: 'seen' },
    mutationMapping: { save: { type: 'Note', action: 'save' } },
  },
  authorize: () => true,
}

const FIRST = 'select body from note where id = 1'

/** Ways in which a host uses `db`. Each gives the rows of `FIRST`. */
const HOST_USES = {
  'a statement': (db) => sql.raw(FIRST).execute(db),
  'with values': (db) => sql`select body from note where id = ${1}`.execute(db),
  'in a transaction': (db) =>
    db
      .transaction()
      .setIsolationLevel('serializable')
      .execute((inner) => sql.raw(FIRST).execute(inner)),
  'after a commit, a rollback and a failure': (db) =>
    db.connection().execute(async (one) => {
      for (const text of ['begin', 'commit', 'begin', 'select 1 / 0', 'rollback', 'select 1 / 0'])
        await sql
          .raw(text)
          .execute(one)
          .catch(() => {})
      return sql.raw(FIRST).execute(one)
    }),
  'in a chained transaction': (db) =>
    db.transaction().execute(async (inner) => {
      await sql`commit and chain`.execute(inner)
      return sql.raw(FIRST).execute(inner)
    }),
  'in a script with commits': async (db) => {
    const script = `begin; select ';commit;'; commit; -- done;\ncreate table copy as ${FIRST}`
    await sql.raw(script).execute(db)
    return sql`select body from sales.copy`
      .execute(db)
      .finally(() => sql`drop table copy`.execute(db))
  },
  'in a procedure': (db) => sql`call read_first(${''})`.execute(db),
}

/** Uses an app with `?schema=sales` in every way, and calls `afterEach` in between. */
async function useSales(t, url, afterEach) {
  const api = await startApp(t, { ...SITE, databaseUrl: `${url}?schema=sales` })
  await afterEach?.('the start')
  const sales = [{ body: 'sales' }]
  t.same(await api.data('{ notes(id: 1) { body } seen { body } }'), { notes: sales, seen: sales })
  await afterEach?.('a query')
  for (const input of ['{ body: "new" }', '{ id: 1, body: "sales" }']) {
    t.notOk((await api.send(`mutation { save(input: ${input}) { id } }`)).errors)
    await afterEach?.('a write')
  }
  for (const [name, use] of Object.entries(HOST_USES)) {
    t.same((await use(api.app.typograph.db)).rows, sales, name)
    await afterEach?.(name)
  }
  return api.app.typograph.db
}

t.test("the host's SQL finds the schema of the URL", only('postgres'), async (t) => {
  const { url, run } = await scratchDatabase(t)
  await run(TABLES)
  const db = await useSales(t, url)
  t.same(await run('select body from public.note'), [{ body: 'public' }])
  t.equal((await sql`update note set body = body where id = ${1}`.execute(db)).numAffectedRows, 1n)

  await sql`create index concurrently by_body on note (body)`.execute(db)
  await sql`drop index sales.by_body`.execute(db)
  await sql`call add_and_commit(${'called'})`.execute(db)
  t.same(await run(`select body from sales.note where body = 'called'`), [{ body: 'called' }])

  await db.connection().execute(async (one) => {
    for (const text of ['begin', 'set search_path = public', 'rollback'])
      await sql.raw(text).execute(one)
    t.same((await sql.raw(FIRST).execute(one)).rows, [{ body: 'sales' }], 'a SET was undone')
    await sql`select set_config('search_path', ${'public'}, false)`.execute(one)
    t.same((await sql.raw(FIRST).execute(one)).rows, [{ body: 'public' }], 'its own setting wins')
    await sql`reset search_path`.execute(one)
    t.same((await sql.raw(FIRST).execute(one)).rows, [{ body: 'sales' }])
  })
})

/** The URL of a scratch database through PgBouncer. */
async function pooled(t, url, options) {
  const bouncer = await startPgBouncer(t, { port: new URL(url).port || 5432 }, options)
  return Object.assign(new URL(bouncer.url), { pathname: new URL(url).pathname }).href
}

t.test('nothing that we set reaches the next client of PgBouncer', needsOwnServers, async (t) => {
  const primary = await startPostgres(t)
  const { url, run } = await scratchDatabase(t, primary.url)
  await run(TABLES)
  await run('alter role postgres set extra_float_digits = 0')
  // With one server connection, the other client is sure to get the session that we have used.
  const pooledUrl = await pooled(t, url, { poolSize: 1 })
  const SETTINGS = "select name, setting from pg_settings where name not like 'plpgsql.%'"
  const untouched = await execute(pooledUrl, SETTINGS)

  const db = await useSales(t, pooledUrl, async (use) =>
    t.same(await execute(pooledUrl, SETTINGS), untouched, `nothing is left after ${use}`),
  )
  const { rows } = await sql`select 0.1::float8 + 0.2::float8 as sum`.execute(db)
  t.same(rows, [{ sum: 0.1 + 0.2 }], 'floats are exact all the same')

  const message = /^Behind a pooler, the URL's schema "sales" holds only inside a transaction/
  for (const query of [sql`vacuum note`, sql`call add_and_commit(${'x'})`])
    await t.rejects(query.execute(db), { message })
  t.same(await run('select body from public.note'), [{ body: 'public' }])

  await t.test('not even one that waits for its turn', async (t) => {
    let isDone = false
    const seen = new Set()
    const others = [1, 2, 3].map(async () => {
      while (!isDone) seen.add((await execute(pooledUrl, FIRST))[0].body)
    })
    for (let round = 0; round < 20; round++) await sql`vacuum sales.note`.execute(db)
    isDone = true
    await Promise.all(others)
    t.same([...seen], ['public'])
  })

  await t.test('a silent transaction behind it loses its locks', async (t) => {
    const database = await ledgerDatabase(t, primary.url)
    const proxy = await startProxy(t, await pooled(t, database.url))
    const api = await startPatiently(t, { timeoutMs: 500 }, { databaseUrl: proxy.url })
    proxy.strike('silence', request(/commit\b/))
    await until(async () => (await api.send(WRITES.save(1, 'lost'))) && proxy.struck[0])
    await until(async () => !(await api.send(WRITES.save(1, 'later'))).errors)
    t.equal(await database.countOf('lost'), 0)
  })
})
