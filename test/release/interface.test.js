import { readFileSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { Ajv } from 'ajv'
import { getIntrospectionQuery } from 'graphql'
import ts from 'typescript'
import YAML from 'yaml'
import { spawned } from '../support/command.js'
import { engine, scratchDatabase } from '../support/database.js'
import { dataFile, directoryWith, projectFile } from '../support/files.js'
import t from '../support/tap.js'
import { current, needsRelease, released } from './versions.js'

const needsPostgres = { skip: needsRelease.skip || (engine !== 'postgres' && 'runs on postgres') }
const read = (file) => readFileSync(file, 'utf8')
const readJson = (file) => JSON.parse(read(file))
const COMPILER_OPTIONS = {
  strict: true,
  skipLibCheck: true,
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2022,
}

/** Everything that `list` finds in the release must be there today. */
async function assertKept(t, list, atLeast) {
  const [before, now] = [await list(released), new Set(await list(current))]
  t.ok(before.length >= atLeast, `${before.length} to keep`)
  t.same(
    before.filter((entry) => !now.has(entry)),
    [],
  )
}

const entriesOf = (version) =>
  Object.entries(readJson(version.file('package.json')).exports).filter(([, entry]) => entry.types)

t.test('exported values and files', needsRelease, async (t) => {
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

t.test('exported types, with their members', needsRelease, async (t) => {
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

t.test('a TypeScript host compiles, and gets the same answers', needsPostgres, async (t) => {
  const files = Object.fromEntries(
    ['host.ts', 'host.graphql'].map((name) => [name, read(projectFile(`test/release/${name}`))]),
  )
  const results = []
  for (const version of [released, current]) {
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
  t.strictSame(results[1], results[0])
})

t.test('configuration keys and their choices', needsRelease, async (t) => {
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
    t.ok(validate(YAML.parse(read(released.file(file)))), file)
})

t.test(
  "the release's configuration files, and what its init wrote",
  { skip: needsPostgres.skip || (!process.env.TEST_DATA_DIR && 'needs TEST_DATA_DIR') },
  async (t) => {
    for (const name of ['chinook', 'typo3']) {
      const database = await scratchDatabase(t)
      await database.load(dataFile(`${name}/postgres.sql`))
      const options = { cwd: directoryWith(t), env: { DATABASE_URL: database.url } }
      t.match(await released.command(['init', '--site', 'drafted'], options), { code: 0 })

      for (const site of [
        ['--site', 'drafted'],
        ['--config', released.file(`examples/${name}/config.yaml`)],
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
        t.strictSame(answers[1], answers[0], `${name} ${site[0]}`)
      }
    }
  },
)

t.test('commands, with their arguments, flags and choices', needsRelease, async (t) => {
  async function commandsOf(version, path = []) {
    const { output } = await version.command([...path, '--help'])
    const [own, subcommands = ''] = output.split('\nCommands:\n')
    const usage = own.split('\n')[0]
    const flags = [...own.matchAll(/^ {2}(?:-\w, )?(--[\w-]+(?: <)?)/gm)].map(([, flag]) => flag)
    const choices = /choices:([^)]*)/.exec(own)?.[1].match(/"\w+"/g) ?? []
    const found = [usage, ...[...flags, ...choices].map((entry) => `${path.join(' ')} ${entry}`)]
    for (const [, name] of subcommands.matchAll(/^ {2}(?!help)(\w+)/gm))
      found.push(...(await commandsOf(version, [...path, name])))
    return found
  }
  await assertKept(t, commandsOf, 60)
})
