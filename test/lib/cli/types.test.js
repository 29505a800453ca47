import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { join, relative } from 'node:path'
import { format } from 'prettier'
import YAML from 'yaml'
import { createExampleTables } from '../../../dist/lib/cli/example/tables.js'
import { startApp, writeSite } from '../../support/app.js'
import { command } from '../../support/command.js'
import { UUID_TYPE, engine, only, scratchDatabase } from '../../support/database.js'
import { directoryWith, projectFile } from '../../support/files.js'
import t from '../../support/tap.js'

const read = (file) => readFileSync(file, 'utf8')
const FILE = 'typograph.generated.d.ts'

/** Each TypeScript block of the manual, as a file that is named after its place. */
function examplesOfDocs() {
  const pages = ['README.md', ...readdirSync(projectFile('docs')).map((name) => `docs/${name}`)]
  return pages
    .filter((page) => page.endsWith('.md'))
    .flatMap((page) =>
      [...read(projectFile(page)).matchAll(/^```(?:ts|typescript)\b.*\n([^]*?)^```/gm)].map(
        ([, code], index) => [`src/${page}.${index + 1}.ts`, code],
      ),
    )
}

/** Adds a path of relations that is longer than TypeScript would follow. */
function addLongChain(folder) {
  const config = YAML.parse(read(join(folder, 'config.yaml')))
  let sdl = 'extend type Query { links(where: Link0Where!): [Link0!]! }'
  for (let index = 0; index < 60; index++) {
    const [name, next] = [`Link${index}`, `Link${(index + 1) % 60}`]
    sdl += `
      type ${name} { id: Int!  next: ${next} }
      input ${name}Where { id: IntFilter  next: ${next}Where }`
    config.typograph.tableMapping[name] = 'link'
    config.typograph.relations[name] = { next: { targetType: next } }
  }
  appendFileSync(join(folder, 'schema.graphql'), sdl)
  writeFileSync(join(folder, 'config.yaml'), YAML.stringify(config))
}

/** The errors in a project's own files, declarations included, and in the package's public types. */
async function compile(cwd, files) {
  const { default: ts } = await import('typescript')
  const program = ts.createProgram(files, {
    strict: true,
    noUncheckedIndexedAccess: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    lib: ['lib.es2022.d.ts'],
    types: [],
  })
  return program
    .getSourceFiles()
    .filter(({ fileName }) => files.includes(fileName) || fileName.includes('/dist/lib/api/'))
    .flatMap((file) => [
      ...program.getSyntacticDiagnostics(file),
      ...program.getSemanticDiagnostics(file),
    ])
    .map(({ file, start, messageText }) => {
      const { line } = file.getLineAndCharacterOfPosition(start)
      return `${relative(cwd, file.fileName)}:${line + 1}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`
    })
}

t.test('the type tests and the examples of the docs compile', only('pglite'), async (t) => {
  const database = await scratchDatabase(t)
  await createExampleTables(database)
  await database.run(read(projectFile('test/types/site/tables.sql')))
  const sources = Object.fromEntries([
    ...examplesOfDocs(),
    ['src/typed-host.ts', read(projectFile('test/types/typed-host.ts'))],
  ])
  t.ok(Object.keys(sources).length > 4)
  const cwd = directoryWith(t, { ...sources, 'package.json': '{ "type": "module" }' })
  cpSync(projectFile('templates/example'), join(cwd, 'config/sites/main'), { recursive: true })
  cpSync(projectFile('test/types/site'), join(cwd, 'config/sites/blog'), { recursive: true })
  addLongChain(join(cwd, 'config/sites/blog'))
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(projectFile(''), join(cwd, 'node_modules/fastify-typograph'))
  for (const name of ['fastify', 'graphql', 'kysely'])
    symlinkSync(projectFile(`node_modules/${name}`), join(cwd, 'node_modules', name))

  const options = { cwd, env: { DATABASE_URL: await database.handOver() } }
  t.same(await command(['types'], options), { code: 0, output: `Wrote src/${FILE}\n` })
  t.same(
    await command(['types', '--site', 'blog', '--plugin', 'config/sites/blog/plugin.js'], options),
    {
      code: 0,
      output:
        'Methods and finders of the behavior "journal" are left out, since no --plugin registers it\n' +
        'Wrote src/typograph.blog.generated.d.ts\n',
    },
  )
  const files = [...Object.keys(sources), `src/${FILE}`, 'src/typograph.blog.generated.d.ts']
  t.same(
    await compile(
      cwd,
      files.map((file) => join(cwd, file)),
    ),
    [],
  )
})

t.test('the command', only('postgres', 'mysql'), async (t) => {
  const database = await scratchDatabase(t)
  await database.run('create table note (id integer primary key, body text);')
  const config = (more) => `typograph: { schemaFiles: [schema.graphql], ${more} }`
  const cwd = directoryWith(t, {
    'config/sites/main/schema.graphql': 'type Query { notes: [Note] } type Note { id: Int! }',
    'config/sites/main/config.yaml': config('tableMapping: { notes: note }'),
    'config/sites/main/no-table.yaml': config('tableMapping: { notes: notes }'),
    'config/sites/main/no-column.yaml': config('tables: { note: { behaviors: { tree: true } } }'),
    'own.d.ts': 'export type Mine = 1',
  })
  const types = (...args) =>
    command(['types', ...args], { cwd, env: { DATABASE_URL: database.url } })
  const file = join(cwd, FILE)

  t.match(await types('--check'), { code: 1, output: `${FILE} is missing` })
  t.notOk(existsSync(file))
  t.same(await types(), { code: 0, output: `Wrote ${FILE}\n` })
  writeFileSync(file, await format(read(file), { parser: 'typescript', endOfLine: 'crlf' }))
  t.same(await types('--check'), { code: 0, output: `${FILE} is up to date\n` })

  await database.run('alter table note add column title text;')
  t.match(await types('--check'), { code: 1, output: `${FILE} is stale` })
  t.notMatch(read(file), 'title')
  t.match(await types(), { code: 0 })
  t.match(read(file), 'title: string | null\r\n')

  t.match(await types('--out', 'own.d.ts'), { code: 1, output: 'own.d.ts was not written by' })
  t.equal(read(join(cwd, 'own.d.ts')), 'export type Mine = 1')
  t.match(await types('--out', 'config'), { code: 1, output: 'must name a TypeScript file' })
  for (const [name, output] of [
    ['no-table', /tableMapping.notes: .*no table "notes".*\nMend this/],
    ['no-column', /behaviors.tree: .*\nMend this/],
  ])
    t.match(await types('--config', `config/sites/main/${name}.yaml`), { code: 1, output })
  t.match(read(file), 'Note: {')
})

