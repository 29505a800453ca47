// The database makes no difference to this file.
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { createServer, request as httpRequest } from 'node:http'
import { pipeline } from 'node:stream'
import cors from '@fastify/cors'
import websocket from '@fastify/websocket'
import typograph from 'fastify-typograph'
import { parse } from 'graphql'
import mercurius from 'mercurius'
import { chromium } from 'playwright-core'
import { createApp, writeSite } from '../../support/app.js'
import { SERIAL, scratchDatabase } from '../../support/database.js'
import { openSocket } from '../../support/socket.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`create table note (id ${SERIAL}, body varchar(20));`)

const add = (body) => `mutation Add { add(input: { body: "${body}" }) { body } }`
const ADD = add('new')
const BOTH = `query Read { __typename } ${ADD}`
const SIMPLE_TYPES = [
  'text/plain',
  'text/ping',
  'application/x-www-form-urlencoded',
  'multipart/form-data',
]
const FRIEND = 'https://friend.example'
const STRANGER = 'https://stranger.example'

/** The notes that have been written since the last call. */
async function written() {
  const rows = await database.db.selectFrom('note').select('body').orderBy('body').execute()
  await database.run('delete from note;')
  return rows.map(({ body }) => body)
}

/** An app that reads any body as JSON, as a host's parsers may. `extend` runs in its root context. */
async function start(t, mercurius, extend) {
  const { app } = createApp(t)
  app.removeContentTypeParser('text/plain')
  app.addContentTypeParser('*', { parseAs: 'string' }, async (_request, text) =>
    JSON.parse(/[[{].*[\]}]/s.exec(text)[0]),
  )
  const configFile = writeSite(t, {
    sdl: `type Note { id: Int  body: String }  input NoteInput { body: String }
      type Query { notes: [Note] }  type Mutation { add(input: NoteInput!): Note }`,
    config: {
      tableMapping: { notes: 'note' },
      mutationMapping: { add: { type: 'Note', action: 'create' } },
    },
  })
  await app.register(typograph, { db: database.db, configFile, authorize: () => true, mercurius })
  await extend?.(app)
  return app
}

const listen = (app) => app.listen({ host: '127.0.0.1', port: 0 })
const post = (app, headers, body = { query: ADD }) =>
  app.inject({ method: 'POST', url: '/graphql', headers, payload: JSON.stringify(body) })

t.test('GET and HEAD run no mutation', async (t) => {
  const app = await start(t, { persistedQueries: { add: ADD } }, (app) => {
    app.get('/by-reply', (_request, reply) => reply.graphql(ADD))
    app.get('/by-request', (request) => app.graphql(ADD, { request }))
  })
  // Cached and compiled, as far as a mutation ever is.
  for (let run = 0; run < 3; run++) await post(app, { 'content-type': 'application/json' })
  t.same(await written(), ['new', 'new', 'new'])

  for (const method of ['GET', 'HEAD']) {
    for (const url of ['/graphql', '/graphql/']) {
      for (const query of [
        { query: ADD },
        { query: ADD, operationName: '' },
        { query: BOTH, operationName: 'Add' },
        { query: 'add', persisted: true },
      ]) {
        const { statusCode, headers } = await app.inject({ method, url, query })
        t.same([statusCode, headers.allow], [405, 'POST'], `${method} ${url} ${query.query}`)
      }
      const statusOf = async (query) => {
        const headers = { accept: 'application/graphql-response+json' }
        return (await app.inject({ method, url, query, headers })).statusCode
      }
      t.equal(await statusOf({ query: BOTH, operationName: 'Read' }), 200)
      t.equal(await statusOf({ query: '{ mutation: __typename }' }), 200)
      for (const query of [
        { query: BOTH },
        { query: ADD, operationName: 'X' },
        { query: `${ADD}{` },
      ])
        t.equal(await statusOf(query), 400)
    }
    for (const url of ['/by-reply', '/by-request'])
      t.equal((await app.inject({ method, url })).statusCode, 405, `${method} ${url}`)
  }
  t.same(await written(), [])
})

t.test('nor do they run one that was persisted automatically', async (t) => {
  const persistedQueryProvider = mercurius.persistedQueryDefaults.automatic()
  const app = await start(t, { persistedQueryProvider })
  const sha256Hash = createHash('sha256').update(ADD).digest('hex')
  const extensions = { persistedQuery: { version: 1, sha256Hash } }
  await post(app, { 'content-type': 'application/json' }, { query: ADD, extensions })
  const query = { extensions: JSON.stringify(extensions) }
  for (const method of ['GET', 'HEAD'])
    t.equal((await app.inject({ method, url: '/graphql', query })).statusCode, 405)
  t.same(await written(), ['new'])
})

