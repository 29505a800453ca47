import { on, once } from 'node:events'
import Fastify from 'fastify'
import { buildSchema, defaultFieldResolver, extendSchema, parse, printSchema } from 'graphql'
import { Kysely, MysqlDialect, PostgresDialect, sql } from 'kysely'
import mercurius from 'mercurius'
import mercuriusAuth from 'mercurius-auth'
import mercuriusCache from 'mercurius-cache'
import { createPool } from 'mysql2'
import pg from 'pg'
import WebSocket from 'ws'
import { connectionTypes, startApp } from '../../support/app.js'
import { engine, needsServer, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table author (id integer primary key, name varchar(9), salary integer, boss_id integer);
  create table book (id integer primary key, title varchar(9), printed integer, author_id integer, tenant integer);
  insert into author values (1, 'Ann', 91000, 1), (2, 'Bo', 52000, 1);
  insert into book values (1, 'Tides', 2001, 1, 7), (2, 'Ebb', 2002, 1, 8), (3, 'Flood', 2003, 1, 7);`)

const books = { targetType: 'Book', storageType: 'foreignKey', foreignKeyField: 'author_id' }
function start(t, { sdl = '', config, extend, ...options } = {}) {
  return startApp(t, {
    db: database.db,
    sdl: `directive @auth on FIELD_DEFINITION
      type Query { authors(id: Int, orderBy: String, sortBy: String): [Author]  page(first: Int, orderBy: String): AuthorConnection  books: [Book] }
      type Author { id: Int  name: String  salary: Int @auth  boss: Author  books(printed: Int): [Book]  shelf(first: Int): BookConnection }
      type Book { title: String  printed: Int } ${connectionTypes('Author', 'Book')} ${sdl}`,
    config: {
      tableMapping: { authors: 'author', page: 'author', books: 'book' },
      tables: { book: { behaviors: { tenant: true } } },
      relations: {
        Author: { books, shelf: books, boss: { targetType: 'Author', sourceField: 'boss_id' } },
      },
      sorting: { comparator: 'locale' },
      ...config,
    },
    async extend(typograph, app) {
      typograph.behaviors.register('tenant', () => ({
        rowCondition: (row) =>
          row.equals('tenant', ({ request }) => request && (request.headers['x-tenant'] ?? 7)),
      }))
      await extend?.(app)
    },
    ...options,
  })
}

const copyOf = (schema) => extendSchema(schema, parse('extend type Query { ping: String }'))
function changeSalary(change) {
  return (original) => {
    const schema = copyOf(original)
    change(schema.getType('Author').getFields())
    return schema
  }
}
const deny = (fields) =>
  (fields.salary.resolve = (...args) => (args[2].isAdmin ? defaultFieldResolver(...args) : null))

const GUARDS = {
  extendSchema: {
    async extend(app) {
      app.graphql.extendSchema('extend type Query { ping: String }')
      await app.register(mercuriusAuth, { authDirective: 'auth', applyPolicy: async () => false })
    },
  },
  schemaTransforms: { mercurius: { schemaTransforms: changeSalary(deny) } },
  'a transform that removes the field': {
    mercurius: { schemaTransforms: changeSalary((fields) => delete fields.salary) },
  },
  'a schema for one request': {
    extend: (app) =>
      app.graphql.addHook('preExecution', async (schema) => ({
        schema: changeSalary(deny)(schema),
      })),
  },
}
for (const [name, options] of Object.entries(GUARDS)) {
  t.test(`a field that is guarded by ${name} cannot order rows`, async (t) => {
    const api = await start(t, options)
    t.match(await api.error('{ page(orderBy: "-salary") { edges { cursor } } }'), {
      message: /Cannot order by "salary"/,
    })
    t.same(
      await api.data(
        '{ authors(sortBy: "salary") { id } byName: authors(orderBy: "-name") { id } }',
      ),
      { authors: [{ id: 1 }, { id: 2 }], byName: [{ id: 2 }, { id: 1 }] },
    )
  })
}

t.test('a host may say that its wrappers keep no rows', async (t) => {
  const parents = []
  const guard = (app) =>
    app.register(mercuriusAuth, {
      mode: 'external',
      policy: { Query: { authors: {}, page: {} }, Author: { shelf: {} } },
      applyPolicy: async (_, parent) => !!parents.push(parent),
    })
  const QUERY = `{ authors { name boss { name } } page(first: 1) { totalCount nodes { name } } }`
  const run = async (options, query = QUERY) => {
    const api = await start(t, options)
    return { data: await api.data(query), statements: api.logs.map(({ sql }) => sql).join() }
  }
  const plain = await run({})
  const byDefault = await run({ extend: guard })
  const lean = await run({ extend: guard, wrappersKeepRows: false })
  t.strictSame([byDefault.data, lean.data], [plain.data, plain.data])
  t.match(byDefault.statements, /salary/)
  t.notMatch(lean.statements, /salary/)

  const nested = await run(
    { extend: guard, wrappersKeepRows: false },
    '{ authors(id: 1) { shelf(first: 1) { totalCount nodes { title } } } }',
  )
  t.same(nested.data.authors, [{ shelf: { totalCount: 2, nodes: [{ title: 'Tides' }] } }])
  t.notMatch(nested.statements, /printed/)
  t.equal(parents.at(-1).salary, 91000, 'a policy still gets its whole parent')

  const policy = { Query: { authors: true } }
  const cache = (app) => app.register(mercuriusCache, { ttl: 60, policy })
  const cached = await run({ extend: cache, wrappersKeepRows: false })
  t.match(cached.statements, /salary/, 'mercurius-cache overrules it')
  await t.rejects(
    start(t, { extend: cache, wrappersKeepRows: false, config: { strict: true } }),
    /"wrappersKeepRows: false" has no effect/,
  )
  await t.rejects(start(t, { wrappersKeepRows: 'no' }), /"wrappersKeepRows" must be true or false/)
})

for (const [name, isSerialized] of Object.entries({ 'as they are': false, 'as JSON': true })) {
  t.test(`rows that mercurius-cache keeps ${name} serve any later query`, async (t) => {
    let hits = 0
    const policy = { Query: { authors: true, page: true }, Author: { shelf: true } }
    const api = await start(t, {
      extend: (app) => app.register(mercuriusCache, { ttl: 60, policy, onHit: () => hits++ }),
    })
    if (isSerialized) {
      // As on the way through Redis.
      const field = api.app.graphql.schema.getQueryType().getFields()
      for (const wrapped of [field.authors, field.page]) {
        const { resolve } = wrapped
        wrapped.resolve = async (...args) => JSON.parse(JSON.stringify(await resolve(...args)))
      }
    }
    const plain = await start(t)
    const REQUESTS = [
      ['{ authors { boss { id } books { title } } }'],
      ['{ authors { boss { name boss { salary } } books { printed } } }'],
      ['{ authors { boss { id } books { title } } }', {}, { headers: { 'x-tenant': '8' } }],
      ...[2001, 2003].map((year) => [
        'query ($year: Int) { authors { books(printed: $year) { title } } }',
        { year },
      ]),
      ['{ authors { ...A } } fragment A on Author { id }'],
      ['{ authors { ...A } } fragment A on Author { name }'],
      ['{ page(first: 1) { edges { node { id } } } }'],
      ['{ page(first: 1) { edges { cursor node { name } } } }'],
      ['{ page(first: 1) { ...P } } fragment P on AuthorConnection { nodes { id } }'],
      [
        '{ page(first: 1) { ...P } } fragment P on AuthorConnection { totalCount pageInfo { endCursor } }',
      ],
      ...[false, true].map((count) => [
        'query ($count: Boolean!) { authors { shelf(first: 1) { totalCount @include(if: $count) nodes { title } } } }',
        { count },
      ]),
    ]
    for (const request of REQUESTS)
      t.strictSame(await api.data(...request), await plain.data(...request), request[0])
    t.ok(hits > REQUESTS.length * 2)
  })
}

t.test("batches and persisted queries get Mercurius's statuses", async (t) => {
  const settings = { allowBatchedQueries: true, persistedQueries: { all: '{ __typename }' } }
  const { app } = await start(t, { mercurius: settings })
  const plain = Fastify().register(mercurius, {
    ...settings,
    schema: buildSchema(printSchema(app.graphql.schema)),
  })
  t.teardown(() => plain.close())
  const good = { query: '{ __typename }' }
  const REQUESTS = [
    ...['query ($id: Int!) { authors(id: $id) { id } }', '{ nothing }', '{', undefined]
      .flatMap((query) => [
        [good, { query }],
        [{ query, variables: {} }, good],
      ])
      .map((payload) => ({ method: 'POST', payload })),
    ...[false, 'false', 'maybe'].map((persisted) => ({
      method: 'POST',
      payload: { ...good, persisted },
    })),
    ...[
      'query={__typename}&persisted=false',
      'query=all&persisted=true',
      'query=none&persisted=true',
      'query=all&persisted=maybe',
    ].map((query) => ({ url: `/graphql?${query}` })),
  ]
  for (const request of REQUESTS) {
    const answerOf = async (server) => {
      const response = await server.inject({
        url: '/graphql',
        headers: { accept: 'application/graphql-response+json' },
        ...request,
      })
      return [response.statusCode, [response.json()].flat().map(({ data }) => data ?? null)]
    }
    t.strictSame(await answerOf(app), await answerOf(plain), JSON.stringify(request))
  }
})

/** Returns a function that sends an operation over a WebSocket, and gives the first answer. */
async function overSocket(t, app) {
  const address = await app.listen({ host: '127.0.0.1', port: 0 })
  const socket = new WebSocket(`${address.replace('http', 'ws')}/graphql`, 'graphql-transport-ws', {
    headers: { 'x-tenant': '8' },
  })
  t.teardown(() => socket.terminate())
  const messages = on(socket, 'message')
  await once(socket, 'open')
  async function ask(message) {
    socket.send(JSON.stringify(message))
    for (;;) {
      const { id, payload } = JSON.parse((await messages.next()).value[0])
      if (id === message.id) return payload
    }
  }
  await ask({ type: 'connection_init' })
  let count = 0
  return (query, variables) =>
    ask({ id: String(++count), type: 'subscribe', payload: { query, variables } })
}

t.test(
  'over a WebSocket, limits hold, behaviors see the request, and the database stays silent',
  async (t) => {
    const fail = () => sql`select secret from nowhere`.execute(database.db)
    const Subscription = {
      joined: {
        async *subscribe() {
          yield { joined: { id: 1, boss_id: 1 } }
        },
      },
      early: { subscribe: fail },
      late: {
        async *subscribe() {
          yield await fail()
        },
      },
      each: {
        async *subscribe() {
          yield {}
        },
        resolve: fail,
      },
    }
    const { app } = await start(t, {
      sdl: 'type Subscription { joined: Author  early: Int  late: Int  each: Int }',
      config: {
        limits: { maxDepth: 3, maxAliases: 2, maxTokens: 60, maxBodyBytes: 3000, maxRows: 3 },
      },
      mercurius: {
        subscription: { fullWsTransport: true },
        resolvers: { Subscription },
        context: fail,
      },
      extend(app) {
        for (const hook of ['preParsing', 'preSubscriptionParsing'])
          app.graphql.addHook(
            hook,
            async (_schema, source) => source.includes('hooked') && (await fail()),
          )
      },
    })
    const send = await overSocket(t, app)
    t.notMatch(
      (await app.inject('/graphql?query={__typename}')).body,
      /nowhere|secret/,
      'from the context function',
    )
    t.same(await send('{ books { title } }'), { data: { books: [{ title: 'Ebb' }] } })
    t.same(await send('subscription { joined { books { title } } }'), {
      data: { joined: { books: [{ title: 'Ebb' }] } },
    })

    const EXCESSES = {
      maxDepth: 'boss { boss { boss { id } } }',
      maxAliases: 'a: id b: id c: id',
      maxTokens: 'id '.repeat(61),
      maxBodyBytes: `id ${' '.repeat(3000)}`,
    }
    for (const [limit, selection] of Object.entries(EXCESSES)) {
      for (const query of [
        `subscription { joined { ${selection} } }`,
        `{ authors { ${selection} } }`,
      ]) {
        t.match(
          await send(query),
          [{ extensions: { code: 'LIMIT_EXCEEDED', limit } }],
          `${limit}: ${query.slice(0, 12)}`,
        )
        if (limit !== 'maxBodyBytes')
          t.match(await send(parse(query, { noLocation: true })), [{ extensions: { limit } }])
      }
    }
    t.match(
      await send('query ($by: String) { authors(sortBy: $by) { id } }', { by: 'x'.repeat(3000) }),
      [{ extensions: { limit: 'maxBodyBytes' } }],
    )
    t.match(await send('{ authors { boss { id } } }'), {
      data: null,
      errors: [{ extensions: { limit: 'maxRows' } }],
    })

    for (const field of ['early', 'late', 'each', 'hooked: joined { id }', '']) {
      const answer = JSON.stringify(
        await send(field ? `subscription { ${field} }` : '{ hooked: __typename }'),
      )
      t.match(answer, 'DATABASE_ERROR', field)
      t.notMatch(answer, /nowhere|secret/)
    }
  },
)

t.test("what a host's own pool throws never reaches a client", needsServer, async (t) => {
  const dialectFor = (url) =>
    engine === 'mysql'
      ? new MysqlDialect({ pool: createPool(url) })
      : new PostgresDialect({ pool: new pg.Pool({ connectionString: url }).on('error', () => {}) })
  const stopped = new Kysely({
    dialect: dialectFor(Object.assign(new URL(database.url), { port: '1' }).href),
  })
  const db = new Kysely({ dialect: dialectFor(database.url) })
  t.teardown(() => stopped.destroy())
  const api = await start(t, {
    db,
    sdl: 'extend type Query { registered: Int  plain: Int  own: Int }',
    mercurius: { resolvers: { Query: { plain: () => sql`select 1`.execute(stopped) } } },
    extend({ typograph: { resolvers } }) {
      resolvers.register('registered', (_args, context) =>
        context.repository('Author').save({ id: 1, name: 'Ann' }),
      )
      resolvers.register('own', (_args, context) =>
        context.db.transaction().execute(() => Promise.reject(new Error('Ours to tell'))),
      )
    },
  })
  t.same(await api.error('{ own }'), { message: 'Ours to tell', code: 'RESOLVER_ERROR' })
  await db.destroy()
  for (const query of ['{ plain }', '{ registered }', '{ authors { id } }'])
    t.match(
      await api.error(query),
      { code: /^DATABASE_/, message: /^The database (could not|cannot)/ },
      query,
    )
})
