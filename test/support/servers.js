import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  appendFileSync,
  chownSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { promisify } from 'node:util'
import mysql from 'mysql2/promise'
import pg from 'pg'
import { directoryWith } from './files.js'

// Servers of the tests' own, on loopback, which they are free to stop.

const { TEST_POSTGRES_BIN, TEST_PGBOUNCER, TEST_MARIADBD, TEST_MYSQLD } = process.env

export const needsOwnServers = {
  skip: !(TEST_POSTGRES_BIN && TEST_PGBOUNCER) && 'needs TEST_POSTGRES_BIN and TEST_PGBOUNCER',
}

export const needsOwnMariadb = { skip: !TEST_MARIADBD && 'needs TEST_MARIADBD' }
export const needsOwnMysql = {
  skip: !(TEST_MARIADBD || TEST_MYSQLD) && 'needs TEST_MARIADBD or TEST_MYSQLD',
}

/** No server runs as root. */
function account(user = 'postgres') {
  if (process.getuid?.() !== 0) return {}
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, user])))
  return { uid, gid }
}

function ownDirectory(user) {
  const directory = mkdtempSync(join(tmpdir(), 'typograph-server-'))
  const { uid, gid } = account(user)
  if (uid) chownSync(directory, uid, gid)
  return directory
}

export async function freePort() {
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

/** A new PostgreSQL server or, given `primary`, a streaming replica of that one. `logins` has a method by user. */
export async function startPostgres(t, primary, { certificate, logins } = {}) {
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

  if (certificate) {
    copyCertificate(certificate, directory)
    appendFileSync(join(directory, 'postgresql.conf'), 'ssl = on\n')
  }
  if (logins) {
    const lines = Object.entries(logins).map(([user, method]) => `host all ${user} all ${method}\n`)
    writeFileSync(join(directory, 'pg_hba.conf'), `${lines.join('')}host all all all trust\n`)
  }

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
export async function startPgBouncer(t, postgres, { poolSize = 3 } = {}) {
  const [directory, port] = [ownDirectory(), await freePort()]
  writeFileSync(
    join(directory, 'pgbouncer.ini'),
    `[databases]\n* = host=127.0.0.1 port=${postgres.port} user=postgres
[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = ${poolSize}\n`,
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

/** An authority of the tests' own, and a certificate from it for these names, such as `IP:127.0.0.1`. */
export function createCertificate(t, names) {
  const directory = directoryWith(t)
  const file = (name) => join(directory, name)
  const create = (name, ...args) =>
    execFileSync(
      'openssl',
      [
        'req',
        '-x509',
        '-newkey',
        'rsa:2048',
        '-nodes',
        '-days',
        '2',
        '-subj',
        `/CN=test ${name}`,
        '-keyout',
        file(`${name}.key`),
        '-out',
        file(`${name}.crt`),
        ...args,
      ],
      { stdio: 'pipe' },
    )
  create('ca')
  create(
    'server',
    '-CA',
    file('ca.crt'),
    '-CAkey',
    file('ca.key'),
    '-addext',
    `subjectAltName=${names}`,
    '-addext',
    'basicConstraints=CA:FALSE',
  )
  return { file, ca: file('ca.crt') }
}

function copyCertificate({ file }, directory, user) {
  const { uid, gid } = account(user)
  for (const name of ['server.crt', 'server.key', 'ca.crt']) {
    writeFileSync(join(directory, name), readFileSync(file(name)), { mode: 0o600 })
    if (uid) chownSync(join(directory, name), uid, gid)
  }
}

let emptyData

/** MySQL takes many seconds to set a data directory up, so a process does that once. */
function emptyMysqlData(options, run) {
  if (emptyData) return emptyData
  const directory = ownDirectory('mysql')
  process.once('exit', () => rmSync(directory, { recursive: true }))
  const data = `${directory}/data`
  execFileSync(TEST_MYSQLD, [...options, `--datadir=${data}`, '--initialize-insecure'], run)
  return (emptyData = data)
}

/** A new MariaDB or MySQL server with the database `shop`, and with these options. */
export async function startMysql(t, { certificate, options = [] } = {}) {
  const [directory, port] = [ownDirectory('mysql'), await freePort()]
  const common = [
    '--no-defaults',
    `--datadir=${directory}/data`,
    // A server that starts removes the temporary files that it finds, also those of another one.
    `--tmpdir=${directory}`,
    ...(TEST_MARIADBD
      ? ['--innodb-log-file-size=4M']
      : [
          '--innodb-redo-log-capacity=8M',
          '--innodb-doublewrite=OFF',
          '--innodb-flush-method=nosync',
          '--skip-log-bin',
          '--mysqlx=OFF',
          '--auto-generate-certs=OFF',
        ]),
    '--innodb-flush-log-at-trx-commit=0',
  ]
  const run = { ...account('mysql'), cwd: directory, stdio: 'ignore' }
  if (TEST_MARIADBD)
    execFileSync(
      'mariadb-install-db',
      [...common, '--auth-root-authentication-method=normal', '--skip-test-db'],
      run,
    )
  else execFileSync('cp', ['-a', emptyMysqlData(common, run), `${directory}/data`])
  if (certificate) copyCertificate(certificate, directory, 'mysql')
  const tls = certificate
    ? [
        `--ssl-cert=${directory}/server.crt`,
        `--ssl-key=${directory}/server.key`,
        `--ssl-ca=${directory}/ca.crt`,
      ]
    : []
  writeFileSync(join(directory, 'init.sql'), 'create database shop character set utf8mb4;')
  const child = spawn(
    TEST_MARIADBD ?? TEST_MYSQLD,
    [
      ...common,
      `--port=${port}`,
      '--bind-address=127.0.0.1',
      `--socket=${directory}/socket`,
      `--init-file=${directory}/init.sql`,
      ...tls,
      ...options,
    ],
    run,
  )
  const exited = once(child, 'exit')
  t.teardown(async () => {
    child.kill('SIGKILL')
    await exited
    rmSync(directory, { recursive: true })
  })

  const url = `mysql://root@127.0.0.1:${port}/shop`
  async function runSql(text) {
    const connection = await mysql.createConnection({ uri: url, multipleStatements: true })
    return (await connection.query(text).finally(() => connection.end()))[0]
  }
  await until(() => runSql('select 1').catch(() => false))
  return { url, port, run: runSql }
}
