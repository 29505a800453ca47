// Runs a short suite with the lowest and the highest versions that the peer ranges allow.
import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { compileHost } from './compile-host.js'

const SUITE = [
  'plugins/typograph',
  'mercurius/mercurius',
  'mysql/settings',
  'postgres/settings',
  'lib/internals',
  'lib/run/runner',
  'lib/repository',
  'lib/fetch/relations',
  'lib/limits/timeouts',
  'lib/tracing',
  'epigraf/command',
  'resolvers/mutations',
]

const ranges = Object.entries(JSON.parse(readFileSync('package.json', 'utf8')).peerDependencies)
const ENDS = {
  lowest: ranges.map(([name, range]) => `${name}@${/[\d.]+/.exec(range)[0]}`),
  // The newest Kysely needs Node 22.
  highest: [
    ...ranges.map(([name, range]) => `${name}@${range.split('||').at(-1).trim()}`),
    `node-${process.platform}-${process.arch}@22`,
  ],
}

const { TEST_POSTGRES_URL, TEST_MYSQL_URL, ...env } = process.env
const databases = Object.entries({ TEST_POSTGRES_URL, TEST_MYSQL_URL }).filter(([, url]) => url)

for (const [end, packages] of Object.entries(ENDS)) {
  const cwd = mkdtempSync(join(tmpdir(), 'typograph-peers-'))
  const run = (command, args, more) =>
    execFileSync(command, args, { cwd, env: { ...env, ...more }, stdio: 'inherit' })
  try {
    for (const path of [
      'package.json',
      'package-lock.json',
      'node_modules',
      'bin',
      'dist',
      'docs',
      'schema',
      'scripts',
      'templates',
      'test',
    ])
      cpSync(path, join(cwd, path), { recursive: true, verbatimSymlinks: true })
    run('npm', [
      'install',
      '--no-save',
      '--no-audit',
      '--no-fund',
      '--ignore-scripts',
      '--loglevel=error',
      ...packages,
    ])
    const versions = ranges.map(
      ([name]) =>
        `${name} ${JSON.parse(readFileSync(join(cwd, 'node_modules', name, 'package.json'), 'utf8')).version}`,
    )
    console.log(`The ${end} versions: ${versions.join(', ')}`)
    compileHost(cwd, 'test/types/host.ts')
    const node =
      end === 'highest'
        ? join(cwd, `node_modules/node-${process.platform}-${process.arch}/bin/node`)
        : process.execPath
    // Its tests do not depend on the database, and so are left out on a server.
    run(node, ['scripts/test.js', 'mercurius/jit'])
    for (const [variable, url] of databases.length > 0 ? databases : [[]])
      run(node, ['scripts/test.js', ...SUITE], variable && { [variable]: url })
  } finally {
    rmSync(cwd, { recursive: true })
  }
}
