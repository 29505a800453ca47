import { PreparedPostgresDialect } from 'fastify-typograph'
import { Kysely, PostgresDialect, sql } from 'kysely'
import pg from 'pg'
import { PAGE_INFO, connectionTypes, startApp, walk } from '../../../support/app.js'
import { only, scratchDatabase } from '../../../support/database.js'
import t from '../../../support/tap.js'

const SETTINGS = {
  extra_float_digits: '-3',
  bytea_output: 'escape',
  DateStyle: 'German',
  IntervalStyle: 'iso_8601',
  TimeZone: 'Asia/Tokyo',
  quote_all_identifiers: 'on',
  array_nulls: 'off',
}
const options = Object.entries(SETTINGS)
  .map(([name, value]) => `-c ${name}=${value}`)
  .join(' ')

// Its connections may still be closing when their database is dropped.
const stockDialect = (settings) =>
  new PostgresDialect({ pool: new pg.Pool(settings).on('error', () => {}) })

function hostDb(t, dialect) {
  const db = new Kysely({ dialect })
  t.teardown(() => db.destroy())
  return db
}

t.test("the session's settings change no result", only('postgres'), async (t) => {
  const { url, run } = await scratchDatabase(t)
  await run(`
    create domain day as date;
    create type term as range (subtype = day);
    create type visit as (day date, score float8);
    create table sample (id integer primary key, score float8, small float4, scores float8[], spot point, parts bytea[],
      days daterange, hours tstzrange, seasons datemultirange, stays daterange[], length interval, visit visit, price money);
    insert into sample values (1, 1 / 3::float8, 1.2345678, array[2 / 3::float8], point(1 / 3::float8, 0), array['hi', '\\x00ff5c', null]::bytea[],
      '[2024-03-10,2024-04-01)', '[2024-03-10 01:00Z,)', '{[2024-03-10,2024-04-01)}', array['[2024-03-10,)'::daterange], '1 day 2 hours', row('2024-03-10', 1 / 3::float8), 9);
    insert into sample (id, score, price) values (2, 2 / 3::float8, 10), (3, 4 / 3::float8, 11);
    alter table sample add term term default '[2024-03-10,)', add born date default '2024-03-10';
    create view zone as select days, hours, current_setting('TimeZone') as name from sample where id = 1;`)
  const site = {
    sdl: `type Query { samples(first: Int, after: String, orderBy: String, days: String, hours: String, parts: String, term: StringFilter, born: StringFilter): SampleConnection  zone: Zone }
      type Zone { hours: String  name: String }
      type Sample { id: Int  score: Float  small: Float  scores: [Float]  spot: String  parts: [String]  days: String  hours: String
        seasons: String  stays: [String]  length: String  visit: String  term: String  price: Float } ${connectionTypes('Sample')}`,
    config: { tableMapping: { samples: 'sample', zone: 'zone' } },
  }
  const expected = {
    score: 1 / 3,
    small: 1.2345678,
    scores: [2 / 3],
    spot: '(0.3333333333333333,0)',
    parts: ['aGk=', 'AP9c', null],
    days: '[2024-03-10,2024-04-01)',
    hours: '["2024-03-10 01:00:00+00",)',
    seasons: '{[2024-03-10,2024-04-01)}',
    stays: ['[2024-03-10,)'],
    length: '1 day 02:00:00',
    term: '[2024-03-10,)',
    visit: '(2024-03-10,0.3333333333333333)',
  }

  const sources = {
    'a URL': { databaseUrl: `${url}?options=${encodeURIComponent(options)}` },
    "a host's pool": {
      db: hostDb(t, stockDialect({ connectionString: url, options })),
    },
    "our dialect with pg's own modes": {
      db: hostDb(
        t,
        new PreparedPostgresDialect({
          connectionString: url,
          options,
          pipeline: true,
          binary: true,
        }),
      ),
    },
  }
  for (const [name, source] of Object.entries(sources)) {
    const api = await startApp(t, { ...site, ...source })
    const { samples } = await api.data(
      `query ($days: String, $hours: String) { samples(days: $days, hours: $hours, parts: "AP9c", term: { contains: "2024-03" }, born: { startsWith: "2024-03" }) { nodes { ${Object.keys(expected)} } } }`,
      expected,
    )
    t.strictSame(samples.nodes, [expected], name)
    for (const orderBy of ['score', 'price']) {
      const read = async (after) =>
        (
          await api.data(
            `query ($after: String) { samples(first: 1, after: $after, orderBy: "${orderBy}") { nodes { id } ${PAGE_INFO} } }`,
            { after },
          )
        ).samples
      t.same(await walk(read), [{ id: 1 }, { id: 2 }, { id: 3 }])
    }
    t.equal(
      (await api.data('{ zone { hours name } }')).zone.name,
      'Asia/Tokyo',
      'the rest of the statement keeps its settings',
    )
    t.match(await api.app.typograph.repository('Sample').save({ id: 1, parts: ['AP9c'] }), {
      parts: ['AP9c'],
    })
    await api.app.typograph.repository('Sample').save({ id: 1, parts: expected.parts })
  }
})

t.test('statements survive a type that is replaced under them', only('postgres'), async (t) => {
  const { url, run } = await scratchDatabase(t)
  await run(`
    create type state as enum ('open', 'done');
    create domain next_state as state;
    create extension citext;
    create table ticket (id integer primary key, state state, next next_state, code citext);
    insert into ticket values (1, 'open', 'done', 'A'), (2, 'done', 'open', 'B');`)
  const api = await startApp(t, {
    databaseUrl: url,
    sdl: 'type Query { tickets(state: [String], next: String, code: String, orderBy: String): [Ticket] }  type Ticket { id: Int  state: String  next: String }',
    config: { tableMapping: { tickets: 'ticket' }, limits: { maxConnections: 1 } },
  })
  const ids = async (args) =>
    (await api.data(`{ tickets(${args}) { id } }`)).tickets.map(({ id }) => id)
  const all = async () => [await ids('state: "open"'), await ids('code: "b"')]
  t.same([await all(), await ids('next: "open"')], [[[1], [2]], [2]])

  await run(`
    alter table ticket alter code type text;
    drop extension citext;
    create extension citext;
    alter table ticket alter code type citext;
    create type status as enum ('new', 'done', 'open');
    alter table ticket alter state type status using state::text::status;`)
  t.same(await all(), [[1], [2]])
  await run("insert into ticket values (3, 'new');")
  t.same(
    await ids('state: ["new", "done", "other"]'),
    [2, 3],
    'a label that is new since the start',
  )
  t.match(await api.app.typograph.repository('Ticket').save({ id: 1, state: 'done' }), {
    state: 'done',
  })
})

t.test('a transaction that was rolled back is no success', only('postgres'), async (t) => {
  const { url, run } = await scratchDatabase(t)
  await run('create table note (id serial primary key, title text);')
  for (const source of [
    { databaseUrl: url },
    { db: hostDb(t, stockDialect({ connectionString: url })) },
  ]) {
    const { app } = await startApp(t, {
      ...source,
      sdl: 'type Query { notes: [Note] }  type Note { title: String }',
      config: { tableMapping: { notes: 'note' } },
    })
    await t.rejects(
      app.typograph.repository('Note').transaction(async (notes) => {
        await notes.save({ title: 'lost' })
        await sql`select 1 / 0`.execute(notes.store.db).catch(() => {})
      }),
    )
  }
  t.same(await run('select * from note;'), [])
})
