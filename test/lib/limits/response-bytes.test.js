import { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { connectionTypes, startApp } from '../../support/app.js'
import { engine, needsServer, numbers, only, scratchDatabase } from '../../support/database.js'
import { watchStatements } from '../../support/statements.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'
const database = await scratchDatabase(t)
// Row 1 of `note` is larger than an operation may read under a small limit, and `endless` has 20 GB.
await database.run(`
  create table item (id integer primary key, name varchar(50), price ${isMysql ? 'double' : 'float8'}, extra json);
  insert into item select n, concat('é"€😀', n), n / 8.0, '{"a": [1, null, "\\\\n"]}' from ${numbers(50)};
  create view note as select id, repeat('x', case id when 1 then 15000000 else 1 end) as a,
    repeat('x', case id when 1 then 15000000 else 1 end) as b,
    repeat('x', case id when 1 then 15000000 else 1 end) as c from item;
  create view endless as select repeat('x', 150000 + a.id) as filler from item a, item b, item c;`)

const start = (t, maxResponseBytes, options) =>
  startApp(t, {
    db: database.db,
    sdl: `scalar JSON
      type Item { id: Int!  name: String  price: Float  extra: JSON  label: String }
      type Note { a: String  b: String  c: String }
      type Endless { filler: String }
      type ItemAggregate { count: Int! }
      ${connectionTypes('Item')}
      type Query {
        items: [Item!]!  page(first: Int): ItemConnection!  total: ItemAggregate!  own: [Item!]!
        note(id: Int): Note  endless: [Endless!]!
      }`,
    config: {
      tableMapping: {
        items: 'item',
        page: 'item',
        total: 'item',
        note: 'note',
        endless: 'endless',
      },
      tables: { note: { primaryKey: 'id' } },
      limits: { maxResponseBytes, timeoutMs: 120_000 },
    },
    mercurius: { resolvers: { Item: { label: ({ id }) => `Item ${id}` } } },
    extend: ({ resolvers }) => resolvers.register('own', () => [{ id: 1, name: '\0' }]),
    ...options,
  })
const limitOf = ({ errors }) => errors?.[0].extensions.limit

/** Returns a function that gives how much the sockets of this process have received since. */
function countReceivedBytes(t) {
  const { push } = Socket.prototype
  let bytes = 0
  Socket.prototype.push = function (chunk, ...rest) {
    bytes += chunk?.length ?? 0
    return push.call(this, chunk, ...rest)
  }
  t.teardown(() => delete Socket.prototype.push)
  return () => bytes
}

t.test('a response of exactly the limit is served, and one byte more is not', async (t) => {
  const roomy = await start(t, 1e6)
  for (const query of [
    '{ items { id name price extra __typename } }',
    '{ items { label } own { name again: name } }',
    '{ page { totalCount edges { cursor __typename node { id } } nodes { id } pageInfo { endCursor } } }',
    '{ __typename total { count } __type(name: "Item") { fields { name } } }',
  ]) {
    const data = await roomy.data(query)
    const bytes = Buffer.byteLength(JSON.stringify({ data }))
    t.same(await (await start(t, bytes)).data(query), data)
    t.equal(limitOf(await (await start(t, bytes - 1)).query(query)), 'maxResponseBytes', query)
  }
})

t.test('a result that is too large costs no other request its answer', async (t) => {
  const api = await start(t, 1000)
  const ask = (id) => api.send('query ($id: Int) { note(id: $id) { a b c } }', { id })
  const askAll = (ids) => Promise.all(ids.map(ask))
  // From now on the statement is prepared, and runs that come up together share a round trip.
  for (let round = 0; round < 3; round++) await askAll([2, 3, 4])
  const answers = await askAll([2, 1, 3])
  t.same(answers.map(limitOf), [undefined, 'maxResponseBytes', undefined])
  t.match(answers[1].errors[0].message, /would take more than 33554432 bytes of data/)
  t.same(answers[2].data, { note: { a: 'x', b: 'x', c: 'x' } })
})

const notes = Array.from({ length: 20 }, (_, index) => `n${index}: note(id: 1) { a b c }`)

t.test('no further statement is sent once a result was too large', only('pglite'), async (t) => {
  const api = await start(t, 1000)
  const runs = watchStatements(t)
  t.equal(limitOf(await api.send(`{ ${notes} }`)), 'maxResponseBytes')
  t.equal(runs.length, 3, 'only those that ran at once')
})

t.test('statements that have left together are not read to their end', needsServer, async (t) => {
  const api = await start(t, 1000)
  const received = countReceivedBytes(t)
  t.equal(limitOf(await api.send(`{ ${notes} }`)), 'maxResponseBytes')
  // Each of three connections may be in the middle of a row, which counts only for that connection.
  t.ok(received() > 32e6 && received() < 3 * 35e6, `${received()} of 900 million bytes`)
})

t.test('the server stops the statement, and the pool recovers', needsServer, async (t) => {
  const api = await start(t, 1000)
  const running = isMysql
    ? "select id from information_schema.processlist where db = database() and info like '%`filler`%' and id <> connection_id()"
    : `select pid from pg_stat_activity where datname = current_database() and state = 'active' and query like '%"filler"%' and pid <> pg_backend_pid()`
  t.equal(limitOf(await api.send('{ endless { filler } }')), 'maxResponseBytes')
  for (let tries = 0; tries < 200 && (await database.run(running)).length > 0; tries++)
    await sleep(50)
  t.same(await database.run(running), [])
  t.same(await api.data('{ total { count } }'), { total: { count: 50 } })
})

t.test('PGlite makes few rows beyond the limit', only('pglite'), async (t) => {
  await database.run(`
    create sequence made;
    create or replace view endless as select repeat('x', 150000) || nextval('made') as filler from generate_series(1, 2000);`)
  const api = await start(t, 1000)
  t.equal(limitOf(await api.send('{ endless { filler } }')), 'maxResponseBytes')
  t.same(await database.run('select last_value::int as rows from made'), [{ rows: 300 }])
})

t.test('rows that have grown since they were packed', only('pglite', 'postgres'), async (t) => {
  const api = await start(t, 100_000)
  const runs = watchStatements(t)
  const ask = () => api.send('{ endless { filler } }')
  await database.run(`
    create table size (length integer);
    insert into size values (1);
    create or replace view endless as select repeat('x', length) as filler from size, generate_series(1, 400);`)
  for (let run = 0; run < 2; run++) await ask()
  t.equal(runs.at(-1).rowCount, 1, 'packed')
  await database.run('update size set length = 100000')
  t.match((await ask()).errors, [{ message: /would take more than 33554432 bytes of data/ }])
})
