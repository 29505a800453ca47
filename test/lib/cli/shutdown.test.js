import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout } from 'node:timers/promises'
import { server } from '../../support/command.js'
import { needsServer, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import { until } from '../../support/servers.js'
import t from '../../support/tap.js'

const LARGE = 30_000_000

const PLUGIN = `
  import { once } from 'node:events'
  const { FAULT } = process.env
  // The long deadlines pass five times as fast once the signal has come, or the suite would wait for them.
  const { setTimeout } = globalThis
  if (FAULT) process.prependOnceListener('SIGTERM', () => {
    globalThis.setTimeout = (run, ms, ...rest) => setTimeout(run, ms >= 10_000 ? ms / 5 : ms, ...rest)
  })

  export default async function (app) {
    app.get('/large', async () => 'x'.repeat(${LARGE}))
    app.get('/held', async () => {
      console.log('Holding')
      await once(process.stdin, 'data')
      process.stdin.destroy()
      return app.typograph.repository('Note').find()
    })
    // Stands for a WebSocket whose client ignores the closing handshake.
    app.server.on('upgrade', (_request, socket) => socket.write('HTTP/1.1 101 Switching Protocols\\r\\n\\r\\n'))
    app.addHook('onClose', async () => {
      if (FAULT === 'hook') await new Promise(() => {})
      if (FAULT === 'timer') setInterval(() => {}, 1000)
      console.log('Closed')
    })
  }`

t.test('a signal ends serve', needsServer, async (t) => {
  const database = await scratchDatabase(t)
  await database.run('create table note (id integer primary key);\ninsert into note values (1);')
  const cwd = directoryWith(t, {
    'schema.graphql': 'type Note { id: Int }  type Query { notes: [Note] }',
    'config.yaml': 'typograph: { schemaFiles: [schema.graphql], tableMapping: { notes: note } }',
    'plugin.mjs': PLUGIN,
  })

  async function serve(t, env, args = []) {
    const running = await server(
      t,
      ['serve', '--config', 'config.yaml', '--plugin', 'plugin.mjs', ...args],
      { cwd, env: { DATABASE_URL: database.url, ...env } },
    )
    /** Connects, sends the text, and reads nothing. */
    async function open(text) {
      const socket = connect(new URL(running.url).port, '127.0.0.1').on('error', () => {})
      t.teardown(() => socket.destroy())
      await once(socket, 'connect')
      socket.write(text)
      return socket
    }
    return { ...running, open }
  }
  const head = (line, ...headers) =>
    [`${line} HTTP/1.1`, 'host: a', ...headers, '\r\n'].join('\r\n')
  const ended = (socket) => new Promise((resolve) => socket.on('close', resolve).resume())

  for (const [signal, args] of [
    ['SIGTERM', []],
    ['SIGINT', ['--watch']],
  ]) {
    await t.test(`${signal} ${args} waits for requests, and for no other connection`, async (t) => {
      const { url, child, open, stop, output } = await serve(t, {}, args)
      const idle = [
        await open(''),
        await open('GET /health HTTP/1.1\r\nhost'),
        await open(head('GET /health')),
        await open(`${head('GET /health')}GET /hea`),
        await open(head('GET /socket', 'connection: upgrade', 'upgrade: websocket')),
      ]
      const unread = await fetch(new URL('/large', url))
      const held = fetch(new URL('/held', url))
      await until(() => output().includes('Holding'))

      const exit = stop(signal)
      await Promise.all(idle.map(ended))
      await t.rejects(open(''), { code: 'ECONNREFUSED' })
      child.stdin.write('Go on')
      t.same(await (await held).json(), [{ id: 1 }])
      t.equal((await unread.text()).length, LARGE)
      t.equal(await exit, 0)
      t.match(output(), 'Closed')
      t.notMatch(output(), 'cut off')
    })
  }

  // Side by side, since they mostly wait.
  await t.test('whatever holds it up', async (t) => {
    async function withStalledClients(args) {
      const { open, stop, output } = await serve(t, { FAULT: 'clients' }, args)
      const json = ['content-type: application/json', 'content-length: 100', 'expect: 100-continue']
      for (const text of [head('POST /graphql', ...json), head('GET /large')])
        await once(await open(text), 'readable')
      await stop('SIGTERM')
      t.match(output(), /Requests cut off after 17 s: 2/, `stalled clients ${args}`)
    }

    async function withFault(FAULT, code, message) {
      const { stop, output } = await serve(t, { FAULT })
      t.equal(await stop('SIGTERM'), code, FAULT)
      t.match(output(), message)
    }

    async function withSilentDatabase() {
      const target = new URL(database.url)
      let isSilent = false
      const proxy = createServer({ allowHalfOpen: true }, (near) => {
        const far = connect(target.port, target.hostname)
        for (const socket of [near, far]) {
          socket.on('error', () => {})
          t.teardown(() => socket.destroy())
        }
        far.pipe(near)
        near.on('data', (data) => (isSilent ? proxy.emit('swallowed') : far.write(data)))
      }).listen(0, '127.0.0.1')
      await once(proxy, 'listening')
      t.teardown(() => void proxy.close())
      const host = `127.0.0.1:${proxy.address().port}`
      const DATABASE_URL = Object.assign(new URL(target), { host }).href
      const { query, stop } = await serve(t, { FAULT: 'database', DATABASE_URL })
      isSilent = true
      query('{ notes { id } }').catch(() => {})
      await once(proxy, 'swallowed')
      const tooLate = setTimeout(60_000, 'still running', { ref: false })
      t.type(await Promise.race([stop('SIGTERM'), tooLate]), 'number', 'a silent database')
    }

    await Promise.all([
      withStalledClients([]),
      withStalledClients(['--watch']),
      withFault('hook', 1, /has not closed within 19 s/),
      withFault('timer', 0, /Closed/),
      withSilentDatabase(),
    ])
  })
})
