import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { PAGE_INFO, connectionTypes } from '../support/app.js'
import { engine, scratchDatabase } from '../support/database.js'
import { directoryWith } from '../support/files.js'
import t from '../support/tap.js'
import { current, needsRelease, onPostgres, releases, second } from './versions.js'

const EVERYTHING = `{
  taxonomies { uid name description disciplines { uid } }
  disciplines { uid name description taxonomy { uid } experts { uid } relatedDisciplines { uid } }
  experts { uid firstName lastName email biography primaryDiscipline { uid } disciplines { uid } }
}`

// By key, by several terms in both directions, and by a place in a junction table.
const WALKS = {
  key: ['expertConnection(#)', (data) => data.expertConnection],
  order: ['ordered(#, orderBy: ["-lastName", "email"])', (data) => data.ordered],
  position: ['discipline(uid: 3) { linked(#)', (data) => data.discipline.linked, '}'],
}

function addWalks(cwd) {
  const site = join(cwd, 'config/sites/main')
  const append = (name, change) =>
    writeFileSync(join(site, name), change(readFileSync(join(site, name), 'utf8')))
  const page = 'first: Int, after: String, last: Int, before: String'
  append(
    'schema/ExampleQuery.graphql',
    (sdl) => `${sdl}
    extend type Query { ordered(${page}, orderBy: [String!]): ExpertConnection }
    extend type Discipline { linked(${page}): ExpertConnection }`,
  )
  writeFileSync(
    join(site, 'walks.yaml'),
    `typograph:
  tableMapping: { ordered: tx_typograph_example_experts }
  relations:
    Discipline:
      linked: { targetType: experts, storageType: mmTable, mmTable: tx_typograph_example_experts_disciplines_mm, mmSourceField: uid_foreign, mmTargetField: uid_local, mmSortingField: sorting_foreign }`,
  )
  append('config.yaml', (yaml) => `${yaml}\nimports: [{ resource: walks.yaml }]\n`)
}

async function pageOf({ query }, [field, pick, end = ''], args) {
  const { data, errors } = await query(
    `{ ${field.replace('#', args)} { edges { cursor node { uid } } ${PAGE_INFO} } ${end} }`,
  )
  if (errors) throw new Error(errors[0].message)
  return pick(data).edges
}

/** A project folder. On PostgreSQL's turn its database is the embedded one, whose files must open too. */
async function projectWith(t, files) {
  const env = engine === 'mysql' && { '.env': `DATABASE_URL=${(await scratchDatabase(t)).url}` }
  return directoryWith(t, { ...env, ...files })
}

async function assertExampleOpens(t, released) {
  const cwd = await projectWith(t)
  t.match(await released.command(['example'], { cwd }), { code: 0 })
  addWalks(cwd)
  const old = await released.serve(t, [], { cwd })
  const everything = await old.query(EVERYTHING)
  t.equal(everything.data.experts.length, 18)
  const walks = new Map()
  for (const walk of Object.values(WALKS)) walks.set(walk, await pageOf(old, walk, 'first: 100'))
  await old.stop()

  const now = await current.serve(t, [], { cwd })
  t.strictSame(await now.query(EVERYTHING), everything)
  for (const [walk, edges] of walks) {
    t.ok(edges.length > 2, walk[0])
    for (const [index, { cursor }] of edges.entries()) {
      t.strictSame(
        await pageOf(now, walk, `first: 100, after: "${cursor}"`),
        edges.slice(index + 1),
      )
      t.strictSame(await pageOf(now, walk, `last: 100, before: "${cursor}"`), edges.slice(0, index))
    }
  }
  for (const path of ['/graphiql', '/health', '/ready'])
    t.equal((await fetch(new URL(path, now.url))).status, 200, path)
  await now.stop()
  t.match(await current.command(['example'], { cwd }), { code: 0, output: /have rows already/ })
}

const CSV = `id;name;content;published;article;section;parent_id
articles/stone/first;Grenzstein ö😀;;4;;;
sections/text/front;Front;;;articles/stone/first;;
sections/text/top;Top;;;articles/stone/first;;sections/text/front
items/text/line;;Thus far;;;sections/text/top;
`

