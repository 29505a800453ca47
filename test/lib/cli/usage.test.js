// The database makes no difference to this file.
import { once } from 'node:events'
import { createServer } from 'node:net'
import { command, spawned } from '../../support/command.js'
import { scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const SITE = {
  'config.yaml': 'typograph: { schemaFiles: [a.graphql] }',
  'a.graphql': 'type Query { a: Int }',
}

t.test('every command has help', async (t) => {
  for (const name of ['example', 'serve', 'init', 'check', 'explain']) {
    t.match(await command([name, '--help']), {
      code: 0,
      output: /--config <file>[^]*--site <name>/,
    })
  }
})

t.test('a failure is a plain message and a non-zero exit', async (t) => {
  const cwd = directoryWith(t, { ...SITE, 'bad.yaml': 'typograph: [', 'empty.mjs': '' })
  const cases = [
    [['serv'], /unknown command 'serv'[^]*serve/],
    [['serve'], /There is no config.sites.main.config\.yaml/],
    [['serve', '--port', 'http'], /A port is a number/],
    [['serve', '--site', '../x'], /use --config/],
    [['explain', 'lost.graphql'], /Cannot read lost\.graphql/],
    [['explain', 'a.graphql', '--variables', '{id: 1}'], /It is not JSON/],
    [['serve', '--site', 'a', '--config', 'b'], /cannot be used with/],
    [['serve', '--config', 'bad.yaml'], /^bad\.yaml:1: /m],
    [
      ['serve', '--config', 'config.yaml', '--plugin', 'lost.mjs'],
      /Cannot load the plugin lost\.mjs/,
    ],
    [['serve', '--config', 'config.yaml', '--plugin', 'empty.mjs'], /default export/],
    [['serve', '--config', 'config.yaml'], /The variable PORT must be integer/, { PORT: 'x' }],
  ]
  for (const [args, message, env] of cases) {
    const result = await command(args, { cwd, env })
    t.match(result, { code: 1, output: message }, args.join(' '))
    t.notMatch(result.output, /^\s+at /m)
  }
})

t.test('so is a port in use, in a process of its own', async (t) => {
  const url = await (await scratchDatabase(t)).handOver()
  const taken = createServer().listen(0, '127.0.0.1')
  await once(taken, 'listening')
  t.teardown(() => taken.close())
  const env = { DATABASE_URL: url, PORT: String(taken.address().port) }
  const result = await spawned(['serve', '--config', 'config.yaml'], {
    cwd: directoryWith(t, SITE),
    env,
  })
  t.match(result, { code: 1, output: /Port \d+ is in use/ })
})
