import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { command, server } from '../../support/command.js'
import { embedded, engine, needsServer, scratchDatabase } from '../../support/database.js'
import { directoryWith, projectFile } from '../../support/files.js'
import t from '../../support/tap.js'

/** A project folder whose `.env` names a scratch database, or none for the embedded one. */
async function project(t, files) {
  const database = engine === 'pglite' ? undefined : await scratchDatabase(t)
  const env = database && { '.env': `\uFEFFA=1\r\n  \r\nDATABASE_URL=${database.url}\r\n` }
  const cwd = directoryWith(t, { ...env, ...files })
  return { cwd, database, read: (path) => readFileSync(join(cwd, path), 'utf8') }
}

const CONFIG = 'config/sites/main/config.yaml'

t.test('example, twice, then serve', async (t) => {
  const { cwd, read } = await project(t)
  const first = await command(['example'], { cwd })
  t.equal(first.code, 0, first.output)
  t.equal(/embedded database in \.typograph/.test(first.output), engine === 'pglite')
  const config = read(CONFIG)
  t.match(await command(['example'], { cwd }), { code: 0, output: /have rows already/ })
  t.equal(read(CONFIG), config)

  const { query, output, stop, url } = await server(t, ['serve'], { cwd })
  const { data, errors } = await query(`{
    taxonomies { uid name description disciplines { uid } }
    disciplines { taxonomy { uid } experts { uid } relatedDisciplines { uid } }
    experts { uid firstName lastName email biography primaryDiscipline { uid } disciplines { uid } }
    taxonomy(uid: 1) { name }  discipline(uid: 1) { name }  expert(uid: 1) { lastName }
    named: experts(firstName: "Tamsin", lastName: "Brastavel") { uid }
    sorted: experts(sortBy: "lastName") { lastName }
    taxonomyConnection(name: "Law") { totalCount }  disciplineConnection { totalCount }
    expertConnection(first: 1) { edges { cursor } }
  }`)
  t.equal(errors, undefined)
  t.same([data.taxonomies.length, data.disciplines.length, data.experts.length], [15, 20, 18])
  t.ok(
    data.experts.every((expert) =>
      expert.disciplines.some(({ uid }) => uid === expert.primaryDiscipline.uid),
    ),
  )
  t.same(data.disciplines[0].relatedDisciplines, [{ uid: 3 }, { uid: 2 }])
  t.same(data.named, [{ uid: 16 }])
  t.same(data.sorted.slice(0, 2), [{ lastName: 'Ährenfeld' }, { lastName: 'Ashgrovel' }])
  t.same(data.expertConnection.edges, [{ cursor: 'Y3Vyc29yOjE=' }])
  t.match(url, /^http:\/\/127\.0\.0\.1:/)
  t.notMatch(output(), /"level":/, 'with no warning')

  if (engine === 'pglite') {
    t.match(await command(['example'], { cwd }), { code: 1, output: /process \d+ is using it/ })
  }
  t.equal(await stop('SIGTERM'), 0)

  await t.test('the host app of examples/ runs on those tables', async (t) => {
    const script = projectFile('examples/host-app/server.js')
    const env = engine === 'pglite' ? {} : { DATABASE_URL: /URL=(\S+)/.exec(read('.env'))[1] }
    const { query } = await server(t, [script], { cwd, env })
    const { disciplineStats } = (await query('{ disciplineStats { discipline expertCount } }')).data
    t.same(disciplineStats[0], { discipline: 'Aesthetics', expertCount: 1 })
    t.same(disciplineStats.at(-1), { discipline: 'Tribology', expertCount: 1 })
    t.equal(
      disciplineStats.reduce((sum, { expertCount }) => sum + expertCount, 0),
      18,
    )
  })
})

t.test('--site and --no-seed, in a site file that has other keys', async (t) => {
  const path = 'config/sites/blog/config.yaml'
  const original =
    "# Our blog\nrootPageId: 1 # keep\nlanguages:\n  -\n    title:   'English'\nbaseVariants: {  }"
  const { cwd, read } = await project(t, { [path]: original })
  await embedded?.copyEmptyDatabase(join(cwd, '.typograph'))
  t.equal((await command(['example', '--site', 'blog', '--no-seed'], { cwd })).code, 0)
  t.ok(read(path).startsWith(`${original}\n\ntypograph:\n`))
  const { query } = await server(t, ['serve', '--site', 'blog'], { cwd })
  t.same(await query('{ experts { uid } }'), { data: { experts: [] } })
})

const OWN_SITE = {
  [CONFIG]:
    '# Ours\r\nn: 007\r\ntypograph:\r\n  schemaFiles: [own.graphql] # first\r\n  pagination: { maxLimit: 2 }\r\n\r\n# More\r\nbig:   12345678901234567890\r\n',
  'config/sites/main/own.graphql': 'type Query { hello: String }',
}

t.test("it joins the user's own schema, and keeps edits and rows", needsServer, async (t) => {
  const { cwd, read, database } = await project(t, {
    ...OWN_SITE,
    'hello.mjs':
      "export default async (app) => app.typograph.resolvers.register('hello', () => 'Hi')",
  })
  await command(['example'], { cwd })
  const types = 'config/sites/main/schema/ExampleTypes.graphql'
  writeFileSync(join(cwd, types), `# Edited\n${read(types)}`)
  await database.run("insert into tx_typograph_example_taxonomies (name) values ('Mine');")
  t.equal((await command(['example'], { cwd })).code, 0)

  t.match(
    read(CONFIG),
    /^# Ours\r\nn: 007\r\n[^]*# first\r\n[^]*maxLimit: 2[^]*\r\n\r\n# More\r\nbig: {3}12345678901234567890\r\n$/,
  )
  t.match(read(types), /^# Edited/)
  const { query } = await server(t, ['serve', '--plugin', 'hello.mjs'], { cwd })
  t.same((await query('{ hello taxonomies(name: "Mine") { uid } }')).data, {
    hello: 'Hi',
    taxonomies: [{ uid: 16 }],
  })
})

t.test('where names clash, it changes nothing', async (t) => {
  const cwd = directoryWith(t, {
    ...OWN_SITE,
    'config/sites/main/own.graphql': 'type Query { experts: Int }',
  })
  t.match(await command(['example'], { cwd }), {
    code: 1,
    output: /nothing was changed[^]*Query\.experts/,
  })
  t.equal(readFileSync(join(cwd, CONFIG), 'utf8'), OWN_SITE[CONFIG])
  t.notOk(existsSync(join(cwd, '.typograph')))
})
