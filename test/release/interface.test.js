import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Ajv } from 'ajv'
import { getIntrospectionQuery } from 'graphql'
import ts from 'typescript'
import YAML from 'yaml'
import { spawned } from '../support/command.js'
import { engine, needsData, scratchDatabase } from '../support/database.js'
import { dataFile, directoryWith, projectFile } from '../support/files.js'
import t from '../support/tap.js'
import { current, needsRelease, onPostgres, releases } from './versions.js'

const read = (file) => readFileSync(file, 'utf8')
const readJson = (file) => JSON.parse(read(file))
const COMPILER_OPTIONS = {
  strict: true,
  skipLibCheck: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
}

/** Everything that `list` finds in a release must be there today. */
async function assertKept(t, list, atLeast) {
  const now = new Set(await list(current))
  for (const released of releases) {
    const before = await list(released)
    t.ok(before.length >= atLeast, `${before.length} to keep from ${released.name}`)
    t.same(
      before.filter((entry) => !now.has(entry)),
      [],
    )
  }
}

const entriesOf = (version) =>
  Object.entries(readJson(version.file('package.json')).exports).filter(([, entry]) => entry.types)

t.test('exported values and files', onPostgres, async (t) => {
  await assertKept(
    t,
    async (version) => {
      const names = readdirSync(version.file('schema'))
      for (const [path, entry] of entriesOf(version)) {
        const module = await import(pathToFileURL(version.file(entry.default)))
        names.push(
          ...Object.entries(module).map(([name, value]) => `${path} ${name} ${typeof value}`),
        )
      }
      return names
    },
    15,
  )
})

t.test('exported types, with their members', onPostgres, async (t) => {
  await assertKept(
    t,
    (version) =>
      entriesOf(version).flatMap(([path, { types }]) => {
        const program = ts.createProgram([version.file(types)], COMPILER_OPTIONS)
        const checker = program.getTypeChecker()
        const isOurs = (symbol) =>
          symbol.declarations?.[0]?.getSourceFile().fileName.startsWith(version.file('dist')) &&
          !symbol.name.startsWith('#')
        const membersOf = (name, type, depth) => [
          name,
          ...(depth === 0 ? [] : checker.getPropertiesOfType(checker.getNonNullableType(type)))
            .filter(isOurs)
            .flatMap((member) =>
              membersOf(`${name}.${member.name}`, checker.getTypeOfSymbol(member), depth - 1),
            ),
        ]
        return checker
          .getExportsOfModule(
            checker.getSymbolAtLocation(program.getSourceFile(version.file(types))),
          )
          .flatMap((symbol) =>
            membersOf(`${path} ${symbol.name}`, checker.getDeclaredTypeOfSymbol(symbol), 2),
          )
      }),
    300,
  )
})

t.test('a TypeScript host compiles, and gets the same answers', onPostgres, async (t) => {
  const files = Object.fromEntries(
    ['host.ts', 'host.graphql'].map((name) => [name, read(projectFile(`test/release/${name}`))]),
  )
  const results = []
  for (const version of [...releases, current]) {
    const cwd = version.project(t, files)
    const program = ts.createProgram([join(cwd, 'host.ts')], COMPILER_OPTIONS)
    t.same(
      ts
        .getPreEmitDiagnostics(program)
        .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n')),
      [],
    )
    program.emit()
    results.push(
      await spawned([join(cwd, 'host.js')], {
        cwd,
        env: { DATABASE_URL: (await scratchDatabase(t)).url },
      }),
    )
  }
  t.match(results[0], { code: 0, output: /Not that.*"total":4.*api.graphql.aepfel/ })
  for (const result of results.slice(1)) t.strictSame(result, results[0])
})

t.test('configuration keys and their choices', onPostgres, async (t) => {
  await assertKept(
    t,
    (version) => {
      const schema = readJson(version.file('schema/config.schema.json'))
      const keysOf = (path, node) => {
        const {
          properties = {},
          additionalProperties,
          type,
          enum: choices = [],
        } = node.$ref ? schema.definitions[node.$ref.split('/').at(-1)] : node
        return [
          ...[type, choices].flat().map((allowed) => `${path}: ${allowed}`),
          ...Object.entries(properties).flatMap(([key, child]) => keysOf(`${path}.${key}`, child)),
          ...(additionalProperties ? keysOf(`${path}.*`, additionalProperties) : []),
        ]
      }
      return keysOf('', schema)
    },
    80,
  )

  const validate = new Ajv({ allowUnionTypes: true, strictTypes: false }).compile(
    readJson(current.file('schema/config.schema.json')),
  )
  for (const file of [
    'templates/example/config.yaml',
    'examples/chinook/config.yaml',
    'examples/host-app/config.yaml',
    'bench/typograph.yaml',
  ])
    for (const released of releases) t.ok(validate(YAML.parse(read(released.file(file)))), file)
})

t.test(
  "a release's configuration files, and what its init wrote",
  { skip: needsRelease.skip || needsData.skip },
  async (t) => {
    for (const [released, name] of releases.flatMap((one) => [
      [one, 'chinook'],
      [one, 'typo3'],
    ])) {
      const database = await scratchDatabase(t)
      await database.load(dataFile(`${name}/${engine}.sql`))
      const options = { cwd: directoryWith(t), env: { DATABASE_URL: database.url } }
      t.match(await released.command(['init', '--site', 'drafted'], options), { code: 0 })

      for (const site of [
        ['--site', 'drafted'],
        // Chinook's names differ between its two scripts.
        ...(name === 'typo3' || engine === 'postgres'
          ? [['--config', released.file(`examples/${name}/config.yaml`)]]
          : []),
      ]) {
        const answers = []
        for (const version of [released, current]) {
          const { code } = await version.command(['check', ...site], options)
          const { query, stop, url } = await version.serve(
            t,
            [...site, '--port', '0', '--host', '127.0.0.1'],
            options,
          )
          const { defaultQuery } = await (
            await fetch(new URL('/graphiql/settings.json', url))
          ).json()
          answers.push({
            code,
            schema: await query(getIntrospectionQuery()),
            ...(await query(defaultQuery)),
          })
          await stop()
        }
        t.equal(answers[0].errors, undefined)
        t.strictSame(answers[1], answers[0], `${released.name} ${name} ${site[0]}`)
      }
    }
  },
)

t.test('commands, with their arguments, flags and choices', onPostgres, async (t) => {
  async function commandsOf(version) {
    const { output } = await spawned([projectFile('test/release/help-pages.js'), version.file('')])
    return JSON.parse(output).flatMap(({ path, own }) => {
      const usage = own.split('\n')[0]
      const flags = [...own.matchAll(/^ {2}(?:-\w, )?(--[\w-]+(?: <)?)/gm)].map(([, flag]) => flag)
      const choices = /choices:([^)]*)/.exec(own)?.[1].match(/"\w+"/g) ?? []
      return [usage, ...[...flags, ...choices].map((entry) => `${path.join(' ')} ${entry}`)]
    })
  }
  await assertKept(t, commandsOf, 60)
})
