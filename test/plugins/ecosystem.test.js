// The database makes no difference to this file.
import { createHash } from 'node:crypto'
import { ApolloClient, HttpLink, InMemoryCache, gql } from '@apollo/client'
import { relayStylePagination } from '@apollo/client/utilities'
import cors from '@fastify/cors'
import rateLimit from '@fastify/rate-limit'
import typograph from 'fastify-typograph'
import { auditServer } from 'graphql-http'
import mercurius from 'mercurius'
import mercuriusAuth from 'mercurius-auth'
import { PAGE_INFO, createApp, startApp, uids, writeSite } from '../support/app.js'
import { scratchDatabase } from '../support/database.js'
import { createPortal, extendPortal } from '../support/portal.js'
import t from '../support/tap.js'

const portal = await createPortal(await scratchDatabase(t))
const QUERY = '{ expert(uid: 1) { uid } }'
const ANSWER = { data: { expert: { uid: 1 } } }
const listen = async ({ app }) => `${await app.listen({ port: 0, host: '127.0.0.1' })}/graphql`

t.test('all audits of graphql-http pass, interpreted and compiled', async (t) => {
  const url = await listen(await startApp(t, portal))
  for (let run = 0; run < 2; run++) {
    const results = await auditServer({ url })
    t.equal(results.length, 61)
    t.same(
      results
        .filter(({ status }) => status !== 'ok')
        .map(({ name, reason }) => `${name}: ${reason}`),
      [],
    )
  }
})

t.test('the status of a request error follows the media type', async (t) => {
  const { app } = await startApp(t, portal)
  const get = async (accept, query) => {
    const response = await app.inject({ url: '/graphql', headers: { accept }, query })
    return [
      response.statusCode,
      response.headers['content-type'].split(';')[0],
      Object.keys(response.json()),
    ]
  }
  const [strict, legacy] = ['application/graphql-response+json', 'application/json']
  t.same(await get(strict, { query: '{ nope }' }), [400, strict, ['errors']])
  t.same(await get(`${strict};q=0.5, ${legacy}`, { query: '{ nope }' }), [200, legacy, ['errors']])
  t.same(await get(strict, { query: QUERY, operationName: 'Nope' }), [400, strict, ['errors']])
  t.same(await get(legacy, { query: QUERY, variables: '{' }), [400, legacy, ['errors']])
})

t.test('Apollo Client pages a connection', async (t) => {
  const client = new ApolloClient({
    link: new HttpLink({ uri: await listen(await startApp(t, portal)) }),
    cache: new InMemoryCache({
      typePolicies: { Query: { fields: { expertsConnection: relayStylePagination() } } },
    }),
  })
  const query = gql(
    `query ($after: String) { expertsConnection(first: 3, after: $after) { edges { cursor node { uid } } ${PAGE_INFO} } }`,
  )
  let page = { hasNextPage: true }
  while (page.hasNextPage) {
    await client.query({ query, variables: { after: page.endCursor }, fetchPolicy: 'network-only' })
    page = client.readQuery({ query }).expertsConnection.pageInfo
  }
  t.same(
    uids(client.readQuery({ query }).expertsConnection.edges.map(({ node }) => node)),
    [1, 2, 3, 4, 5, 6, 7],
  )
  client.stop()
})

