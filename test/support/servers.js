import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { appendFileSync, chownSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { promisify } from 'node:util'
import pg from 'pg'

// Servers of the tests' own, on loopback, which they are free to stop.

const { TEST_POSTGRES_BIN, TEST_PGBOUNCER } = process.env

export const needsOwnServers = {
  skip: !(TEST_POSTGRES_BIN && TEST_PGBOUNCER) && 'needs TEST_POSTGRES_BIN and TEST_PGBOUNCER',
}

/** Neither server runs as root. */
function account() {
  if (process.getuid?.() !== 0) return {}
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'postgres'])))
  return { uid, gid }
}

function ownDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'typograph-server-'))
  const { uid, gid } = account()
  if (uid) chownSync(directory, uid, gid)
  return directory
}

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** Waits for a condition rather than for a length of time. */
export async function until(condition, description = String(condition)) {
  for (let attempt = 0; attempt < 600; attempt++) {
    if (await condition()) return
    await setTimeout(50)
  }
  throw new Error(`Never happened: ${description}`)
}

/** Runs SQL on a connection of its own. */
export async function execute(url, text) {
  const client = new pg.Client(url)
  await client.connect()
  return (await client.query(text).finally(() => client.end())).rows
}

/** A new PostgreSQL server or, given `primary`, a streaming replica of that one. */
export async function startPostgres(t, primary) {
  const [directory, port] = [ownDirectory(), await freePort()]
  const tool = (name, ...args) =>
    promisify(execFile)(join(TEST_POSTGRES_BIN, name), args, { ...account(), cwd: directory })
  if (primary)
    await tool(
      'pg_basebackup',
      '-d',
      primary.url,
      '-D',
      directory,
      '-R',
      '--no-sync',
      '--checkpoint=fast',
    )
  else await tool('initdb', '-D', directory, '-U', 'postgres', '-A', 'trust', '--no-sync')
  appendFileSync(
    join(directory, 'postgresql.conf'),
    `port = ${port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\nfsync = off\n`,
  )

  const server = {
    port,
    url: `postgres://postgres:hunter2@127.0.0.1:${port}/postgres`,
    start: () => tool('pg_ctl', 'start', '-w', '-D', directory, '-l', 'log'),
    stop: (mode = 'immediate') => tool('pg_ctl', 'stop', '-w', '-D', directory, '-m', mode),
  }
  t.teardown(async () => {
    await server.stop().catch(() => {})
    rmSync(directory, { recursive: true })
  })
  await server.start()
  return server
}

/** PgBouncer in transaction mode, with fewer server connections than our pool has. */
export async function startPgBouncer(t, postgres) {
  const [directory, port] = [ownDirectory(), await freePort()]
  writeFileSync(
    join(directory, 'pgbouncer.ini'),
    `[databases]\npostgres = host=127.0.0.1 port=${postgres.port} user=postgres
[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 3\n`,
  )
  const child = spawn(TEST_PGBOUNCER, ['pgbouncer.ini'], {
    ...account(),
    cwd: directory,
    stdio: 'ignore',
  })
  t.teardown(async () => {
    child.kill('SIGKILL')
    await once(child, 'exit')
    rmSync(directory, { recursive: true })
  })
  const url = `postgres://postgres@127.0.0.1:${port}/postgres`
  await until(() => execute(url, 'select 1').catch(() => false))
  return { url }
}
