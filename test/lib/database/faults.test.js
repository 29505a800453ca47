import { startApp, startError, writeSite } from '../../support/app.js'
import { server } from '../../support/command.js'
import { portalConfig, portalRows, portalSdl, portalTables } from '../../support/portal.js'
import {
  execute,
  needsOwnServers,
  startPgBouncer,
  startPostgres,
  until,
} from '../../support/servers.js'
import { watchStatements } from '../../support/statements.js'
import t from '../../support/tap.js'

const QUERY = 'query ($uid: ID) { expert(uid: $uid) { uid disciplines { uid } } }'
const ANSWERS = {
  1: { expert: { uid: 1, disciplines: [{ uid: 4 }, { uid: 1 }, { uid: 3 }] } },
  2: { expert: { uid: 2, disciplines: [{ uid: 2 }] } },
}

const site = (limits) => ({
  sdl: `${portalSdl} extend type Query { node: Node  slow: Node }  type Node { port: Int }`,
  config: {
    ...portalConfig,
    limits,
    tableMapping: { ...portalConfig.tableMapping, node: 'node', slow: 'slow' },
  },
})

/** Eight clients that ask until `action` is done. Returns how many answers were right, and the rest. */
async function underLoad(query, action) {
  const outcome = { right: 0, others: [] }
  let isDone = false
  const clients = Array.from({ length: 8 }, async (_, client) => {
    const uid = 1 + (client % 2)
    for (let sent = 0; !isDone && sent < 100_000; sent++) {
      const { data, errors } = await query(QUERY, { uid })
      if (!errors && JSON.stringify(data) === JSON.stringify(ANSWERS[uid])) outcome.right++
      else outcome.others.push({ data, errors })
    }
  })
  const progress = (count = 100, from = outcome.right) => until(() => outcome.right >= from + count)
  await action(progress, outcome).finally(() => (isDone = true))
  await Promise.all(clients)
  return outcome
}

t.test('against servers that fail', needsOwnServers, async (t) => {
  const primary = await startPostgres(t)
  await execute(
    primary.url,
    `${portalTables} ${portalRows}
    create view node as select 1 as uid, inet_server_port() as port;
    create view slow as select 1 as uid, 1 as port from pg_sleep(2);`,
  )
  const sleepers = async () =>
    (await execute(primary.url, "select from pg_stat_activity where wait_event = 'PgSleep'")).length
  const serve = (t) =>
    server(t, ['serve', '--config', writeSite(t, site())], {
      env: { DATABASE_URL: primary.url, LOG_LEVEL: 'debug' },
    })

  await t.test('PostgreSQL stopped and started under load', async (t) => {
    const { query, url, output } = await serve(t)
    const probes = () =>
      Promise.all(
        ['/health', '/ready'].map(async (path) => (await fetch(new URL(path, url))).status),
      )
    const { others } = await underLoad(query, async (progress, outcome) => {
      for (const mode of ['fast', 'immediate']) {
        await progress()
        t.same(await probes(), [200, 200])
        const failures = outcome.others.length
        await primary.stop(mode)
        await until(() => outcome.others.length > failures)
        t.same(await probes(), [200, 503])
        await primary.start()
      }
      await progress()
    })
    const errors = new Set(
      others.flatMap(({ errors }) =>
        errors.map(({ message, extensions }) => `${extensions.code}: ${message}`),
      ),
    )
    t.same([...errors], ['DATABASE_UNAVAILABLE: The database cannot be reached'])
    t.same(await query(QUERY, { uid: 1 }), { data: ANSWERS[1] })
    t.match(output(), /"reqId":"req-\w+","sql":"(select|with) .*"durationMs":[\d.]+/)
    t.notMatch(output(), /hunter2/)
  })

  await t.test(
    'SIGTERM lets running requests finish, and a cursor works on another instance',
    async (t) => {
      const [first, second] = await Promise.all([serve(t), serve(t)])
      const page =
        'query ($after: String) { page: expertsConnection(first: 2, after: $after) { nodes { uid } pageInfo { endCursor } } }'
      const after = (await first.query(page)).data.page.pageInfo.endCursor
      const running = first.query('{ slow { port } }')
      await until(sleepers)
      t.same(await Promise.all([first.stop('SIGTERM'), running]), [
        0,
        { data: { slow: { port: 1 } } },
      ])
      t.same((await second.query(page, { after })).data.page.nodes, [{ uid: 3 }, { uid: 4 }])
    },
  )

  await t.test('PgBouncer in transaction mode needs no setting', async (t) => {
    const { url } = await startPgBouncer(t, primary)
    const api = await startApp(t, { ...site(), databaseUrl: url })
    t.same((await underLoad(api.send, (progress) => progress(500))).others, [])

    const hasty = await startApp(t, { ...site({ timeoutMs: 300 }), databaseUrl: url })
    await execute(
      primary.url,
      'create or replace view slow as select 1 as uid, 1 as port from pg_sleep(600)',
    )
    t.match((await hasty.send('{ slow { port } }')).errors, [{ extensions: { code: 'TIMEOUT' } }])
    await until(async () => (await sleepers()) === 0)
  })

  await t.test('reads spread over replicas, and fall back to the primary', async (t) => {
    const replicas = [await startPostgres(t, primary), await startPostgres(t, primary)]
    const api = await startApp(t, {
      ...site(),
      databaseUrl: primary.url,
      replicaUrls: replicas.map(({ url }) => url),
    })
    async function ports() {
      const seen = new Set()
      for (let run = 0; run < 4; run++)
        seen.add((await api.send('{ node { port } }')).data.node.port)
      return seen
    }
    t.same(await ports(), new Set(replicas.map(({ port }) => port)))

    await execute(primary.url, "update expert set given_name = 'Streamed' where uid = 7")
    await until(
      async () =>
        (await api.send('{ expert(uid: 7) { givenName } }')).data.expert.givenName === 'Streamed',
    )

    const { others } = await underLoad(api.send, async (progress) => {
      for (const replica of replicas) {
        await progress()
        await replica.stop()
      }
      await progress()
    })
    t.same(others, [], 'no request fails')
    t.same(await ports(), new Set([primary.port]))
    t.match(api.logged('warn'), [/The replica postgres:\/\/127.* is down/, /is down/])
    t.notMatch(JSON.stringify(api.logs), /hunter2/)

    const runs = watchStatements(t)
    await replicas[0].start()
    await until(async () => (await ports()).has(replicas[0].port))
    t.ok(
      runs.some(({ query, rowCount }) => query.sql === 'select 1' && rowCount === 1),
      'the probe that found it is reported like any statement',
    )
    t.match(
      await startError(t, { ...site(), databaseUrl: primary.url, replicaUrls: 'x' }),
      /must list postgres/,
    )
  })
})
