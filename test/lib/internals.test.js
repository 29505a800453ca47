// What we rely on in other packages beyond their documentation. A failure here names the file to adapt.
import Fastify from 'fastify'
import { buildSchema, parse } from 'graphql'
import { CompiledQuery, sql } from 'kysely'
import mercurius from 'mercurius'
import pg from 'pg'
import {
  cancelKeyOf,
  queryAfter,
  queryTextRows,
} from '../../dist/lib/dialects/postgres/connection/pg-internals.js'
import { mayHavePreSerializationHooks } from '../../dist/lib/internals/fastify.js'
import { collectFields, collectSubfields, validateSDL } from '../../dist/lib/internals/graphql.js'
import * as kysely from '../../dist/lib/internals/kysely.js'
import { LastSteps } from '../../dist/plugins/mercurius/last-steps.js'
import { NewTexts } from '../../dist/plugins/mercurius/new-texts.js'
import { operationsAskedFor, patchMercurius } from '../../dist/plugins/mercurius/patches.js'
import { requestError } from '../../dist/plugins/mercurius/request-error.js'
import { only, scratchDatabase } from '../support/database.js'
import t from '../support/tap.js'

const database = await scratchDatabase(t)

t.test('lib/internals/fastify.ts', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  const handler = async (_request, reply) => String(mayHavePreSerializationHooks(reply))
  app.get('/none', handler)
  app.get('/route', { preSerialization: async () => {} }, handler)
  app.register(async (child) =>
    child.get('/app', handler).addHook('preSerialization', async () => {}),
  )
  const ask = async (url) => (await app.inject(url)).body
  t.same(await Promise.all(['/none', '/route', '/app'].map(ask)), ['false', 'true', 'true'])
})

t.test('lib/internals/graphql.ts', async (t) => {
  const schema = buildSchema('type Query { a: A, n: Int } type A { x: Int, y: Int }')
  const [operation, fragment] = parse(`
    query ($no: Boolean!) { one: a { x } n @include(if: $no) ...F }
    fragment F on Query { one: a { x why: y y @skip(if: true) } }`).definitions
  const args = [schema, { F: fragment }, { no: false }]
  const namesIn = (fields) =>
    [...fields].map(([key, nodes]) => [key, ...nodes.map(({ name }) => name.value)])

  const fields = collectFields(...args, schema.getQueryType(), operation.selectionSet)
  t.same(namesIn(fields), [['one', 'a', 'a']])
  t.same(namesIn(collectSubfields(...args, schema.getType('A'), fields.get('one'))), [
    ['x', 'x', 'x'],
    ['why', 'y'],
  ])
  t.same(
    validateSDL(parse('type Query {\n a: Missing }')).map(({ message, locations }) => [
      message,
      locations[0].line,
    ]),
    [['Unknown type "Missing".', 2]],
  )
})

t.test('lib/internals/kysely.ts', async (t) => {
  const texts = []
  const db = database.db.withPlugin({
    transformQuery: (query) => (texts.push(kysely.sqlOf(database.db, query)), query.node),
    transformResult: async ({ result }) => result,
  })
  t.same([kysely.isKysely(db), kysely.isKysely({})], [true, false])
  t.match(kysely.adapterOf(db).constructor.name, /^(Own|Pipelining).*Adapter$/)

  const sent = []
  const watched = kysely.withConnectionMethods(db, (connection) => ({
    executeQuery: (query) => (sent.push(query.hint ?? query.sql), connection.executeQuery(query)),
  }))
  await watched.transaction().execute((transaction) => sql`select 1`.execute(transaction))
  await watched.withoutPlugins().executeQuery({ ...CompiledQuery.raw('select 2'), hint: 'ours' })
  await sql`select 3`.execute(db)
  t.same(
    sent,
    ['begin', 'select 1', 'commit', 'ours'],
    'the copy sees all, with our hints, and the original is untouched',
  )
  t.same(texts, ['select 1', 'select 3'], 'the copy keeps the plugins')

  await kysely.withConnection(db, async (connection) => {
    const nothing = async () => {}
    const driver = {
      init: nothing,
      releaseConnection: nothing,
      acquireConnection: async () => connection,
    }
    const { rows } = await sql`select 'lent' as text`.execute(kysely.withDriver(db, driver))
    t.same([rows[0].text, texts.at(-1)], ['lent', "select 'lent' as text"])
  })
})

