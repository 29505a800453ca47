import { readFileSync, readdirSync, existsSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { isExecutableDefinitionNode, parse } from 'graphql'
import YAML from 'yaml'
import { createExampleTables, seedExampleTables } from '../dist/lib/cli/example/tables.js'
import { startApp } from './support/app.js'
import { engine, scratchDatabase } from './support/database.js'
import { projectFile } from './support/files.js'
import t from './support/tap.js'

// Each page is run as one app on top of the example: its SQL, SDL, YAML and sub-plugins are added,
// and each query must give the JSON that follows it. A block marked `excerpt` is only parsed.
// A block marked `migration` runs in its place, under the running app.
// A page that defines `Query` itself runs without the example's schema.

const read = (path) => readFileSync(projectFile(path), 'utf8')
const pages = [
  'README.md',
  ...readdirSync(projectFile('docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]

function merge(base, more) {
  if (!base || typeof more !== 'object' || Array.isArray(more)) return more
  const entries = Object.entries(more).map(([key, value]) => [key, merge(base[key], value)])
  return { ...base, ...Object.fromEntries(entries) }
}

/** Imports a code block as a module that resolves packages as this file does. */
function importBlock(t, code) {
  const file = join(t.testdir(), 'block.js')
  writeFileSync(file, code)
  return import(`${pathToFileURL(file)}?${Math.random()}`)
}

t.test('links lead somewhere', async (t) => {
  for (const page of pages) {
    for (const [, target] of read(page).matchAll(/\]\((?!https?:)([^)#]+)/g)) {
      t.ok(existsSync(projectFile(join(dirname(page), target))), `${page}: ${target}`)
    }
  }
  for (const page of pages.slice(1)) t.match(read('README.md'), `(${page})`)
})

t.test('the code map names files that exist', async (t) => {
  const paths = [...read('docs/code-map.md').matchAll(/`(\w+\/[\w/.-]+)`/g)].map(([, path]) => path)
  t.ok(paths.length > 40)
  t.same(
    paths.filter((path) => !existsSync(projectFile(path))),
    [],
  )
})

t.test('examples run', { skip: engine === 'mysql' && 'their SQL is for PostgreSQL' }, async (t) => {
  const database = await scratchDatabase(t)

  // The tutorial has a test of its own.
  for (const page of pages.filter((page) => page !== 'docs/tutorial.md')) {
    const all = [...read(page).matchAll(/^```(\w+) ?(.*)\n([^]*?)^```/gm)].map(
      ([, language, note, code]) => ({ language, note, code }),
    )
    for (const { language, code } of all)
      ({ yaml: YAML.parse, graphql: parse, json: JSON.parse })[language]?.(code)
    const blocks = all.filter(({ note }) => note !== 'excerpt')
    const of = (language) => blocks.filter((block) => block.language === language)
    const isQuery = ({ code }) => isExecutableDefinitionNode(parse(code).definitions[0])
    if (of('graphql').length + of('yaml').length === 0) continue

    await t.test(page, async (t) => {
      await database.run('drop schema public cascade;\ncreate schema public;')
      await createExampleTables(database)
      await seedExampleTables(database)
      for (const { code, note } of of('sql')) if (note !== 'migration') await database.run(code)

      const ownSdl = of('graphql').flatMap((block) => (isQuery(block) ? [] : block.code))
      const standsAlone = ownSdl.some((code) => /^type Query\b/m.test(code))
      const example = (...names) =>
        standsAlone ? [] : names.map((name) => read(`templates/example/${name}`))
      const sdl = [
        ...example('schema/ExampleTypes.graphql', 'schema/ExampleQuery.graphql'),
        ...ownSdl,
      ].join('\n')
      const settings = [...example('config.yaml'), ...of('yaml').map(({ code }) => code)]
      const site = settings.map((text) => YAML.parse(text)).reduce(merge)
      const config = YAML.stringify({
        ...site,
        typograph: { ...site.typograph, schemaFiles: ['schema.graphql'], strict: true },
      })
      const modules = []
      for (const { code } of of('js')) modules.push(await importBlock(t, code))
      const api = await startApp(t, {
        db: database.db,
        extensions: modules.flatMap(({ extensions = [] }) => extensions),
        sdl,
        config,
        ...modules.map(({ options }) => options ?? {}).reduce(merge, {}),
        async extend(_typograph, app) {
          for (const module of modules) if (module.default) await app.register(module.default)
        },
      })
      t.same(api.logged('warn'), [])

      for (const block of blocks) {
        if (block.note === 'migration') await database.run(block.code)
        if (block.language !== 'graphql' || !isQuery(block)) continue
        const headers = Object.fromEntries(
          [...block.code.matchAll(/^# ([\w-]+): (.*)/gm)].map((match) => match.slice(1)),
        )
        const result = await api.send(block.code, {}, { headers })
        delete result.status
        const next = blocks[blocks.indexOf(block) + 1]
        if (next?.language === 'json') t.strictSame(result, JSON.parse(next.code))
        else t.same(result.errors, undefined)
      }
    })
  }
})

t.test('.env.example points at the database of docker-compose.yml', async (t) => {
  const { environment, ports, healthcheck } = YAML.parse(read('docker-compose.yml')).services
    .postgres
  const { username, password, host, pathname } = new URL(
    /^DATABASE_URL=(.*)/m.exec(read('.env.example'))[1],
  )
  t.same(
    [username, password, pathname],
    [environment.POSTGRES_USER, environment.POSTGRES_PASSWORD, `/${environment.POSTGRES_DB}`],
  )
  t.same(ports, [`${host}:5432`])
  t.ok(healthcheck.test.includes('pg_isready'))
})
