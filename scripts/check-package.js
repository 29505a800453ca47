// Installs the package in empty folders, from a tarball and from git, and uses it as a user would.
import assert from 'node:assert/strict'
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { createInterface } from 'node:readline'
import { pathToFileURL } from 'node:url'
import { compileHost } from './compile-host.js'

const scratch = mkdtempSync(join(tmpdir(), 'typograph-package-'))
const env = { ...process.env, DATABASE_URL: '', PORT: '0' }
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] })

async function firstExpert(cwd) {
  // In a group of its own, so that the signal reaches the server behind npx.
  const server = spawn('npx', ['typograph', 'serve'], {
    cwd,
    env,
    detached: true,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  try {
    for await (const line of createInterface(server.stdout)) {
      const [url] = /http:\S+\/graphql$/.exec(line) ?? []
      if (!url) continue
      assert.equal(
        (await fetch(new URL('/graphiql/graphiql.js', url), { method: 'HEAD' })).status,
        200,
      )
      return await (await fetch(`${url}?query={expert(uid:1){firstName}}`)).json()
    }
  } finally {
    if (server.exitCode === null) {
      process.kill(-server.pid)
      server.stdout.resume()
      await once(server, 'close')
    }
  }
}

try {
  const tarball = join(
    scratch,
    run('.', 'npm', 'pack', '--silent', '--pack-destination', scratch).trim(),
  )
  run('.', 'npx', 'attw', tarball, '--profile', 'esm-only', '--quiet')

  for (const [name, source] of Object.entries({
    tarball,
    git: `git+${pathToFileURL(resolve('.'))}`,
  })) {
    const cwd = join(scratch, name)
    mkdirSync(cwd)
    writeFileSync(join(cwd, 'package.json'), '{ "type": "module", "private": true }')
    run(
      cwd,
      'npm',
      'install',
      '--loglevel=error',
      '--no-audit',
      '--prefer-offline',
      source,
      'typescript@5.9',
      '@types/node@20',
    )
    assert.ok(existsSync(join(cwd, 'node_modules/fastify-typograph/docs/plugin.md')))
    // An optional peer, so all that follows is done without it.
    assert.ok(!existsSync(join(cwd, 'node_modules/@opentelemetry/api')))
    run(cwd, 'npx', 'typograph', 'example')
    assert.deepEqual(await firstExpert(cwd), { data: { expert: { firstName: 'Mirela' } } })

    copyFileSync('test/types/host.ts', join(cwd, 'host.ts'))
    compileHost(cwd, 'host.ts')
    console.log(`Installed from ${name}: it serves the example, and a TypeScript host compiles`)
  }

  assert.ok(process.env.TEST_POSTGRES_URL, 'The tutorial needs TEST_POSTGRES_URL')
  execFileSync(process.execPath, ['scripts/test.js', 'test/tutorial.test.js'], {
    env: { ...process.env, TEST_TARBALL: tarball },
    stdio: 'inherit',
  })
} finally {
  rmSync(scratch, { recursive: true, force: true })
}
