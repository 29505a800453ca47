import { createServer } from 'node:net'
import { once } from 'node:events'
import { dirname, join } from 'node:path'
import typograph, { PreparedPostgresDialect } from 'fastify-typograph'
import { Kysely, sql } from 'kysely'
import pg from 'pg'
import { createApp, startApp, startError, writeSite } from '../support/app.js'
import { engine, needsServer, scratchDatabase } from '../support/database.js'
import { createPortal } from '../support/portal.js'
import t from '../support/tap.js'

delete process.env.DATABASE_URL
const database = await scratchDatabase(t)
const portal = await createPortal(database)
const QUERY = '{ expert(uid: 1) { givenName } }'
const ANSWER = { expert: { givenName: 'Ada' } }

t.test('the endpoint answers with and without a final slash, to POST and GET', async (t) => {
  for (const ignoreTrailingSlash of [false, true]) {
    const api = await startApp(t, {
      ...portal,
      serverOptions: { routerOptions: { ignoreTrailingSlash } },
    })
    for (const url of ['/graphql', '/graphql/']) {
      t.same(await api.data(QUERY, {}, { url }), ANSWER)
      t.same((await api.app.inject({ url, query: { query: QUERY } })).json(), { data: ANSWER })
    }
    t.equal((await api.app.inject('/graphiql')).statusCode, 404)
  }
})

t.test('prefix and the Mercurius options move it, and GraphiQL follows', async (t) => {
  const api = await startApp(t, {
    ...portal,
    prefix: '/v1',
    mercurius: { path: '/api', graphiql: true },
  })
  t.same(await api.data(QUERY, {}, { url: '/v1/api/' }), ANSWER)
  const { endpoint, defaultQuery } = (await api.app.inject('/v1/graphiql/settings.json')).json()
  t.equal(endpoint, '/v1/api')
  t.equal((await api.data(defaultQuery, {}, { url: endpoint })).expertsConnection.totalCount, 7)

  const page = await api.app.inject('/v1/graphiql')
  for (const [, path] of page.body.matchAll(/(?:src|href)="(?!data:)([^"]+)"/g)) {
    t.equal((await api.app.inject(`/v1/${path}`)).statusCode, 200, path)
  }
})

t.test('the configuration may be an object, which is left as it is', async (t) => {
  const schemaFiles = [join(dirname(writeSite(t, portal)), 'schema.graphql')]
  const config = Object.freeze({ ...portal.config, schemaFiles, pagination: null })
  const api = createApp(t)
  await api.app.register(typograph, { db: database.db, config })
  t.same(await api.data(QUERY), ANSWER)
})

t.test("the host's routes, error handler, decorators and drivers stay as they are", async (t) => {
  const { app, data } = createApp(t)
  const parser = pg.types.getTypeParser(1082)
  app.decorate('config', 'mine')
  app.setErrorHandler((_error, _request, reply) => reply.code(418).send('mine'))
  await app.register(typograph, { db: database.db, configFile: writeSite(t, portal) })
  app.get('/fails', async () => Promise.reject(new Error('No')))

  t.same(await data(QUERY), ANSWER)
  t.match(await app.inject('/fails'), { statusCode: 418, body: 'mine' })
  t.same([app.config, app.typograph.db === database.db], ['mine', true])
  t.equal(pg.types.getTypeParser(1082), parser)
  await app.close()
  await t.resolves(sql`select 1`.execute(database.db), "the host's database stays open")
})

t.test('DATABASE_URL is the default, and its pool closes with the app', needsServer, async (t) => {
  Object.assign(process.env, { DATABASE_URL: database.url, PORT: 'none of our business' })
  const { app, data } = await startApp(t, { ...portal, db: undefined })
  delete process.env.DATABASE_URL
  t.same(await data(QUERY), ANSWER)
  t.notOk(app.hasDecorator('getEnvs'))
  await app.close()
  await t.rejects(sql`select 1`.execute(app.typograph.db), /destroyed/)
})

t.test(
  'the exported dialect prepares a statement on its second use',
  { skip: engine !== 'postgres' },
  async (t) => {
    const db = new Kysely({
      dialect: new PreparedPostgresDialect({ connectionString: database.url, max: 1 }),
    })
    t.teardown(() => db.destroy())
    const api = await startApp(t, { ...portal, db })
    const prepared = async () =>
      (await sql`select statement from pg_prepared_statements`.execute(db)).rows
    await api.send(QUERY)
    t.same(await prepared(), [])
    await api.send(QUERY)
    t.same(await prepared(), [{ statement: api.statements[0] }])
  },
)

t.test('transactions on app.typograph.db commit and roll back', async (t) => {
  const { db } = database
  const rename = (transaction, name) =>
    transaction.updateTable('taxonomy').set({ name }).where('uid', '=', 4).executeTakeFirst()
  const { numUpdatedRows } = await db
    .transaction()
    .execute((transaction) => rename(transaction, 'Kept'))
  const failing = db.transaction().execute(async (transaction) => {
    await rename(transaction, 'Undone')
    throw new Error('Stop')
  })
  await t.rejects(failing, /Stop/)
  t.same(
    [numUpdatedRows, await database.run('select name from taxonomy where uid = 4')],
    [1n, [{ name: 'Kept' }]],
  )
})

t.test('wrong options stop the start', async (t) => {
  const failure = (options) => startError(t, { ...portal, ...options })
  t.match(await failure({ db: undefined }), /There is no database: .* DATABASE_URL/)
  t.match(
    await failure({ databaseUrl: 'pglite:' }),
    /only one of the options "db" and "databaseUrl"/,
  )
  t.match(await failure({ db: {} }), /must be a Kysely instance/)
  t.match(await failure({ db: undefined, databaseUrl: 'sqlite://x' }), /must start with postgres:/)
  t.match(await failure({ sdl: undefined }), /exactly one of the options "configFile" and "config"/)
  t.match(
    await failure({ configFile: 'missing.yaml' }),
    /Cannot read missing\.yaml: there is no such file/,
  )
})

t.test('so does an unreachable database, whose password is not shown', async (t) => {
  const server = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close())
  const address = `127.0.0.1:${server.address().port}`
  const databaseUrl = `postgres://user:hunter2@${address}/site?password=hunter2`
  const message = await startError(t, { ...portal, db: undefined, databaseUrl })
  t.match(message, `Cannot open the database postgres://${address}/site: `)
  t.notMatch(message, /hunter2/)
})
