import { on, once } from 'node:events'
import { inspect } from 'node:util'
import { SpanKind, SpanStatusCode, context, propagation, trace } from '@opentelemetry/api'
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node'
import { parse } from 'graphql'
import { CamelCasePlugin, Kysely, MysqlDialect, PostgresDialect, sql } from 'kysely'
import { createPool } from 'mysql2'
import pg from 'pg'
import WebSocket from 'ws'
import { startApp } from '../../support/app.js'
import {
  SERIAL,
  engine,
  needsServer,
  only,
  product,
  scratchDatabase,
} from '../../support/database.js'
import { nests } from '../../support/nesting.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table author (id ${SERIAL}, name varchar(40) unique);
  create table book (id ${SERIAL}, title varchar(40), author_id integer);
  insert into author (name) values ('Ann'), ('Bo');
  insert into book (title, author_id) values ('Tides', 1), ('Ebb', 1), ('Flood', 2);`)

const site = {
  sdl: `
    type Query {
      author(id: Int, name: String): Author  book(id: Int): Book
      loose: [Author]  raw(text: String, any: JSON): String
    }
    type Mutation { saveAuthor(input: AuthorInput!): Author }
    type Subscription { joined(name: String): Int }
    type Author { id: Int  name: String  books: [Book!]! }
    type Book { id: Int  title: String }
    input AuthorInput { id: Int  name: String  books: [BookInput!] }
    input BookInput { title: String }`,
  config: {
    tableMapping: { author: 'author', book: 'book' },
    relations: {
      Author: {
        books: {
          targetType: 'Book',
          storageType: 'foreignKey',
          foreignKeyField: 'author_id',
        },
      },
    },
    mutationMapping: { saveAuthor: { type: 'Author', action: 'save' } },
  },
  authorize: () => true,
  mercurius: {
    allowBatchedQueries: true,
    subscription: { fullWsTransport: true },
    resolvers: {
      Query: {
        loose: () => [{ id: 1 }, { id: 2 }],
        raw: async (_, { text }, graphql, info) =>
          void (await sql.raw(text).execute(graphql.app.typograph.contextOf(graphql, info).db)),
      },
      Subscription: {
        joined: {
          async *subscribe() {
            yield { joined: 1 }
          },
        },
      },
    },
  },
}
const source = database.url ? { databaseUrl: database.url } : { db: database.db }
const start = (t, options = source) => startApp(t, { ...site, ...options })

// Before the SDK, which a host may well start later.
const api = await start(t)
const exporter = new InMemorySpanExporter()
function register() {
  new NodeTracerProvider({
    spanProcessors: [new SimpleSpanProcessor(exporter)],
  }).register()
}
const unregister = () => [trace, context, propagation].forEach((global) => global.disable())
register()
t.teardown(unregister)

async function spansOf(work) {
  exporter.reset()
  await work()
  return [...exporter.getFinishedSpans()]
}
const childrenOf = (parent, spans) =>
  spans.filter((span) => span.parentSpanContext?.spanId === parent?.spanContext().spanId)
/** The names of the spans, each followed by a list of its children if it has any. */
const outline = (spans, parent) =>
  childrenOf(parent, spans).flatMap((span) =>
    childrenOf(span, spans).length > 0 ? [span.name, outline(spans, span)] : [span.name],
  )
const byName = (a, b) => a.name.localeCompare(b.name)
const outlineOf = async (work) => outline(await spansOf(work))
const failures = (spans) =>
  spans
    .filter(({ status }) => status.code === SpanStatusCode.ERROR)
    .map(({ name, attributes }) => [name, attributes['error.type']])
const inSpan = (name, work) =>
  trace.getTracer('host').startActiveSpan(name, (span) => work().finally(() => span.end()))

const BEGIN = engine === 'mysql' ? ['SET TRANSACTION', 'BEGIN'] : ['START TRANSACTION']
const WITH_BOOKS = nests ? ['SELECT author book'] : ['SELECT author', 'SELECT book']
const SAVE = 'mutation ($input: AuthorInput!) { saveAuthor(input: $input) { id } }'
const RAW = 'query ($text: String) { raw(text: $text) }'

t.test('an operation and its statements follow the conventions', async (t) => {
  const query = 'query One {\n  author(id: 1) { # the first\n name books { title } }\n}'
  const spans = await spansOf(() => inSpan('host', () => api.app.graphql(query)))
  const statement = spans.find(({ name }) => name === WITH_BOOKS[0])
  const operation = spans.at(-2)
  // Statements that leave together may end in either order.
  t.same(outline(spans.toSorted(byName)), ['host', ['query', WITH_BOOKS]])

  t.same([operation.kind, statement.kind], [SpanKind.SERVER, SpanKind.CLIENT])
  t.match(operation.instrumentationScope, { name: 'fastify-typograph', version: /^\d/ })
  t.strictSame(operation.attributes, {
    'graphql.operation.type': 'query',
    'graphql.operation.name': 'One',
    'graphql.document': 'query One { author(id: ?) { name books { title } } }',
  })
  const { 'db.query.text': text, ...attributes } = statement.attributes
  const url = database.url && new URL(database.url)
  t.match(text, /select .* from .*author.* where /)
  t.strictSame(attributes, {
    'db.system.name': { MySQL: 'mysql', MariaDB: 'mariadb' }[product] ?? 'postgresql',
    'db.query.summary': WITH_BOOKS[0],
    ...(url && {
      'db.namespace': url.pathname.slice(1),
      'server.address': url.hostname,
      'server.port': Number(url.port || (engine === 'mysql' ? 3306 : 5432)),
    }),
  })
  t.same(failures(spans), [])
})

t.test('every way to run an operation gives its span', async (t) => {
  const book = '{ book(id: 1) { title } }'
  const ofBook = ['query', ['SELECT book']]
  // Interpreted, being compiled, and compiled. The books come through a DataLoader.
  for (let run = 0; run < 3; run++)
    t.same(await outlineOf(() => api.send('{ loose { books { title } } }')), ofBook)
  t.same(await outlineOf(() => api.app.graphql(parse(book))), ofBook)

  const payload = [{ query: book }, { query: book }]
  const batch = () => api.app.inject({ method: 'POST', url: '/graphql', payload })
  t.same(await outlineOf(batch), [...ofBook, ...ofBook])

  const chosen = await spansOf(() =>
    api.send(`mutation A { __typename } query B ${book}`, {}, { operationName: 'B' }),
  )
  t.match(chosen.at(-1), { name: 'query', attributes: { 'graphql.operation.name': 'B' } })

  const address = await api.app.listen({ host: '127.0.0.1', port: 0 })
  const socket = new WebSocket(`${address.replace('http', 'ws')}/graphql`, 'graphql-transport-ws')
  t.teardown(() => socket.terminate())
  const messages = on(socket, 'message')
  await once(socket, 'open')
  async function ask(message, answer) {
    socket.send(JSON.stringify(message))
    while (JSON.parse((await messages.next()).value[0]).type !== answer);
  }
  const overSocket = (query) =>
    spansOf(() => ask({ id: query, type: 'subscribe', payload: { query } }, 'complete'))
  await ask({ type: 'connection_init' }, 'connection_ack')
  t.same(outline(await overSocket(book)), ofBook)
  t.match(await overSocket('subscription { joined(name: "Ann") }'), [
    {
      name: 'subscription',
      attributes: { 'graphql.document': 'subscription { joined(name: ?) }' },
    },
  ])
})

t.test('concurrent operations keep their own statements', async (t) => {
  // More than there are connections.
  const queries = Array.from({ length: 24 }, (_, index) =>
    index % 3 ? '{ author(id: 1) { name books { id } } }' : '{ loose { books { id } } }',
  )
  let isShared = false
  // Runs stop sharing a round trip while the machine is slow.
  for (let attempt = 0; attempt < 100 && !isShared; attempt++) {
    const spans = await spansOf(() => Promise.all(queries.map((query) => api.app.graphql(query))))
    const operations = childrenOf(undefined, spans)
    t.equal(operations.length, queries.length)
    t.same(
      operations.map((operation) => outline(spans.toSorted(byName), operation)),
      operations.map(({ attributes }) =>
        attributes['graphql.document'].includes('loose') ? ['SELECT book'] : WITH_BOOKS,
      ),
    )
    isShared =
      engine === 'pglite' || spans.some(({ attributes }) => attributes['db.operation.batch.size'])
  }
  t.ok(isShared)
})

t.test('a run that is sent again keeps its trace', only('postgres'), async (t) => {
  await database.run(
    'create view risky as select id as uid, (10 / (id - 3))::text as title from book',
  )
  const { app } = await start(t, {
    ...source,
    sdl: 'type Query { book(uid: Int): Book }  type Book { uid: Int  title: String }',
    config: { tableMapping: { book: 'risky' } },
    mercurius: {},
  })
  const ask = (id) => app.graphql('query ($id: Int) { book(uid: $id) { title } }', {}, { id })
  let spans = []
  for (let attempt = 0; attempt < 100 && spans.length !== 7; attempt++) {
    await ask(1)
    spans = await spansOf(() => Promise.all([1, 3].map(ask)))
  }
  const errorsBelow = (operation) =>
    [operation, ...childrenOf(operation, spans)].map(({ attributes }) => attributes['error.type'])
  t.strictSame(childrenOf(undefined, spans).map(errorsBelow).sort(), [
    [undefined, '22012', undefined],
    // The last one looks whether a migration was the cause.
    ['DATABASE_ERROR', '22012', '22012', undefined],
  ])
})

t.test('a transaction shows from its start to its end', async (t) => {
  const save = () => api.send(SAVE, { input: { name: 'Cy', books: [{ title: 'Neap' }] } })
  const [name, saved] = await outlineOf(save)
  t.equal(name, 'mutation')
  t.same(saved.slice(0, BEGIN.length), BEGIN)
  t.same(
    saved.filter((name) => /^(INSERT|COMMIT)/.test(name)).map((name) => name.replace(/\w+\./, '')),
    ['INSERT author', 'INSERT book', 'COMMIT'],
  )

  const refused = await spansOf(save)
  t.match(failures(refused), [
    [/^INSERT .*author/, engine === 'mysql' ? '1062' : '23505'],
    ['mutation', 'VALIDATION_FAILED'],
  ])
  t.ok(outline(refused)[1].includes('ROLLBACK'))

  const count = (db) => sql`select count(*) from book`.execute(db)
  t.same(await outlineOf(() => api.app.typograph.db.transaction().execute(count)), [
    'BEGIN',
    'SELECT book',
    'COMMIT',
  ])
})

t.test('a failure is told by its code', async (t) => {
  const code = engine === 'mysql' ? '1146' : '42P01'
  const spans = await spansOf(() => api.send(RAW, { text: 'select * from nowhere' }))
  t.same(failures(spans), [
    ['SELECT nowhere', code],
    ['query', 'DATABASE_ERROR'],
  ])
  t.equal(spans[0].attributes['db.response.status_code'], code)

  for (const [query, name, type] of [
    ['{ nope }', 'query', 'MER_ERR_GQL_VALIDATION'],
    ['{ book(', 'GraphQL Operation', 'MER_ERR_GQL_VALIDATION'],
    [`${'{a'.repeat(3000)}${'}'.repeat(3000)}`, /./, 'LIMIT_EXCEEDED'],
  ])
    t.match(failures(await spansOf(() => api.send(query))), [[name, type]])
})

t.test('no value reaches a span', async (t) => {
  const guarded = await start(t, {
    ...source,
    config: {
      ...site.config,
      access: { admin: true, member: { Author: { read: { where: { name: '$name' } } } } },
    },
    identify: ({ headers }) => ({ role: headers['x-role'] ?? 'admin', name: 'secret claim' }),
    ...(engine !== 'mysql' && { sessionSettings: () => ({ 'app.tenant': 'secret setting' }) }),
  })
  const asMember = { headers: { 'x-role': 'member' } }
  const spans = await spansOf(async () => {
    t.same((await guarded.send('{ author(id: 1) { name } }', {}, asMember)).data, { author: null })
    for (const [query, variables] of [
      ['{ author(name: "secret", id: 987654) { id } } # secret'],
      ['query ($name: String = """secret""") { author(name: $name) { id } }'],
      ['query ($id: Int) { author(id: $id) { id } }', { id: 'secret' }],
      ['{ raw(text: "select 1", any: { list: [secret, 987654.5] }) }'],
      ['{ author(name: secret secret) { id } }'],
      [SAVE, { input: { name: 'secret', books: [{ title: 'secret' }] } }],
      [SAVE, { input: { name: 'secret' } }],
      [RAW, { text: "select 'secret', 987654 /* secret */ from book where id = 'secret' + nope" }],
    ])
      await guarded.send(query, variables)
  })
  t.equal(childrenOf(undefined, spans).length, 9)
  t.equal(
    spans.some(({ attributes }) => /set_config/.test(attributes['db.query.text'])),
    engine !== 'mysql',
  )
  const exported = spans.map(({ name, attributes, status, events, links }) =>
    inspect([name, attributes, status, events, links], { depth: null, maxStringLength: null }),
  )
  t.same(
    exported.filter((text) => /secret|987654/i.test(text)),
    [],
  )
})

t.test("a host's instance keeps its driver and plugins", needsServer, async (t) => {
  const dialect =
    engine === 'mysql'
      ? new MysqlDialect({ pool: createPool(database.url) })
      : new PostgresDialect({
          pool: new pg.Pool({ connectionString: database.url }).on('error', () => {}),
        })
  const driver = dialect.createDriver()
  dialect.createDriver = () => driver
  const db = new Kysely({ dialect, plugins: [new CamelCasePlugin()] })
  t.teardown(() => db.destroy())

  const firstBook = (db) => db.selectFrom('book').select('authorId').where('id', '=', 1)
  const rows = []
  const { app, send } = await start(t, {
    db,
    extend: (typograph, app) =>
      app.graphql.defineResolvers({
        Query: {
          async raw(_root, _args, graphql, info) {
            const query = firstBook(typograph.contextOf(graphql, info).db)
            rows.push(...(await query.execute()))
            // On PostgreSQL, that needs a cursor, which this dialect lacks.
            for await (const row of query.stream()) rows.push(row)
          },
        },
      }),
  })
  const spans = await spansOf(() => send('{ raw }'))
  t.same(outline(spans), ['query', ['SELECT book', 'SELECT book']])
  t.same(rows, Array(engine === 'mysql' ? 2 : 1).fill({ authorId: 1 }))
  t.equal(spans[1].attributes['error.type'], engine === 'mysql' ? undefined : 'Error')

  const commits = t.capture(driver, 'commitTransaction', driver.commitTransaction)
  const [, saved] = await outlineOf(() => send(SAVE, { input: { id: 2, name: 'Bob' } }))
  t.same([saved.at(-1), commits().length], ['COMMIT', 1])
  t.equal(app.typograph.db, db)
  t.same(await spansOf(() => firstBook(db).execute()), [])
})

t.test('a read from a replica names that server', only('postgres'), async (t) => {
  const replica = await scratchDatabase(t)
  await replica.run(`create table book (id integer, title text)`)
  const { send } = await start(t, { ...source, replicaUrls: [replica.url] })
  const [statement] = await spansOf(() => send('{ book(id: 1) { title } }'))
  t.equal(statement.attributes['db.namespace'], new URL(replica.url).pathname.slice(1))
})

t.test('the spans go to whichever provider is registered', async (t) => {
  const ask = async () =>
    t.same((await api.send('{ book(id: 1) { title } }')).data, { book: { title: 'Tides' } })
  unregister()
  t.same(await spansOf(ask), [])
  register()
  t.same(await outlineOf(ask), ['query', ['SELECT book']])
})
