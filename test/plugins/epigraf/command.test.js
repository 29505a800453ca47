import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { command, server } from '../../support/command.js'
import { needsServer, scratchDatabase } from '../../support/database.js'
import { directoryWith, projectFile } from '../../support/files.js'
import t from '../../support/tap.js'

const manual = readFileSync(projectFile('docs/epigraf.md'), 'utf8')
const block = (language) => new RegExp(`^\`\`\`${language}.*\\n([^]*?)^\`\`\``, 'm').exec(manual)[1]

t.test("the manual's way from an empty database to a query", async (t) => {
  const cwd = directoryWith(t, {
    'stones.csv': block('csv'),
    'bad.csv': 'id;sortno\narticles/a/b;x',
  })
  const options = { cwd, env: { DATABASE_URL: await (await scratchDatabase(t)).handOver() } }
  const epigraf = (...args) => command(['epigraf', ...args], options)

  t.match(await epigraf('init'), { code: 0, output: /Created Epigraf's twelve tables/ })
  t.same(await epigraf('init'), {
    code: 0,
    output: "The database has Epigraf's tables, which stay as they are\n",
  })
  t.match(await epigraf('import', 'bad.csv'), { code: 1, output: /Line 2: sortno "x"/ })
  t.match(await epigraf('import', 'stones.csv', '--preview'), {
    code: 0,
    output: /Line 2: create articles\/stone\/first/,
  })
  t.match(await epigraf('import', 'stones.csv'), { code: 0, output: /items: 1 created/ })
  t.match(await epigraf('export', '--format', 'xml', '--output', 'all.xml'), { code: 0 })
  t.match(readFileSync(join(cwd, 'all.xml'), 'utf8'), '<article id="articles/stone/first"')
  t.match(await command(['check'], options), { code: 0 })

  const { query } = await server(t, ['serve'], options)
  t.same(await query(block('graphql')), JSON.parse(block('json')))
})

t.test('--example, --table, and a database that lacks a newer column', needsServer, async (t) => {
  const database = await scratchDatabase(t)
  const options = {
    cwd: directoryWith(t, { 'rows.csv': 'type;iri;lemma\nplaces;ford;Ford' }),
    env: { DATABASE_URL: database.url },
  }
  t.match(await command(['epigraf', 'init', '--example'], options), {
    code: 0,
    output: /articles: 3 created/,
  })
  await database.run(
    `alter table items drop column itemgroup;\ninsert into types (scope, name, config) values ('articles', 'odd', '{"columns": {"a": {"key": "nmae"}}}');`,
  )
  t.match(await command(['check'], options), {
    code: 0,
    output: /Advice: .*articles have no "nmae"/,
  })
  t.match(await command(['epigraf', 'import', 'rows.csv', '--table', 'properties'], options), {
    code: 0,
    output: /properties: 1 created/,
  })
})
