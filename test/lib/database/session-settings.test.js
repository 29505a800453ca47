import { randomBytes } from 'node:crypto'
import { Kysely, PostgresDialect, sql } from 'kysely'
import pg from 'pg'
import { startApp } from '../../support/app.js'
import { only, scratchDatabase } from '../../support/database.js'
import {
  execute,
  needsOwnServers,
  startPgBouncer,
  startPostgres,
  until,
} from '../../support/servers.js'
import t from '../../support/tap.js'

const tablesFor = (role) => `
  create role ${role};
  create table teams (id integer primary key, tenant integer not null);
  create table docs (id serial primary key, tenant integer not null, title text, team_id integer references teams);
  create table nodes (id integer primary key, parent_id integer, lft integer, rght integer);
  insert into nodes values (1, null, 1, 4), (2, 1, 2, 3);
  alter table nodes enable row level security;
  create policy own on nodes using (id <> 2 or current_setting('app.tenant') = '2');
  create table vault (id integer primary key);
  create view slow as select 1 as id from pg_sleep(5);
  insert into teams values (1, 1), (2, 2);
  insert into docs (tenant, title) values (1, 'one'), (2, 'two');
  alter table docs enable row level security;
  alter table teams enable row level security;
  create policy own on docs using (tenant = nullif(current_setting('app.tenant', true), '')::integer);
  create policy own on teams using (tenant = nullif(current_setting('app.tenant', true), '')::integer);
  grant all on docs, nodes, teams, slow, docs_id_seq to ${role};`

const WHO = sql`select concat(current_setting('role'), ' ', current_setting('app.tenant', true)) as who`
const whoIn = async (db) => (await WHO.execute(db)).rows[0].who

/** Each way in which a resolver can run a statement. */
const WAYS = {
  db: ({ db }) => whoIn(db),
  execute: async ({ execute }) => (await execute(WHO))[0].who,
  transaction: ({ db }) => db.transaction().setIsolationLevel('repeatable read').execute(whoIn),
  store: ({ repository }) => whoIn(repository('Doc').store.db),
  repository: ({ repository }) => repository('Doc').transaction(({ store }) => whoIn(store.db)),
  together: ({ db }) =>
    db.connection().execute(async (one) => (await Promise.all([whoIn(one), whoIn(one)]))[1]),
  spelledOut: ({ db }) =>
    db.connection().execute(async (one) => {
      for (const text of [
        'begin',
        'savepoint a',
        "update docs set title = 'lost'",
        'select 1 / 0',
        'rollback to a',
      ])
        await sql
          .raw(text)
          .execute(one)
          .catch(() => {})
      // It is never ended.
      return whoIn(one)
    }),
}

function start(t, role, options) {
  return startApp(t, {
    sdl: `type Doc { id: Int, tenant: Int, title: String, teamId: Int }  type Row { id: Int }  type Node { id: Int, parentId: Int }
      input DocInput { id: Int, tenant: Int, title: String, teamId: Int }
      type Query { docs: [Doc], vault: [Row], slow: [Row], who(way: String!): String }
      type Mutation { saveDoc(input: DocInput!): Doc }`,
    config: {
      tableMapping: { docs: 'docs', vault: 'vault', slow: 'slow', Node: 'nodes' },
      tables: { nodes: { behaviors: { tree: true } } },
      mutationMapping: { saveDoc: { type: 'Doc', action: 'save' } },
      limits: { timeoutMs: options.timeoutMs ?? 15_000 },
    },
    authorize: () => true,
    sessionSettings: async ({ headers }) =>
      (headers.tenant || headers.role) && {
        role: headers.role ?? role,
        'app.tenant': headers.tenant,
      },
    extend: ({ resolvers }) => resolvers.register('who', ({ way }, context) => WAYS[way](context)),
    ...options,
  })
}

async function holdsForEachRequestAlone(t, api, role) {
  const askers = [
    [{ tenant: '1' }, `${role} 1`, ['one']],
    [{ tenant: '2' }, `${role} 2`, ['two']],
    [{ role }, `${role} `, []],
    [{}, 'none ', ['one', 'two']],
    [{ tenant: 'broken' }, `${role} broken`, undefined],
  ]
  const who = `{ ${Object.keys(WAYS)
    .map((way) => `${way}: who(way: "${way}")`)
    .join(' ')} }`
  // Without settings, a transaction that a resolver leaves open stays open.
  for (const [headers, expected] of askers.filter(([headers]) => Object.keys(headers).length > 0))
    t.same(
      (await api.send(who, {}, { headers })).data,
      Object.fromEntries(Object.keys(WAYS).map((way) => [way, expected])),
    )

  for (const some of [askers.slice(0, 2), askers.slice(0, 4), askers]) {
    const turns = Array.from(
      { length: 60 },
      (_, index) => some[(index + (index >> 2)) % some.length],
    )
    const answers = await Promise.all(
      turns.map(([headers]) => api.send('{ docs { title } }', {}, { headers })),
    )
    t.same(
      answers.map(({ data }) => data.docs?.map(({ title }) => title)),
      turns.map(([, , titles]) => titles),
    )
  }
  t.same(
    new Set(await Promise.all(Array.from({ length: 10 }, () => whoIn(api.app.typograph.db)))),
    new Set(['none ']),
  )
}

