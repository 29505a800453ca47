// The database makes no difference to this file.
import { once } from 'node:events'
import { createServer } from 'node:http'
import cors from '@fastify/cors'
import typograph from 'fastify-typograph'
import { SignJWT, exportJWK, generateKeyPair } from 'jose'
import { useBearerTokens } from '../../../dist/lib/cli/project/logins.js'
import { createApp, writeSite } from '../../support/app.js'
import { setClock } from '../../support/clock.js'
import { scratchDatabase } from '../../support/database.js'
import { until } from '../../support/servers.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run('create table note (id integer primary key);')

const JWT_SECRET = 'a secret of the tests, of 32 bytes or more'
const MINUTE = 60_000
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds
const tokenOf = (header, key, claims) =>
  new SignJWT({ role: 'member', ...claims }).setProtectedHeader(header).sign(key)
const signed = (claims) => tokenOf({ alg: 'HS256' }, Buffer.from(JWT_SECRET), claims)

async function newKey(kid) {
  const { privateKey, publicKey } = await generateKeyPair('ES256')
  const sign = (claims, header) => tokenOf({ alg: 'ES256', kid, ...header }, privateKey, claims)
  return { jwk: { ...(await exportJWK(publicKey)), kid }, sign }
}

/** An app that is put together as `serve` does it, with `extend` in the place of the sub-plugins. */
async function start(t, variables, extend) {
  const api = createApp(t)
  Object.assign(process.env, variables)
  const logins = await useBearerTokens(api.app).finally(() => {
    for (const name of Object.keys(variables)) delete process.env[name]
  })
  const configFile = writeSite(t, {
    sdl: 'type Note { id: Int }  type Query { notes: [Note] }',
    config: { tableMapping: { notes: 'note' }, access: { member: true } },
  })
  await api.app.register(typograph, { db: database.db, configFile, ...logins })
  await extend?.(api.app)
  await api.app.ready()
  const ask = async (token, { url = '/graphql?query={notes{id}}', ...headers } = {}) =>
    api.app.inject({ url, headers: { authorization: `Bearer ${await token}`, ...headers } })
  return Object.assign(api, { ask, statusOf: async (token) => (await ask(token)).statusCode })
}