t.test('mercurius-auth: what it denies is neither fetched nor given away', async (t) => {
  const options = extendPortal(
    {
      ...portal,
      sdl: portal.sdl
        .replace('disciplines(name: String): [Discipline]', '$& @auth')
        .replace('born: Int\n', 'born: Int @auth\n'),
    },
    'directive @auth on FIELD_DEFINITION  extend type Query { ordered(orderBy: [String!]): [Expert] }',
    { tableMapping: { ordered: 'expert' } },
  )
  const api = createApp(t)
  await api.app.register(typograph, { db: portal.db, configFile: writeSite(t, options) })
  await api.app.register(mercuriusAuth, {
    authDirective: 'auth',
    authContext: ({ reply }) => ({ user: reply.request.headers['x-user'] }),
    applyPolicy: async (_directive, _parent, _args, { auth }) => auth.user === 'admin',
  })

  const query = '{ experts { givenName born disciplines { name taxonomy { name } } } }'
  const { experts } = await api.data(query, {}, { headers: { 'x-user': 'admin' } })
  const [{ born, disciplines }] = experts
  t.same([born, disciplines.length], [1980, 3])
  t.same(disciplines[0], { name: 'Optics', taxonomy: { name: 'Sciences' } })
  t.equal(api.statements.length, 2, 'still batched')

  const denied = await api.query(query)
  t.same(denied.data.experts[0], { givenName: 'Ada', born: null, disciplines: null })
  t.notMatch(JSON.stringify(denied), /Optics|Sciences|1980/)
  t.equal(api.statements.length, 1)
  t.match(await api.error('{ ordered(orderBy: "born") { uid } }'), {
    message: /Cannot order by "born"/,
  })
  t.same(
    uids((await api.data('{ experts(sortBy: "born") { uid } }')).experts),
    [1, 2, 3, 4, 5, 6, 7],
  )
})

t.test('@fastify/cors and @fastify/rate-limit', async (t) => {
  const { app, send } = createApp(t)
  const origin = 'https://app.example'
  await app.register(cors, { origin: [origin] })
  await app.register(rateLimit, { max: 3, timeWindow: '1 hour' })
  await app.register(typograph, { db: portal.db, configFile: writeSite(t, portal) })

  const preflight = await app.inject({
    method: 'OPTIONS',
    url: '/graphql',
    headers: { origin, 'access-control-request-method': 'POST' },
  })
  t.match(preflight, { statusCode: 204, headers: { 'access-control-allow-origin': origin } })
  const response = await app.inject({
    url: '/graphql',
    query: { query: QUERY },
    headers: { origin },
  })
  t.match(response.headers, { 'access-control-allow-origin': origin, vary: 'Origin, Accept' })
  t.match([await send(QUERY), await send(QUERY, {}, { url: '/graphql/' })], [ANSWER, ANSWER])
  t.match(await send(QUERY, {}, { url: '/graphql/' }), {
    status: 429,
    errors: [{ message: /Rate limit exceeded/ }],
  })
})

t.test("Mercurius's persisted queries, prepared and automatic", async (t) => {
  const post = async ({ app }, payload) =>
    (await app.inject({ method: 'POST', url: '/graphql', payload })).json()
  const prepared = await startApp(t, {
    ...portal,
    mercurius: { persistedQueries: { one: QUERY }, onlyPersisted: true },
  })
  t.same(await post(prepared, { query: 'one', persisted: true }), ANSWER)
  t.same(Object.keys(await post(prepared, { query: QUERY })), ['errors'])

  const automatic = await startApp(t, {
    ...portal,
    mercurius: { persistedQueryProvider: mercurius.persistedQueryDefaults.automatic() },
  })
  const extensions = {
    persistedQuery: { version: 1, sha256Hash: createHash('sha256').update(QUERY).digest('hex') },
  }
  t.match(await post(automatic, { extensions }), {
    errors: [{ message: 'PersistedQueryNotFound' }],
  })
  t.same(await post(automatic, { extensions, query: QUERY }), ANSWER)
  t.same(await post(automatic, { extensions }), ANSWER)
})

t.test('a batch of operations shares nothing but the request', async (t) => {
  const { app } = await startApp(t, {
    ...extendPortal(portal, '', { limits: { maxRows: 7 } }),
    mercurius: { allowBatchedQueries: true },
  })
  const payload = [{ query: '{ experts { uid } }' }, { query: QUERY }, { query: '{ nope }' }]
  const results = (await app.inject({ method: 'POST', url: '/graphql', payload })).json()
  t.match(results, [
    { data: { experts: { length: 7 } } },
    ANSWER,
    { errors: [{ message: /nope/ }] },
  ])
})
