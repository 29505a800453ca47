// The database makes no difference to this file.
import { sql } from 'kysely'
import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { openSocket } from '../../support/socket.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run('create table note (id integer primary key);')
const BROKEN = sql`select secret from nowhere`

/** An app whose code fails in the database at one place. Each request has the id `the-request`. */
async function failingAt(t, place, { subscription = { fullWsTransport: true }, limits } = {}) {
  const at = async (here) => void (here === place && (await BROKEN.execute(database.db)))
  const api = await startApp(t, {
    db: database.db,
    serverOptions: { genReqId: () => 'the-request' },
    sdl: `type Note { id: Int }  type Subscription { tick: Int }
      type Query { notes: [Note]  ours: Int  theirs: Int  late: Int }`,
    config: { tableMapping: { notes: 'note' }, access: { anonymous: true }, limits },
    identify: () => at('identify'),
    mercurius: {
      subscription,
      async context() {
        await at('context')
        if (place === 'repository') await api.app.typograph.repository('Note').find()
        return {}
      },
      resolvers: {
        Query: { theirs: () => at('Mercurius resolver') },
        Subscription: {
          tick: {
            async subscribe() {
              await at('subscribe')
              return (async function* () {
                yield await at('event')
              })()
            },
            resolve: () => at('event resolver'),
          },
        },
      },
    },
    extend(typograph, app) {
      typograph.resolvers.register('ours', () => at('resolver'))
      typograph.resolvers.register('late', () => {
        // Blocks, so that the failure comes after the deadline but before its timer.
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, limits.timeoutMs + 10)
        throw new Error('A late failure')
      })
      for (const hook of HOOKS) app.graphql.addHook(hook, () => at(hook))
    },
  })
  return api
}

const QUERY_HOOKS = ['preParsing', 'preValidation', 'preExecution', 'onResolution']
const HOOKS = [...QUERY_HOOKS, 'preSubscriptionParsing', 'preSubscriptionExecution']
const IN_QUERIES = ['identify', ...QUERY_HOOKS, 'resolver', 'Mercurius resolver']
const IN_SUBSCRIPTIONS = [...HOOKS.slice(-2), 'subscribe', 'event', 'event resolver']

function assertMaskedAndLogged(t, api, answer, place) {
  t.match(JSON.stringify(answer), 'The database could not answer', place)
  t.notMatch(JSON.stringify(answer), /nowhere/)
  const lines = api.logs.filter(({ level, err }) => level >= 40 && /nowhere/.test(err?.message))
  t.same([...new Set(lines.map(({ reqId }) => reqId))], ['the-request'], place)
}

t.test("over HTTP, a masked error is logged with its request's id", async (t) => {
  for (const subscription of [false, true]) {
    for (const place of ['context', ...IN_QUERIES]) {
      const api = await failingAt(t, place, { subscription })
      assertMaskedAndLogged(t, api, await api.send('{ ours theirs }'), place)
    }
  }
})

t.test('over a WebSocket, it has the id of the request that opened it', async (t) => {
  for (const [query, places] of [
    ['{ ours theirs }', IN_QUERIES],
    ['subscription { tick }', IN_SUBSCRIPTIONS],
  ]) {
    for (const place of places) {
      const api = await failingAt(t, place)
      const address = await api.app.listen({ host: '127.0.0.1', port: 0 })
      const send = await openSocket(t, `${address}/graphql`)
      assertMaskedAndLogged(t, api, await send({ query }), place)
    }
  }
})

t.test('a repository without a request logs the cause, and the request a line too', async (t) => {
  await database.run(`alter table note rename to moved;
    create view note as select id from (select 1 as id) one where id = (select 1 union select 2);`)
  t.teardown(() => database.run('drop view note;\nalter table moved rename to note;'))
  const api = await failingAt(t, 'repository')
  await api.send('{ ours }')
  const [cause, echo] = api.logs.filter(({ level }) => level === 50)
  t.match(cause.err.message, /more than (one|1) row/)
  t.match(echo, { reqId: 'the-request', msg: "A statement of the app's own code failed" })
})

t.test('an error that is reported as a timeout is logged too', async (t) => {
  const api = await failingAt(t, 'late', { limits: { timeoutMs: 300 } })
  t.match((await api.send('{ late }')).errors, [{ extensions: { code: 'TIMEOUT' } }])
  t.match(
    api.logs.filter(({ err }) => err?.message === 'A late failure'),
    [{ reqId: 'the-request', field: 'Query.late' }],
  )
})