/** An app, the server that publishes its keys, and a clock that moves only by `pass`. */
async function withKeyServer(t, ...keys) {
  const issuer = { keys, fetches: 0, fault: undefined }
  const server = createServer((_request, response) => {
    issuer.fetches++
    if (issuer.fault) issuer.fault(response)
    else response.end(JSON.stringify({ keys: issuer.keys.map(({ jwk }) => jwk) }))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  let now = Date.now()
  setClock(t, () => now)
  const api = await start(t, { JWT_JWKS_URL: `http://127.0.0.1:${server.address().port}/keys` })
  return { ...api, issuer, pass: (ms) => (now += ms) }
}

t.test('clocks may be half a minute apart', async (t) => {
  const key = await newKey('one')
  for (const [{ statusOf }, sign] of [
    [await start(t, { JWT_SECRET }), signed],
    [await withKeyServer(t, key), key.sign],
  ]) {
    t.equal(await statusOf(sign({ nbf: inSeconds(25), iat: inSeconds(25) })), 200)
    t.equal(await statusOf(sign({ exp: inSeconds(-3) })), 200)
    t.equal(await statusOf(sign({ nbf: inSeconds(90) })), 401)
    t.equal(await statusOf(sign({ exp: inSeconds(-31) })), 401)
  }
})

t.test('the start says when any audience would pass', async (t) => {
  const warnings = async (variables) => (await start(t, variables)).logged('warn')
  t.match(await warnings({ JWT_SECRET }), [/JWT_AUDIENCE/])
  t.match((await withKeyServer(t)).logged('warn'), [/JWT_AUDIENCE/])
  t.match(await warnings({}), [/Nobody can log in/])
  t.same(await warnings({ JWT_SECRET, JWT_AUDIENCE: 'us' }), [])
})

t.test('known keys outlast an outage of the key server', async (t) => {
  const [known, unknown] = [await newKey('known'), await newKey('unknown')]
  const { statusOf, issuer, pass, logged } = await withKeyServer(t, known)
  t.equal(await statusOf(known.sign()), 200)
  for (const [name, fault] of Object.entries({
    'an error': (response) => response.writeHead(500).end(),
    'a cut connection': (response) => response.destroy(),
    'a redirect': (response) => response.writeHead(301, { location: '/elsewhere' }).end(),
    'a page': (response) => response.end('<h1>Back soon</h1>'),
    'other JSON': (response) => response.end('null'),
    'a list of other things': (response) => response.end('{"keys":["known"]}'),
    'a flood': (response) =>
      response.end(JSON.stringify({ keys: [unknown.jwk], rest: 'x'.repeat(2_000_000) })),
  })) {
    issuer.fault = fault
    pass(11 * MINUTE)
    const failures = logged('error').length
    t.same([await statusOf(known.sign()), await statusOf(unknown.sign())], [200, 503], name)
    t.match(logged('error')[failures], /cannot be read. Those read before stay in use/)
  }
})

t.test('a silent key server is not waited for, and its late answer is used', async (t) => {
  const [old, fresh] = [await newKey('old'), await newKey('new')]
  const { statusOf, issuer, pass } = await withKeyServer(t, old)
  await statusOf(old.sign())
  const held = []
  issuer.fault = (response) => held.push(response)
  pass(11 * MINUTE)
  t.same([await statusOf(old.sign()), await statusOf(old.sign())], [200, 200])
  await until(() => held.length > 0)
  issuer.fault = undefined
  issuer.keys = [fresh]
  held[0].end(JSON.stringify({ keys: [fresh.jwk] }))
  t.equal(await statusOf(fresh.sign()), 200)
})

t.test('a new key works at once, and a withdrawn one ends within ten minutes', async (t) => {
  const [old, fresh] = [await newKey('old'), await newKey('new')]
  const { statusOf, issuer, pass } = await withKeyServer(t, old)
  t.equal(await statusOf(old.sign()), 200)
  issuer.keys = [old, fresh]
  t.same(await Promise.all([1, 2, 3].map(() => statusOf(fresh.sign()))), [200, 200, 200])
  t.equal(issuer.fetches, 2)
  issuer.keys = [fresh]
  pass(10 * MINUTE + 1)
  for (let run = 0; run < 6; run++) t.equal(await statusOf(old.sign()), 401)
  t.equal(await statusOf(fresh.sign()), 200)
  issuer.keys = []
  pass(10 * MINUTE + 1)
  t.equal(await statusOf(fresh.sign()), 401, 'even the last one')
})

t.test('unknown keys cause few fetches, and are not called invalid without one', async (t) => {
  const [known, fresh] = [await newKey('known'), await newKey('new')]
  const { statusOf, ask, issuer, pass } = await withKeyServer(t, known)
  for (const text of ['', 'nonsense', 'e30.e30.']) t.equal(await statusOf(text), 401)
  t.equal(issuer.fetches, 0)
  const statuses = []
  for (let run = 0; run < 20; run++)
    statuses.push(await statusOf(fresh.sign({}, { kid: `${run}` })))
  t.same(statuses, [401, 401, 401, ...Array(17).fill(503)])
  t.equal(await statusOf(fresh.sign({}, { kid: 'known' })), 401, 'a forged signature')
  t.equal(await statusOf(known.sign()), 200)

  issuer.keys = [known, fresh]
  const { statusCode, headers } = await ask(fresh.sign())
  t.same([statusCode, issuer.fetches], [503, 3])
  pass(headers['retry-after'] * 1000)
  t.same([await statusOf(fresh.sign()), issuer.fetches], [200, 4])
})

t.test('a token without a key id is tried with each key', async (t) => {
  const [first, second, third, foreign] = await Promise.all([1, 2, 3, 4].map(() => newKey()))
  const { statusOf, ask, issuer } = await withKeyServer(t, first, { jwk: { kty: 'EC' } }, second)
  t.same([await statusOf(first.sign()), await statusOf(second.sign())], [200, 200])
  t.match((await ask(second.sign({ exp: 1 }))).json().errors, [{ message: /expired/ }])
  issuer.keys.push(third)
  t.same([await statusOf(third.sign()), await statusOf(foreign.sign())], [200, 401])
})

t.test("a refusal has the headers of a sub-plugin's CORS hook", async (t) => {
  const origin = 'https://app.example'
  for (const hook of ['onRequest', 'preParsing', 'preValidation', 'preHandler']) {
    const { ask } = await start(t, { JWT_SECRET }, async (app) => {
      await app.register(cors, { origin: [origin], hook })
      app.get('/own', async () => t.fail('The handler has run'))
    })
    for (const url of [undefined, '/own']) {
      const response = await ask(signed({ exp: 1 }), { origin, url })
      t.match(
        [response.statusCode, response.headers, response.json().errors],
        [
          401,
          { 'access-control-allow-origin': origin, 'www-authenticate': /invalid_token/ },
          [{ message: 'The token has expired', extensions: { code: 'UNAUTHENTICATED' } }],
        ],
        `${hook} ${url}`,
      )
    }
    t.equal((await ask('nonsense', { origin: 'https://other.example' })).statusCode, 401)
  }
})

t.test("a sub-plugin's hook knows the user, and gets no rows for a bad token", async (t) => {
  const { statusOf } = await start(t, { JWT_SECRET }, (app) =>
    app.addHook('onRequest', async (request, reply) =>
      reply.send(await app.typograph.repository('Note', { request }).find()),
    ),
  )
  t.same([await statusOf(signed()), await statusOf(signed({ exp: 1 }))], [200, 401])
})
