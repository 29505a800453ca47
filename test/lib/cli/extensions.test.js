// The database makes no difference to this file.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import YAML from 'yaml'
import { openDatabase } from '../../../dist/lib/dialects/open-database.js'
import { sql } from 'kysely'
import { command, server } from '../../support/command.js'
import { scratchDatabase } from '../../support/database.js'
import { projectFile } from '../../support/files.js'
import t from '../../support/tap.js'

const page = readFileSync(projectFile('docs/extensions.md'), 'utf8')
const block = (language) => new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'm').exec(page)[1]

// Inside the project, so that the files find its packages.
const cwd = t.testdir({
  'embargo.js': block('js'),
  'common.cjs': `exports.extensions = [{
    sdl: 'type Extra { a: Int }',
    advise: ({ advise, rootFields }) => advise('There are ' + rootFields.length + ' root fields', {}),
    command: ({ siteCommand }) => siteCommand('greet').action(() => console.log(greeting)),
  }]
  const greeting = process.env.GREETING`,
  'clash.js': "export const extensions = [{ command: ({ siteCommand }) => siteCommand('check') }]",
  'empty.js': 'export const extensions = [{ name: "empty", command() {} }]',
  'careless.js': `export const extensions = [{
    advise() { throw new Error('boom') },
    command: ({ siteCommand, withApp }) => siteCommand('x').argument('<a>').action((options) => withApp(options, () => {})),
  }]`,
  'single.js': 'export const extensions = {}',
  '.env': 'GREETING=Hello',
})
const env = { DATABASE_URL: await (await scratchDatabase(t)).handOver() }
const run = (line) => command(line.split(' '), { cwd, env })
await run('example')

const { db, close } = await openDatabase({ databaseUrl: env.DATABASE_URL })
for (const statement of block('sql').trim().split('\n')) await sql.raw(statement).execute(db)
await close()
const file = join(cwd, 'config/sites/main/config.yaml')
const { typograph } = YAML.parse(readFileSync(file, 'utf8'))
writeFileSync(
  file,
  YAML.stringify({ typograph: { ...typograph, ...YAML.parse(block('yaml')).typograph } }),
)

t.test("the manual's extension has its command", async (t) => {
  const expected = { code: 0, output: block('text') }
  t.same(await run(block('sh').trim().replace('npx typograph ', '')), expected)
  t.same(await run('--plugin=embargo.js embargo Expert'), expected)
  t.match(await run('--help --plugin embargo.js'), { output: /embargo .*count the rows/ })
  t.match(await run('embargo Expert'), { code: 1, output: /unknown command 'embargo'/ })
})

t.test('our commands know of extensions', async (t) => {
  t.match(await run('check'), { code: 1, output: /There is no behavior "embargo"/ })
  t.match(await run('check --plugin embargo.js --plugin common.cjs'), {
    code: 0,
    output: /Advice: There are 9 root fields/,
  })
  t.match(await run('types --out out.d.ts --plugin embargo.js'), { code: 0 })
  t.match(readFileSync(join(cwd, 'out.d.ts'), 'utf8'), 'embargoDays')
})

t.test('a file may be CommonJS, and sees .env as it loads', async (t) => {
  t.same(await run('greet --plugin common.cjs'), { code: 0, output: 'Hello\n' })
})

t.test('mistakes', async (t) => {
  for (const [line, output] of [
    ['x --plugin clash.js', 'The extension no. 1 adds the command "check", which exists already\n'],
    [
      'x --plugin empty.js',
      '"command" of the extension "empty" must return a command, as siteCommand makes one\n',
    ],
    [
      'x a --plugin careless.js',
      "The command's code must pass on the options of a command from siteCommand\n",
    ],
    [
      'check --plugin embargo.js --plugin careless.js',
      'The extension no. 2 failed in advise: boom\n',
    ],
    [
      'init --site new --plugin embargo.js',
      'A first draft takes no --plugin. It goes with --update\n',
    ],
    ['check --plugin single.js', 'single.js must export "extensions" as a list\n'],
  ])
    t.same(await run(line), { code: 1, output })
})

t.test('serve --watch takes an edited extension', async (t) => {
  const { query, output, child } = await server(t, ['serve', '--watch', '--plugin', 'embargo.js'], {
    cwd,
    env,
  })
  t.same(await query(block('graphql')), JSON.parse(block('json')))
  writeFileSync(join(cwd, 'embargo.js'), block('js').replaceAll('embargoDays', 'days'))
  await new Promise((resolve) =>
    child.stdout.on('data', () => /Reloaded/.test(output()) && resolve()),
  )
  t.same(await query('{ days }'), { data: { days: 30 } })
})

t.test("commands that only read the site's files know an extension's types", async (t) => {
  appendFileSync(
    join(cwd, 'config/sites/main/schema/ExampleQuery.graphql'),
    'extend type Query { extra: Extra }',
  )
  const update = 'init --update --dry-run --plugin embargo.js'
  t.match(await run(update), { code: 1, output: /Unknown type "Extra"/ })
  t.match(await run(`${update} --plugin common.cjs`), { code: 0 })
})