t.test('asking for an upgrade that does not happen lets no mutation through', async (t) => {
  async function statusOf(app, method) {
    const url = `${await listen(app)}/graphql?query=${encodeURIComponent(ADD)}`
    const headers = { connection: 'upgrade', upgrade: 'websocket' }
    const [response] = await once(httpRequest(url, { method, headers }).end(), 'response')
    return response.resume().statusCode
  }
  t.equal(await statusOf(await start(t, { subscription: true }), 'HEAD'), 405)
  t.equal(await statusOf(await start(t, {}, (app) => app.register(websocket)), 'GET'), 405)
  t.same(await written(), [])
})

t.test('a page of another site cannot write without a preflight', async (t) => {
  const app = await start(t, { allowBatchedQueries: true })
  for (const type of [...SIMPLE_TYPES, 'Text/Plain; x="application/json"', undefined]) {
    for (const sender of [
      { origin: STRANGER },
      { origin: 'null' },
      { origin: 'http://localhost.stranger.example' },
      { 'sec-fetch-site': 'cross-site' },
      { origin: 'http://localhost', 'sec-fetch-site': 'cross-site' },
      { origin: STRANGER, 'x-request-id': 'from a proxy' },
      { origin: STRANGER, authorization: 'Basic YTpi' },
      { origin: STRANGER, authorization: 'Bearer from-a-proxy', cookie: 'session=1' },
    ]) {
      const response = await post(app, { ...sender, ...(type && { 'content-type': type }) })
      t.match(
        [response.statusCode, response.json().errors],
        [403, [{ message: /preflight/, extensions: { code: 'FORBIDDEN' } }]],
        `${type} ${JSON.stringify(sender)}`,
      )
    }
  }
  const batch = ['Read', 'Add'].map((operationName) => ({ query: BOTH, operationName }))
  t.match((await post(app, { origin: STRANGER, 'content-type': 'text/plain' }, batch)).json(), [
    { data: { __typename: 'Query' } },
    { errors: [{ extensions: { code: 'FORBIDDEN' } }] },
  ])
  t.same(await written(), [])
})

t.test('other clients, own pages and preflighted requests can', async (t) => {
  const app = await start(t, {}, (app) => app.post('/own', (_, reply) => reply.graphql(ADD)))
  const origin = 'https://shop.example'
  for (const sender of [
    {},
    { origin: 'http://localhost' },
    { origin, host: 'SHOP.example:443' },
    { origin, 'sec-fetch-site': 'same-origin' },
    { origin, 'sec-fetch-site': 'same-site' },
    { 'sec-fetch-site': 'none' },
    { origin, 'x-forwarded-host': 'shop.example, inner' },
    { origin, forwarded: 'for=192.0.2.1;host="shop.example";proto=https' },
    { origin: `${origin}:8443`, host: 'shop.example' },
    { origin, 'content-type': 'application/json' },
    { origin, authorization: 'Bearer token' },
    { origin, 'apollo-require-preflight': 'true' },
  ]) {
    await post(app, { 'content-type': 'text/plain', ...sender })
    t.same(await written(), ['new'], JSON.stringify(sender))
  }
  await app.inject({ method: 'POST', url: '/own', headers: { origin } })
  t.same(await written(), ['new'], "the host's own route is the host's to guard")
})

t.test("a script's own header counts if the app's CORS allows the origin", async (t) => {
  const app = await start(t, {}, (app) =>
    app.register(cors, { origin: [FRIEND], hook: 'preHandler' }),
  )
  const answerTo = async (headers) => {
    const response = await post(app, { 'content-type': 'text/plain', ...headers })
    return [response.statusCode, response.headers['access-control-allow-origin']]
  }
  t.same(await answerTo({ origin: FRIEND }), [403, FRIEND])
  t.same(await answerTo({ origin: FRIEND, 'x-key': '1', cookie: 'a=1' }), [403, FRIEND])
  t.same(await answerTo({ origin: STRANGER, 'x-key': '1' }), [403, undefined])
  t.same(await answerTo({ origin: FRIEND, 'x-key': '1' }), [200, FRIEND])
  t.same(await written(), ['new'])
})

t.test("a WebSocket writes only for an origin that the app's CORS allows", async (t) => {
  const subscription = { fullWsTransport: true }
  const serve = async (settings) =>
    listen(await start(t, { subscription }, (app) => app.register(cors, settings)))
  const named = await serve({ origin: [FRIEND], credentials: true })
  const open = await serve({ origin: '*' })
  const cookie = 'session=1'
  for (const [address, headers, expected] of [
    [named, {}, ['new']],
    [named, { origin: named, cookie }, ['new']],
    [named, { origin: FRIEND, cookie }, ['new']],
    [named, { origin: STRANGER }, []],
    [open, { origin: STRANGER }, ['new']],
    [open, { origin: STRANGER, cookie }, []],
  ]) {
    const send = await openSocket(t, `${address}/graphql`, { headers })
    await send({ query: ADD })
    t.same(await written(), expected, JSON.stringify(headers))
  }

  // Mercurius copies `init` into the request's headers at the first subscription.
  const init = { 'sec-fetch-site': 'same-origin' }
  const send = await openSocket(t, `${named}/graphql/`, { headers: { origin: STRANGER }, init })
  await send({ query: 'subscription { none }' })
  for (const query of [ADD, parse(ADD)])
    t.match(await send({ query }), [{ message: /WebSocket/, extensions: { code: 'FORBIDDEN' } }])
  t.same(await send({ query: BOTH, operationName: 'Read' }), { data: { __typename: 'Query' } })
  t.same(await written(), [])
})