async function assertImportOpens(t, released) {
  const cwd = await projectWith(t, {
    'stones.csv': CSV,
    'more.csv': 'id;name\narticles/stone/second;Next',
  })
  const epigraf = (version, ...args) => version.command(['epigraf', ...args], { cwd })
  t.match(await epigraf(released, 'init'), { code: 0 })
  t.match(await epigraf(released, 'import', 'stones.csv'), {
    code: 0,
    output: /sections: 2 created/,
  })

  const answers = []
  for (const version of [released, current]) {
    const { output } = await epigraf(version, 'export', '--format', 'xml')
    const { query, url, stop } = await version.serve(t, [], { cwd })
    const graphql = await query('{ articles { iri name sections { name items { contentText } } } }')
    const route = await (await fetch(new URL('/epi/articles/view/1.json', url))).json()
    // The first release does not export the table `meta`.
    answers.push({ output: output.replace(/^ *<setting [^]*?<\/setting>\n/gm, ''), graphql, route })
    await stop()
  }
  t.match(answers[0], {
    output: /Thus far/,
    graphql: { data: { articles: [{ name: 'Grenzstein ö😀' }] } },
  })
  t.match(JSON.stringify(answers[0].route), 'Thus far')
  t.strictSame(answers[1], answers[0])

  t.match(await epigraf(current, 'init'), { code: 0, output: /stay as they are/ })
  t.match(await epigraf(current, 'import', 'stones.csv', '--preview'), {
    code: 0,
    output: /4 unchanged/,
  })
  t.match(await epigraf(current, 'import', 'more.csv'), { code: 0, output: /articles: 1 created/ })
  t.match(await current.command(['tree', 'verify', 'Section'], { cwd }), { code: 0 })
}

for (const released of releases) {
  t.test(`the example of ${released.name} opens whole, and its cursors go on`, needsRelease, (t) =>
    assertExampleOpens(t, released),
  )
  t.test('so does its Epigraf import', needsRelease, (t) => assertImportOpens(t, released))
}

t.test(`the sealed cursors of ${second.name} go on`, onPostgres, async (t) => {
  const { url, run } = await scratchDatabase(t)
  await run(
    "create table post (id integer primary key, title text);\ninsert into post values (1, 'a'), (2, 'b'), (3, 'c');",
  )
  const cwd = directoryWith(t, {
    'config/sites/main/schema.graphql': `type Query { posts(first: Int, after: String): PostConnection! }  type Post { id: Int  title: String }  ${connectionTypes('Post')}`,
    'config/sites/main/config.yaml':
      'typograph: { schemaFiles: [schema.graphql], tableMapping: { posts: post }, access: { anonymous: { Post: { read: { fields: [title] } } } } }',
  })
  const options = {
    cwd,
    env: { DATABASE_URL: url, CURSOR_SECRET: 'a secret that both versions are given' },
  }
  const old = await second.serve(t, [], options)
  const [{ cursor }] = (await old.query('{ posts(first: 1) { edges { cursor } } }')).data.posts
    .edges
  t.ok(cursor.startsWith('sealed.'), 'it is sealed')
  const now = await current.serve(t, [], options)
  t.same(await now.query(`{ posts(after: "${cursor}") { nodes { title } } }`), {
    data: { posts: { nodes: [{ title: 'b' }, { title: 'c' }] } },
  })
})

t.test(`init goes on from the lock file of ${second.name}`, onPostgres, async (t) => {
  const { url, run } = await scratchDatabase(t)
  await run(
    'create table author (id integer primary key, name text);\ncreate table book (id integer primary key, author_id integer references author, title text);',
  )
  const options = { cwd: directoryWith(t), env: { DATABASE_URL: url } }
  t.match(await second.command(['init'], options), { code: 0 })
  const read = (name) => readFileSync(join(options.cwd, 'config/sites/main', name), 'utf8')
  const lock = read('config.lock')
  t.match(await current.command(['init', '--update'], options), { code: 0 })
  t.equal(read('config.lock'), lock)
  await run('alter table book add pages integer;')
  t.match(await current.command(['init', '--update'], options), { code: 0, output: 'Book.pages' })
})