t.test('session settings', only('pglite', 'postgres'), async (t) => {
  const database = await scratchDatabase(t)
  const role = `typograph_${randomBytes(4).toString('hex')}`
  await database.run(tablesFor(role))
  t.teardown(() => database.run(`drop owned by ${role};\ndrop role ${role};`))
  const source = database.url ? { databaseUrl: database.url } : { db: database.db }

  await t.test('hold for each request alone', async (t) =>
    holdsForEachRequestAlone(t, await start(t, role, source), role),
  )

  await t.test("on a host's own pool", only('postgres'), async (t) => {
    const db = new Kysely({
      dialect: new PostgresDialect({
        pool: new pg.Pool({ connectionString: database.url, max: 3 }).on('error', () => {}),
      }),
    })
    t.teardown(() => db.destroy())
    await holdsForEachRequestAlone(t, await start(t, role, { db }), role)
  })

  await t.test('end with a statement that runs out of time', only('postgres'), async (t) => {
    const api = await start(t, role, { ...source, timeoutMs: 500 })
    t.equal(
      (await api.send('{ slow { id } }', {}, { headers: { tenant: '1' } })).errors[0].extensions
        .code,
      'TIMEOUT',
    )
    t.equal(await whoIn(api.app.typograph.db), 'none ')
  })

  await t.test('for a login that has no rights of its own', only('postgres'), async (t) => {
    await database.run(`create role ${role}_login login noinherit in role ${role};`)
    t.teardown(() => database.run(`drop role ${role}_login;`))
    const api = await start(t, role, {
      databaseUrl: Object.assign(new URL(database.url), { username: `${role}_login` }).href,
    })
    const { data } = await api.send(
      'mutation { saveDoc(input: { id: 1, teamId: 1 }) { teamId } }',
      {},
      { headers: { tenant: '1' } },
    )
    t.same(data, { saveDoc: { teamId: 1 } })
    t.equal((await api.send('{ docs { id } }')).errors[0].extensions.code, 'FORBIDDEN')
  })

  await t.test('bind writes and repositories', async (t) => {
    const api = await start(t, role, source)
    const outcome = async (query, headers = { tenant: '1' }) =>
      (await api.send(query, {}, { headers })).errors?.[0].extensions.code
    const save = (input) => outcome(`mutation { saveDoc(input: { ${input} }) { id } }`)
    t.same(
      [
        await save('tenant: 1'),
        await save('tenant: 2'),
        await save('id: 2, title: "x"'),
        await save('id: 1, tenant: 2'),
        await save('id: 1, teamId: 2'),
      ],
      [undefined, 'FORBIDDEN', 'NOT_FOUND', 'FORBIDDEN', 'VALIDATION_FAILED'],
    )
    t.equal(await outcome('{ vault { id } }'), 'FORBIDDEN')
    t.equal(await outcome('{ docs { id } }', { role: 'none' }), 'FORBIDDEN')

    const of = (tenant) =>
      api.app.typograph.repository('Doc', tenant && { request: { headers: { tenant } } })
    t.same([await of('2').count(), (await of('2').find()).length, await of().count()], [1, 1, 3])
    const { db } = of('1').store
    for (const text of [
      "begin; update docs set title = 'x'; commit",
      "select 1; commit; update docs set title = 'x'",
    ])
      await t.rejects(sql.raw(text).execute(db), /on its own/)
    await t.resolves(sql.raw('do $$ begin if true then perform 1; end if; end $$').execute(db))

    const nodesOf = (tenant) =>
      api.app.typograph.repository('Node', { request: { headers: { tenant } } })
    for (const call of [
      (nodes) => nodes.create({ id: 3, parentId: 1 }),
      (nodes) => nodes.delete(1),
    ]) {
      await t.rejects(call(nodesOf('1')), /A policy hides a part of this tree/)
      await t.resolves(call(nodesOf('2')))
    }
    t.equal(await of('2').transaction(() => of('2').count()), 1)
    for (const outer of [of('1'), of()])
      await t.rejects(
        outer.transaction(() => of('2').find()),
        /other session settings/,
      )
  })
})

t.test('session settings behind a pooler, and on a replica', needsOwnServers, async (t) => {
  const primary = await startPostgres(t)
  await execute(primary.url, tablesFor('member'))
  const { url } = await startPgBouncer(t, primary)
  await t.test('PgBouncer', async (t) =>
    holdsForEachRequestAlone(t, await start(t, 'member', { databaseUrl: url }), 'member'),
  )

  const replica = await startPostgres(t, primary)
  await execute(
    primary.url,
    'create or replace view slow as select pg_is_in_recovery()::integer as id',
  )
  await until(async () =>
    (await execute(replica.url, "select pg_get_viewdef('slow') as text"))[0].text.includes(
      'recovery',
    ),
  )
  const api = await start(t, 'member', { databaseUrl: primary.url, replicaUrls: [replica.url] })
  t.same((await api.send('{ slow { id } }', {}, { headers: { tenant: '1' } })).data, {
    slow: [{ id: 1 }],
  })
  await holdsForEachRequestAlone(t, api, 'member')
})
