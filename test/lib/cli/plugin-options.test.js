import { readFileSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { command, server, spawned } from '../../support/command.js'
import { only, scratchDatabase } from '../../support/database.js'
import { directoryWith, projectFile } from '../../support/files.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table note (id integer primary key, tenant integer not null, title varchar(20));
  insert into note values (1, 7, 'ours'), (2, 8, 'theirs');`)
const env = { DATABASE_URL: await database.handOver() }

const SITE = 'config/sites/main'
const site = (t, files, yaml = '') =>
  directoryWith(t, {
    [`${SITE}/config.yaml`]: `typograph:\n  schemaFiles: [schema.graphql]\n  tableMapping: { notes: note }\n${yaml}`,
    [`${SITE}/schema.graphql`]:
      'type Query { notes: [Note!]! }\ntype Note { id: Int!  tenant: Int!  title: String }',
    'notes.graphql': '{ notes { title } }',
    ...files,
  })
const plugins = (files) => Object.keys(files).flatMap((name) => ['--plugin', name])
const run = (t, args, files, variables = env) =>
  command([...args, ...plugins(files)], { cwd: site(t, files), env: variables })
const exporting = (options) => `export const options = ${options}\n`

const addsField = (name) => `{ mercurius: {
  schema: 'extend type Note { ${name}: String }',
  resolvers: { Note: { ${name}: ({ title }) => title.toUpperCase() } },
} }`

t.test('schema, types and check see the SDL and the resolvers of several files', async (t) => {
  const files = { 'a.mjs': exporting(addsField('loud')), 'b.mjs': exporting(addsField('louder')) }
  t.match(await run(t, ['schema'], files), { code: 0, output: /loud: String\n {2}louder: String/ })
  t.match(await run(t, ['check'], files), { code: 0, output: /fits/ })
  const cwd = site(t, files)
  t.match(await command(['types', ...plugins(files)], { cwd, env }), { code: 0 })
  t.match(readFileSync(join(cwd, 'typograph.generated.d.ts'), 'utf8'), /loud\?: [^]*louder\?: /)
})

t.test('init --update knows the SDL and the database of the options', async (t) => {
  const cwd = site(t, {
    'a.mjs': exporting(`{
      databaseUrl: ${JSON.stringify(env.DATABASE_URL)},
      mercurius: { schema: 'type Note { id: Int! }' },
    }`),
    [`${SITE}/schema.graphql`]: 'type Query { notes: [Note!]! }',
    [`${SITE}/config.lock`]:
      'version: 1\nseen: { note: { columns: { id: integer, tenant: integer } } }',
  })
  t.match(await command(['init', '--update', '--plugin', 'a.mjs'], { cwd }), {
    code: 0,
    output: 'Note.title',
  })
  t.match(await command(['schema', '--plugin', 'a.mjs'], { cwd }), {
    code: 0,
    output: 'title: String',
  })
  t.same(readdirSync(cwd).sort(), ['a.mjs', 'config', 'notes.graphql'])
})

t.test('a CommonJS file has options in each way of writing it', async (t) => {
  const options = addsField('loud')
  for (const code of [
    `module.exports = { options: ${options} }`,
    `exports.options = ${options}`,
    `module.exports = Object.assign(async () => {}, { options: ${options} })`,
    `exports.__esModule = true; exports.default = async () => {}; exports.options = ${options}`,
  ])
    t.match(await run(t, ['schema'], { 'a.cjs': code }), { code: 0, output: /loud: String/ }, code)
})

t.test('what would be passed over stops the command', async (t) => {
  const guard = '{ sessionSettings: () => ({}) }'
  const refused = [
    ...['option', 'Options', 'optoins', 'opts'].map((name) => [
      `export const ${name} = { prefix: '/api' }`,
      `exports "${name}", which nothing reads. Did you mean "options"?`,
    ]),
    [`export const tenancy = ${guard}`, 'Did you mean "options"?'],
    [`export const options = {}, more = ${guard}`, 'exports "more"'],
    ['export const pluginOptions = { authorize() {} }', 'Did you mean "options"?'],
    ['export function sessionSettings() {}', 'export const options = { sessionSettings }'],
    ['export const session_settings = () => ({})', 'export const options = { sessionSettings }'],
    [`export const option = () => (${guard})`, 'Did you mean "options"?'],
    [`export function getOptions() { return ${guard} }`, 'Did you mean "options"?'],
    [exporting(`{ typograph: ${guard} }`), 'Did you mean "sessionSettings"?'],
    [exporting('{ pgSettings() {} }'), 'Did you mean "sessionSettings"?'],
    ['export const extentions = []', 'Did you mean "extensions"?'],
    [exporting(`() => (${guard})`), '"options" as a plain object'],
    [exporting(`Promise.resolve(${guard})`), '"options" as a plain object'],
    [exporting('new (class { sessionSettings() {} })()'), '"options" as a plain object'],
    [exporting('{ session_setting() {} }'), 'Did you mean "sessionSettings"?'],
    [exporting('{ authorise() {} }'), 'Did you mean "authorize"?'],
    [exporting('{ resolvers: {} }'), 'Did you mean "mercurius.resolvers"?'],
    [exporting('{ mercurius: { resolver: {} } }'), 'Did you mean "mercurius.resolvers"?'],
    [exporting(`{ mercurius: ${guard} }`), 'Did you mean "sessionSettings"?'],
    [exporting('{ access: {} }'), 'Access rules belong in the configuration'],
    [exporting('{ configFile: "shop.yaml" }'), 'Add --config shop.yaml'],
    [exporting('{ config: {} }'), 'name it with --config'],
  ]
  for (const [code, output] of refused) {
    const files = { 'a.mjs': `${code}\nexport default async () => {}` }
    t.match(await run(t, ['check'], files), { code: 1, output }, code)
  }
  for (const args of [['serve'], ['schema'], ['types'], ['init', '--update'], ['example']])
    t.match(await run(t, args, { 'a.mjs': 'export const option = {}' }), {
      code: 1,
      output: 'Did you mean "options"?',
    })
})

t.test('other exports are left alone, and an option that nothing reads is named', async (t) => {
  const code = `
    export const actions = {}, corsOptions = { origin: true }, extension = {}, extensions = [extension]
    export const authorize = () => true, baseOptions = { authorize }
    export default Object.assign(plugin, { sessionSettings: plugin })
    async function plugin() {}
    export const options = { ...baseOptions, configFile: '${SITE}/config.yaml', forTheExtension: 1 }`
  t.match(await run(t, ['check'], { 'a.mjs': code }), { code: 0, output: /^\S+ fits/ })
  const helpers =
    'export const opts = { timeout: 5 }, identify = () => {}\nexport default async () => {}'
  t.match(await run(t, ['check'], { 'a.mjs': helpers }), {
    code: 0,
    output: /^a\.mjs exports "identify", which nothing reads/,
  })
  t.match(await run(t, ['check'], { 'a.mjs': exporting('{ logger: true }') }), {
    code: 0,
    output: /^a\.mjs: There is no option "logger", so it does nothing/,
  })
})

t.test('two files cannot set one option', async (t) => {
  const clash = (options) =>
    run(t, ['check'], { 'a.mjs': exporting(options), 'b.mjs': exporting(options) })
  t.match(await clash('{ authorize: () => true }'), {
    code: 1,
    output: 'a.mjs and b.mjs both set the option "authorize"',
  })
  t.match(await clash(addsField('loud')), { code: 1, output: '"mercurius.resolvers.Note.loud"' })
  t.match(await clash('{ prefix: "/api" }'), { code: 0 })
})

t.test('the options name the database, also for the command of an extension', async (t) => {
  const code = exporting(`{
    databaseUrl: ${JSON.stringify(env.DATABASE_URL)},
    extensions: [{ command: ({ siteCommand, withDatabase }) => siteCommand('count').action(() =>
      withDatabase(async ({ db }) => console.log((await db.selectFrom('note').selectAll().execute()).length))) }],
  }`)
  t.same(await run(t, ['count'], { 'a.mjs': code }, {}), { code: 0, output: '2\n' })
  t.match(await run(t, ['check'], { 'a.mjs': code }, { DATABASE_URL: 'pglite:' }), {
    code: 0,
    output: /and not DATABASE_URL\n.* fits/,
  })
})

t.test('a command ends although the pool of the option db is open', only('postgres'), async (t) => {
  const cwd = site(t, {
    'a.mjs': `
      import { Kysely, PostgresDialect } from 'kysely'
      import pg from 'pg'
      const pool = new pg.Pool({ connectionString: process.env.OWN_URL, idleTimeoutMillis: 0 })
      export const options = { db: new Kysely({ dialect: new PostgresDialect({ pool }) }) }`,
  })
  symlinkSync(projectFile('node_modules'), join(cwd, 'node_modules'))
  const result = await spawned(['check', '--plugin', 'a.mjs'], {
    cwd,
    env: { OWN_URL: env.DATABASE_URL },
  })
  t.match(result, { code: 0, output: /^\S+ fits/ })
})

t.test('identify takes the place of tokens, and a prefix moves the routes', async (t) => {
  const cwd = site(
    t,
    {
      'a.mjs': exporting(`{
        prefix: '/api',
        identify: ({ headers }) => ({ role: 'member', tenant: headers.authorization }),
      }`),
    },
    '  access: { member: { Note: { read: { where: { tenant: $tenant } } } } }',
  )
  const explain = ['explain', 'notes.graphql', '--header', 'Authorization: 7', '--plugin', 'a.mjs']
  t.match(await command(explain, { cwd, env }), { code: 0, output: /tenant/ })

  const served = await server(t, ['serve', '--plugin', 'a.mjs'], { cwd, env })
  t.match(served.url, /\d\/api\/graphql$/)
  t.same(await served.query('{ notes { title } }', {}, { authorization: '7' }), {
    data: { notes: [{ title: 'ours' }] },
  })
  const page = await fetch(new URL('/', served.url))
  t.same([page.status, new URL(page.url).pathname], [200, '/api/graphiql'])
})

t.test('serve applies sessionSettings, and --watch follows them', only('postgres'), async (t) => {
  await database.run(`
    alter table note enable row level security;
    create policy own on note using (tenant = current_setting('app.tenant')::integer);`)
  const asTenant = (tenant) =>
    exporting(`{ sessionSettings: () => ({ role: 'pg_read_all_data', 'app.tenant': ${tenant} }) }`)
  const cwd = site(t, { 'a.mjs': asTenant(7) })
  const titles = async ({ query }) =>
    (await query('{ notes { title } }')).data.notes.map(({ title }) => title)

  t.same(await titles(await server(t, ['serve', '--plugin', 'a.mjs'], { cwd, env })), ['ours'])
  const watched = await server(t, ['serve', '--watch', '--plugin', 'a.mjs'], { cwd, env })
  t.same(await titles(watched), ['ours'])
  writeFileSync(join(cwd, 'a.mjs'), asTenant(8))
  while (!watched.output().includes('Reloaded')) await setTimeout(20)
  t.same(await titles(watched), ['theirs'])
})

t.test('check accepts a user without rights under sessionSettings', only('postgres'), async (t) => {
  // A role that every server has, and that may read none of our tables.
  const url = `${env.DATABASE_URL}?options=${encodeURIComponent('-c role=pg_signal_backend')}`
  const check = (options) =>
    run(t, ['check'], { 'a.mjs': exporting(options) }, { DATABASE_URL: url })
  t.match(await check('{}'), { code: 1, output: 'Grant it SELECT' })
  t.match(await check('{ sessionSettings: () => ({}) }'), { code: 0, output: 'are not checked' })
})

t.test('a TypeScript file loads, or the message says how', async (t) => {
  const cwd = site(t, {
    'a.mts': `export const options: object = ${addsField('loud')}`,
    'b.mts': 'enum Level { low }\nexport const options = {}',
  })
  const schema = (file) => spawned(['schema', '--plugin', file], { cwd, env })
  t.match(
    await schema('a.mts'),
    process.features.typescript
      ? { code: 0, output: /loud: String/ }
      : { code: 1, output: /Use Node 22\.18 or later, or install tsx/ },
  )
  t.match(await schema('b.mts'), { code: 1, output: "NODE_OPTIONS='--import tsx'" })
  t.notMatch((await schema('lost.mts')).output, 'tsx')
})
