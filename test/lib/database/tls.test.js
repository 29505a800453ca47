import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { pipeline } from 'node:stream'
import { TLSSocket } from 'node:tls'
import { sql } from 'kysely'
import { openDatabase } from '../../../dist/lib/dialects/open-database.js'
import { startApp, startError } from '../../support/app.js'
import { needsServer, scratchDatabase } from '../../support/database.js'
import {
  createCertificate,
  execute,
  needsOwnMysql,
  needsOwnServers,
  startMysql,
  startPostgres,
  until,
} from '../../support/servers.js'
import t from '../../support/tap.js'

const IS_ENCRYPTED = {
  postgres: sql`select ssl as found from pg_stat_ssl where pid = pg_backend_pid()`,
  mysql: sql`select variable_value as found from ${sql.id(process.env.TEST_MYSQLD ? 'performance_schema' : 'information_schema')}.session_status where variable_name = 'Ssl_cipher'`,
}

/** `encrypted`, `plain`, or why it did not open. */
async function outcomeOf(databaseUrl) {
  const database = await openDatabase({ databaseUrl }).catch((error) => error)
  if (database instanceof Error) return database.message
  const { rows } = await IS_ENCRYPTED[database.dialect.name]
    .execute(database.db)
    .finally(database.close)
  return rows[0].found ? 'encrypted' : 'plain'
}

const DEMANDS = [
  'ssl-mode=REQUIRED',
  'ssl_mode=VERIFY_IDENTITY',
  'sslMode=VERIFY_CA',
  'sslmode=require',
  'sslmode=verify-full',
  'sslaccept=strict',
  'ssl=true',
  'ssl=1',
  'ssl',
  'ssl=true&uselibpqcompat=true',
  'sslmode=require&sslrootcert=system&uselibpqcompat=true',
  'tls=true',
  'useSSL=true&requireSSL=true',
]
const SERVERS = {
  PostgreSQL: [needsOwnServers, (t, certificate) => startPostgres(t, undefined, { certificate })],
  'MariaDB or MySQL': [needsOwnMysql, (t, certificate) => startMysql(t, { certificate })],
}

for (const [name, [needs, start]] of Object.entries(SERVERS)) {
  t.test(
    `${name}: a URL that asks for TLS gets it, from a server that it trusts`,
    needs,
    async (t) => {
      const { ca, ...certificate } = createCertificate(t, 'IP:127.0.0.1')
      const { url } = await start(t, certificate)
      for (const demand of DEMANDS) {
        t.equal(await outcomeOf(`${url}?${demand}&sslrootcert=${ca}`), 'encrypted', demand)
        t.match(
          await outcomeOf(`${url}?${demand}`),
          /not trusted.*sslrootcert=FILE.*sslmode=no-verify/,
          demand,
        )
      }
      for (const query of [
        `ssl-ca=${ca}`,
        `sslcert=${ca}&sslaccept=strict`,
        'sslmode=no-verify',
        'sslmode=require&sslaccept=accept_invalid_certs',
        'useSSL=true&verifyServerCertificate=false',
        `sslrootcert=${ca}&sslcert=${certificate.file('server.crt')}&sslkey=${certificate.file('server.key')}`,
      ])
        t.equal(await outcomeOf(`${url}?${query}`), 'encrypted', query)
      for (const query of [
        '',
        'sslmode=disable',
        'ssl-mode=DISABLED',
        'ssl=false',
        'ssl=null',
        'sslmode=disable&sslcompression=0',
      ])
        t.equal(await outcomeOf(`${url}?${query}`), 'plain', query)
      t.match(
        await outcomeOf(`${url}?sslrootcert=${createCertificate(t, 'IP:127.0.0.1').ca}`),
        /not trusted/,
      )

      const own =
        name !== 'PostgreSQL'
          ? ['ssl-mode=PREFERRED', 'ssl={"rejectUnauthorized":false}']
          : ['uselibpqcompat=true&sslmode=require']
      for (const query of own) t.equal(await outcomeOf(`${url}?${query}`), 'encrypted', query)
    },
  )

  t.test(
    `${name}: the certificate must be for the host, unless the URL says otherwise`,
    needs,
    async (t) => {
      const { ca, ...certificate } = createCertificate(t, 'DNS:localhost')
      const { url } = await start(t, certificate)
      t.match(await outcomeOf(`${url}?sslrootcert=${ca}`), /for another host.*verify-ca/)
      t.equal(await outcomeOf(`${url}?sslrootcert=${ca}&sslmode=verify-ca`), 'encrypted')
      t.equal(
        await outcomeOf(`${url.replace('127.0.0.1', 'localhost')}?sslrootcert=${ca}`),
        'encrypted',
      )
    },
  )

  t.test(`${name}: a server without TLS stops the start`, needs, async (t) => {
    const { url } = await start(t)
    for (const demand of [...DEMANDS, 'sslmode=no-verify'])
      t.match(await outcomeOf(`${url}?${demand}`), /does not support (SSL|secure)/, demand)
    if (name === 'MariaDB') t.equal(await outcomeOf(`${url}?ssl-mode=PREFERRED`), 'plain')
  })
}