const executablePath = process.env.TEST_CHROMIUM

t.test('in a browser', { skip: !executablePath && 'needs TEST_CHROMIUM' }, async (t) => {
  async function serve(handler, onUpgrade) {
    const server = createServer(handler).listen(0, '127.0.0.1')
    if (onUpgrade) server.on('upgrade', onUpgrade)
    await once(server, 'listening')
    t.teardown(() => server.close().closeAllConnections())
    return `http://127.0.0.1:${server.address().port}`
  }
  // To a browser, these two names are different sites.
  const renamed = (address) => address.replace('127.0.0.1', 'localhost')
  const blank = (_request, response) => response.setHeader('content-type', 'text/html').end('<p>')
  const [friend, neighbour] = [renamed(await serve(blank)), await serve(blank)]
  const own = await listen(
    await start(t, { subscription: { fullWsTransport: true } }, async (app) => {
      await app.register(cors, { origin: [friend] })
      app.get('/', (_request, reply) => reply.type('text/html').send('<p>'))
    }),
  )
  // It replaces `Host`, and tells the original one for WebSockets alone.
  const forward = ({ url, method, headers }, added) =>
    httpRequest(own + url, { method, headers: { ...headers, host: new URL(own).host, ...added } })
  const proxy = await serve(
    (request, response) =>
      request
        .pipe(forward(request))
        .on('response', (answer) =>
          answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
        ),
    (request, near) =>
      forward(request, { 'x-forwarded-host': request.headers.host })
        .on('upgrade', ({ headers }, far) => {
          const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
          near.write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join('')}\r\n`)
          pipeline(near, far, near, () => {})
        })
        .end(),
  )
  const browser = await chromium.launch({ executablePath })
  t.teardown(() => browser.close())

  /* global document */
  async function tryEachWay({ url, template }) {
    const queryFor = (way) => template.replace('WAY', way)
    const bodyFor = (way) => JSON.stringify({ query: queryFor(way) })
    const send = (options, to = url) => fetch(to, { method: 'POST', ...options }).catch(() => {})
    const multipart = new FormData()
    multipart.set('operations', bodyFor('multipart'))
    await send({ method: 'HEAD', mode: 'no-cors' }, `${url}?query=${queryFor('head')}`)
    await send({ mode: 'no-cors', body: bodyFor('text') })
    await send({ mode: 'no-cors', body: new Blob([bodyFor('untyped')]) })
    await send({ mode: 'no-cors', body: multipart })
    await send({ body: bodyFor('json'), headers: { 'content-type': 'application/json' } })
    await send({ body: bodyFor('header'), headers: { 'x-key': '1' } })

    document.body.innerHTML = `<iframe name="f"></iframe>
      <form method="post" enctype="text/plain" target="f" action="${url}"><input></form>`
    document.querySelector('input').name = bodyFor('form')
    await new Promise((resolve) => {
      document.querySelector('iframe').onload = resolve
      document.querySelector('form').submit()
    })

    const socket = new WebSocket(url.replace('http', 'ws'), 'graphql-transport-ws')
    const start = { id: '1', type: 'subscribe', payload: { query: queryFor('socket') } }
    await new Promise((resolve) => {
      socket.onerror = resolve
      socket.onopen = () => socket.send('{"type":"connection_init"}')
      socket.onmessage = ({ data }) =>
        JSON.parse(data).id ? resolve() : socket.send(JSON.stringify(start))
    })
  }
  async function writesFrom(origin, target = own) {
    const page = await browser.newPage()
    await page.goto(origin)
    await page.evaluate(tryEachWay, { url: `${target}/graphql`, template: add('WAY') })
    await page.close()
    return (await written()).join(' ')
  }
  const all = 'form header json multipart socket text untyped'
  t.equal(await writesFrom(own), all)
  t.equal(await writesFrom(renamed(proxy), renamed(proxy)), all, 'behind a proxy')
  t.equal(await writesFrom(neighbour), 'form multipart socket text untyped', 'the same site')
  t.equal(await writesFrom(friend), 'header json socket', 'a site that CORS allows')
  t.equal(await writesFrom(renamed(neighbour)), '', 'another site')
})