// A column, a value for it, and the types of the fields that show it.
const COLUMNS = [
  ['integer', '1', 'Int', 'ID', 'String', 'Boolean', 'DateTime', 'BigInt'],
  ['bigint', '1', 'Int', 'ID', 'BigInt', 'Float'],
  ['decimal(5, 2)', '1.5', 'Float', 'String'],
  ['float', '1.5', 'Float', 'String'],
  ['boolean', 'true', 'Boolean'],
  ['text', `'1'`, 'String', 'Int', 'Boolean', 'JSON', '[String!]', '[Int!]', 'Size'],
  [UUID_TYPE, `'123e4567-e89b-12d3-a456-426614174000'`, 'ID'],
  ['date', `'2024-03-10'`, 'Date', 'DateTime'],
  ['timestamp', `'2024-03-10 08:30:00'`, 'DateTime'],
  ['time', `'08:30:00'`, 'String'],
  ['json', `'{}'`, 'JSON', 'String'],
  ...(engine === 'mysql'
    ? [
        [`enum('extra-large', 'other')`, `'extra-large'`, 'Size', 'String'],
        [`set('extra-large')`, `'extra-large'`, '[Size!]', 'String'],
        ['bit(1)', '1', 'Boolean', 'Int'],
        ['year', '2024', 'Int'],
        ['datetime', `'2024-03-10 08:30:00'`, 'DateTime'],
        ['blob', `'a'`, 'String'],
      ]
    : [
        ['size', `'extra-large'`, 'Size', 'String'],
        ['timestamptz', 'now()', 'DateTime'],
        ['bytea', `'a'`, 'String'],
        ['money', '1', 'Float', 'String'],
        ['interval', `'1 day'`, 'String'],
        ['integer[]', `'{1}'`, '[Int!]', '[ID!]'],
        ['bigint[]', `'{1}'`, '[BigInt!]', '[Int!]'],
        ['numeric[]', `'{1.5}'`, '[Float!]', '[String!]'],
        ['boolean[]', `'{t}'`, '[Boolean!]'],
        ['text[]', `'{a}'`, '[String!]'],
        ['date[]', `'{2024-03-10}'`, '[Date!]'],
        ['size[]', `'{extra-large}'`, '[Size!]'],
        ['amount[]', `'{1}'`, '[Int!]'],
      ]),
]

/** Whether a value is of a type as the command spells it. */
function fits(value, type) {
  const item = /^(?:\((.*)\)|(\w+|'[^']*'))\[\]$/.exec(type)
  if (item) return Array.isArray(value) && value.every((entry) => fits(entry, item[1] ?? item[2]))
  const name = value instanceof Uint8Array ? 'Uint8Array' : typeof value
  return type.split(' | ').some((member) => ['unknown', name, `'${value}'`].includes(member))
}

t.test('real values have the declared types', async (t) => {
  const database = await scratchDatabase(t)
  if (engine !== 'mysql')
    await database.run(`
      create type size as enum ('extra-large', 'other');
      create domain amount as integer;`)
  await database.run(`
    create table sample (${COLUMNS.map(([type], index) => `c${index} ${type} not null`)});
    insert into sample values (${COLUMNS.map(([, value]) => value)});`)
  const fields = COLUMNS.flatMap(([, , ...types], index) =>
    types.map((type, place) => ({ name: `f${index}x${place}`, type, column: `c${index}` })),
  )
  const site = {
    sdl: `
      enum Size { EXTRA_LARGE }
      type Query { samples: [Sample] }
      type Sample { ${fields.map(({ name, type }) => `${name}: ${type}`).join(' ')} }`,
    config: {
      tableMapping: { samples: 'sample' },
      tables: {
        sample: { columns: Object.fromEntries(fields.map(({ name, column }) => [name, column])) },
      },
    },
  }
  const { app } = await startApp(t, { db: database.db, ...site })
  const [record] = await app.typograph.repository('Sample').find()
  const [row] = await app.typograph.db.selectFrom('sample').selectAll().execute()

  const cwd = directoryWith(t)
  const env = { DATABASE_URL: await database.handOver() }
  t.match(await command(['types', '--config', writeSite(t, site)], { cwd, env }), { code: 0 })
  const text = read(join(cwd, FILE))
  // A record's fields come first in the file, and what is read comes first in a column's type.
  const typeOf = (name) => new RegExp(` ${name}: (?:\\w+<)?([^,>\\n]*)`).exec(text)[1]
  const values = Object.entries({ ...record, ...row })
  t.equal(values.length, fields.length + COLUMNS.length)
  t.same(
    values.flatMap(([name, value]) =>
      fits(value, typeOf(name)) ? [] : [[name, value, typeOf(name)]],
    ),
    [],
  )
})