t.test('lib/dialects/postgres/connection/pg-internals.ts', only('postgres'), async (t) => {
  const client = new pg.Client(database.url)
  await client.connect()
  t.teardown(() => client.end())
  const sql = 'select $1::text[], $2::bytea, $3::int'
  const rows = [[['{"a\\"",NULL}', '\\x7a', '1']], [['{}', null, '2']]]
  for (const state of [undefined, 'known', 'unsure']) {
    const steps = [
      { sql, name: 'pinned', state, parameters: [['a"', null], Buffer.from('z'), 1], run: 0 },
      { sql, parameters: [[], null, 2], run: 1 },
    ]
    t.same(
      await queryTextRows(client, steps),
      rows.map((rows) => ({ rows, tag: 'SELECT 1' })),
    )
  }
  await t.rejects(queryTextRows(client, [{ sql: 'select 1 / 0', parameters: [] }]), {
    code: '22012',
  })
  const setting = { sql: "select set_config('app.a', $1, true)", parameters: ['b'] }
  const asking = { sql: 'select current_setting($1) as a', parameters: ['app.a'] }
  t.same((await queryAfter(client, pg.Query, [setting], asking)).rows, [{ a: 'b' }])

  const { processID, secretKey, stream } = cancelKeyOf(client)
  t.equal(processID, (await client.query('select pg_backend_pid() as pid')).rows[0].pid)
  t.ok(Number.isInteger(secretKey))
  t.equal(stream.remotePort, client.port)
})

t.test('plugins/mercurius/patches.ts', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  await app.register(mercurius, { schema: 'type Query { a: Int }', allowBatchedQueries: true })
  const unpatched = app.graphql
  const events = []
  patchMercurius(app, {
    beforeHooks: () => void events.push('before'),
    afterHooks: async (_schema, document, context) =>
      void events.push(
        `after ${operationsAskedFor(document, context).map(({ name }) => name.value)}`,
      ),
    wrapHook:
      (hook) =>
      (...args) => (events.push('wrapped'), hook(...args)),
    onResolver: (type, field) => events.push(`${type}.${field}`),
    refusalOf: () => undefined,
    enclose: (_call, proceed) => (events.push('enclosed'), proceed()),
    limit: (_call, _schema, proceed) => proceed(),
    notesOperations: true,
    rootValue: {},
  })
  await app.register(async (child) => {
    child.graphql.defineResolvers({ Query: { a: () => 1 } })
    child.graphql.addHook('preExecution', async () => void events.push('host'))
  })
  const query = 'query A { a } query B { b: a }'
  const post = async (payload) =>
    (await app.inject({ method: 'POST', url: '/graphql', payload })).json()

  t.same(await post({ query, operationName: 'B' }), { data: { b: 1 } })
  t.same(events.splice(0), ['Query.a', 'enclosed', 'before', 'wrapped', 'host', 'after B'])

  await post(['A', 'B'].map((operationName) => ({ query, operationName })))
  t.same(
    events.splice(0).filter((event) => event.startsWith('after')),
    ['after A', 'after B'],
  )

  await unpatched.call(app, query, {}, {}, 'A')
  t.equal(events.at(-1), 'after A,B', 'a call that passes the patch may run any operation')

  const { code, statusCode, message } = await app.graphql('{ missing }').catch((error) => error)
  t.match(requestError([]), { code, statusCode, message }, 'our refusals look like its own')
})

t.test('lib/internals/mercurius.ts, and the steps of plugins/mercurius/new-texts.ts', async (t) => {
  const app = Fastify()
  t.teardown(() => app.close())
  const options = {
    queryDepth: 2,
    errorFormatter: ({ data, errors }) => ({
      statusCode: 200,
      response: { data, errors: errors.map(({ message }) => message) },
    }),
  }
  const resolvers = { a: ({ n }) => n, self: () => ({ self: {} }) }
  const schema = 'type Query { a(n: Int): Int  self: Query }'
  await app.register(mercurius, { ...options, schema, resolvers })
  const lastSteps = new LastSteps(options.errorFormatter, resolvers)
  const newTexts = new NewTexts(app.graphql, { ...options, cache: 10 }, lastSteps)

  const events = []
  for (const name of ['preParsing', 'preValidation', 'preExecution', 'onResolution'])
    app.graphql.addHook(name, async (...args) => {
      const context = args.find((one) => one?.app === app)
      events.push([name, args.length, ...Object.keys(context)])
      return args[3]?.n === 2 ? { variables: { n: 3 }, errors: [new Error('Noted')] } : undefined
    })
  async function traceOf(running) {
    const outcome = await running.catch(({ code, errors }) => [code, errors.map(String)])
    return JSON.stringify([outcome, events.splice(0)])
  }
  for (const [source, variables, name] of [
    ['{ a(n: 1) }'],
    ['query Changed($n: Int) { a(n: $n) }', { n: 2 }],
    ['query Refused($n: Int) { a(n: $n) }', { n: 'x' }],
    ['query A { a }', {}, 'B'],
    ['{ self { self { self { a } } } }'],
    ['{ missing }'],
    ['{ a'],
  ]) {
    t.equal(
      await traceOf(newTexts.run(app, [source, undefined, variables, name])),
      await traceOf(app.graphql(source, undefined, variables, name)),
      source,
    )
  }

  // A step that a new version adds would show in no trace until a host has turned it on.
  t.same(
    [...new Set(String(app.graphql).match(/\b(opts\.\w+|\w+Handler|validate|execute)\b/g))],
    [
      'preParsingHandler',
      'preValidationHandler',
      'opts.validationRules',
      'validate',
      'preExecutionHandler',
      'opts.compilerOptions',
      'execute',
    ],
  )
})