t.test('a cancel request is encrypted like its connection', needsOwnServers, async (t) => {
  const { ca, ...certificate } = createCertificate(t, 'IP:127.0.0.1')
  const server = await startPostgres(t, undefined, { certificate })
  await execute(server.url, 'create view slow as select 1 as id from pg_sleep(60)')
  const requestCodes = []
  const relay = createServer((socket) => {
    const upstream = connect(server.port, '127.0.0.1').on('error', () => socket.destroy())
    socket
      .once('data', (bytes) => requestCodes.push(bytes.readInt32BE(4)))
      .on('error', () => upstream.destroy())
    socket.pipe(upstream).pipe(socket)
  }).listen(0, '127.0.0.1')
  await once(relay, 'listening')
  t.teardown(() => void relay.close())

  const api = await startApp(t, {
    databaseUrl: `postgres://postgres@127.0.0.1:${relay.address().port}/postgres?sslrootcert=${ca}`,
    sdl: 'type Query { slow: [Slow] }  type Slow { id: Int }',
    config: { tableMapping: { slow: 'slow' }, limits: { timeoutMs: 300 } },
  })
  t.match(await api.send('{ slow { id } }'), { errors: [{ extensions: { code: 'TIMEOUT' } }] })
  await until(
    async () =>
      (await execute(server.url, "select from pg_stat_activity where wait_event = 'PgSleep'"))
        .length === 0,
  )
  const SSL_REQUEST = 80877103
  t.ok(requestCodes.length > 1)
  t.same(new Set(requestCodes), new Set([SSL_REQUEST]))
})

t.test('channel_binding=require allows no other login', needsOwnServers, async (t) => {
  const { ca, ...certificate } = createCertificate(t, 'IP:127.0.0.1')
  const logins = { scram: 'scram-sha-256', plain: 'password', hashed: 'md5' }
  const server = await startPostgres(t, undefined, { certificate, logins })
  await execute(
    server.url,
    `create user scram password 'secret'; create user plain password 'secret';
    set password_encryption = md5; create user hashed password 'secret'`,
  )
  const urlOf = (user, query, port = server.port) =>
    `postgres://${user}:secret@127.0.0.1:${port}/postgres?${query}`
  const bound = `sslrootcert=${ca}&channel_binding=require`

  t.equal(await outcomeOf(urlOf('scram', bound)), 'encrypted')
  t.match(await outcomeOf(urlOf('scram', bound).replace('secret', 'wrong')), /password auth/)
  const refusals = { plain: /a plain password/, hashed: /an MD5 password/, postgres: /without it/ }
  for (const [user, reason] of Object.entries(refusals)) {
    t.equal(await outcomeOf(urlOf(user, bound.replace('require', 'prefer'))), 'encrypted')
    t.match(await outcomeOf(urlOf(user, bound)), reason)
  }
  t.match(await outcomeOf(urlOf('scram', 'channel_binding=requried')), /disable, prefer or require/)
  t.match(await outcomeOf(urlOf('scram', 'channel_binding=require&sslmode=disable')), /contradict/)

  // It ends TLS and goes on in plain text, over which the server offers no binding.
  const [key, cert] = ['key', 'crt'].map((kind) => readFileSync(certificate.file(`server.${kind}`)))
  const relay = createServer((socket) =>
    socket.once('data', () => {
      socket.write('S')
      const secure = new TLSSocket(socket, { isServer: true, key, cert })
      pipeline(secure, connect(server.port, '127.0.0.1'), secure, () => {})
    }),
  ).listen(0, '127.0.0.1')
  await once(relay, 'listening')
  t.teardown(() => void relay.close())
  const { port } = relay.address()
  t.equal(await outcomeOf(urlOf('scram', `sslrootcert=${ca}`, port)), 'plain')
  t.match(await outcomeOf(urlOf('scram', bound, port)), /does not offer it/)

  process.env.PGCHANNELBINDING = 'require'
  t.teardown(() => void delete process.env.PGCHANNELBINDING)
  t.equal(await outcomeOf(urlOf('scram', `sslrootcert=${ca}`)), 'encrypted')
  t.match(await outcomeOf(urlOf('scram', '')), /is reached without TLS/)
})

t.test('a URL without a host keeps its password out of the error', async (t) => {
  const message = await outcomeOf('postgres:///shop?host=127.0.0.1&port=1&password=hunter2')
  t.match(message, 'Cannot open the database postgres:///shop:')
  t.notMatch(message, 'hunter2')
})

t.test('a parameter that is not understood is named', needsServer, async (t) => {
  const { url } = await scratchDatabase(t)
  const site = (query) => ({
    databaseUrl: `${url}?${query}`,
    sdl: 'type Query { a: Int }',
    extend: ({ resolvers }) => resolvers.register('a', () => 1),
  })
  const api = await startApp(t, site('connection_limit=5&rowsAsArray=true&binary=true'))
  t.match(api.logged('warn'), [/"connection_limit"/, /"rowsAsArray"/, /"binary"/])

  const STOPS = {
    'ssl-cipher-demand=1': /"ssl-cipher-demand".*may ask for TLS/,
    'sslmode=requried': /"sslmode=requried", which is not understood/,
    'sslmode=disable&ssl=true': /contradict/,
    'sslmode=verify-full&sslaccept=accept_invalid_certs': /contradict/,
    'sslrootcert=/no/such.crt': /Cannot read the file in the parameter "sslrootcert"/,
  }
  for (const [query, message] of Object.entries(STOPS))
    t.match(await startError(t, site(query)), message)
})
