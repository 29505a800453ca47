// The database makes no difference to this file.
import { renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { server } from '../../support/command.js'
import { scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table post (id integer primary key, title varchar(30), score integer);
  insert into post values (1, 'x', 5);`)

const sdl = (fields) => `type Query { posts: [Post!]!  word: String  held: String }
type Post {
  id: Int!
  ${fields}
}`
const yaml = (table, more = '') => `imports:
  - { resource: 'more/*.yaml', glob: true }
typograph:
  schemaFiles: [a.graphql]
  tableMapping:
    posts: ${table}
${more}`
// The gate outlives a reload, so that the test says when a request that began before it ends.
const plugin = (more = '') => `import { word } from './word.mjs'
import suffix from './suffix.cjs'
export default async function (app) {
  ${more}
  const { resolvers } = app.typograph
  resolvers.register('word', () => word + suffix)
  resolvers.register('held', async (_, { db }) => {
    await new Promise((open) => ((globalThis.open = open), console.log('Holding')))
    return word + (await db.selectFrom('post').select('score').executeTakeFirst()).score
  })
  app.get('/open', async () => (globalThis.open(), 'open'))
  app.addHook('onClose', async () => console.log('Closed ' + word))
}`

const cwd = directoryWith(t, {
  'a.graphql': 'type Query {',
  'a.yaml': yaml('post'),
  'more/none.yaml': '{}',
  'plugin.mjs': plugin(),
  'word.mjs': `export const word = 'one'`,
  'suffix.cjs': `module.exports = '!'`,
})
const running = await server(
  t,
  ['serve', '--watch', '--config', 'a.yaml', '--plugin', 'plugin.mjs'],
  { cwd, env: { DATABASE_URL: await database.handOver() } },
)
const data = async (query) => (await running.query(query)).data

/** What the server prints from now on, up to the pattern. */
async function printed(pattern, start = running.output().length) {
  for (let tries = 0; !pattern.test(running.output().slice(start)); tries++) {
    if (tries > 6000) throw new Error(`It never printed ${pattern}:\n${running.output()}`)
    await setTimeout(10)
  }
  return running.output().slice(start)
}

/** Saves as an editor does, by replacing the file. */
function save(file, text) {
  const verdict = printed(/Reloaded.*\n|Still serving.*\n/)
  if (text === undefined) rmSync(join(cwd, file))
  else {
    writeFileSync(join(cwd, 'draft'), text)
    renameSync(join(cwd, 'draft'), join(cwd, file))
  }
  return verdict
}

t.test('a mistake at the start waits for its mending', async (t) => {
  t.match(await printed(/Waiting for a change/, 0), /a\.graphql:1: Syntax Error/)
  t.equal((await fetch(running.url)).status, 503)
  t.match(await save('a.graphql', sdl('title: String')), 'Reloaded after a change to a.graphql')
  t.same(await data('{ posts { title } word }'), { posts: [{ title: 'x' }], word: 'one!' })
})

t.test('a mistake is printed with its place, and the last good schema serves', async (t) => {
  for (const [file, text, expected] of [
    ['a.yaml', yaml('psot'), /a\.yaml:6: .*"post"/],
    ['a.yaml', yaml('post', '\tstrict: true'), /a\.yaml:7: .*tab/],
    ['a.yaml', undefined, /Cannot read a\.yaml/],
    ['word.mjs', '\nexport const word = = 1', /word\.mjs:2: .*Unexpected token/],
  ]) {
    t.match(await save(file, text), expected)
    t.same(await data('{ posts { title } word }'), { posts: [{ title: 'x' }], word: 'one!' })
  }
  t.match(await save('word.mjs', `export { word } from './later.mjs'`), /Cannot find.*later\.mjs/)
  t.match(await save('later.mjs', `export const word = 'two'`), /Cannot read a\.yaml/)
  t.match(await save('a.yaml', yaml('post')), 'Reloaded')
  t.match(await save('plugin.mjs', plugin('app.nope()')), /plugin\.mjs:4: app\.nope is not a/)
  t.same(await data('{ word }'), { word: 'two!' })
  await save('suffix.cjs', `module.exports = require('./mark.cjs')`)
  t.match(await save('mark.cjs', `module.exports = '!'`), /Still serving/)
  const rejection = printed(/plugin\.mjs:4: lost\nNothing handles/)
  t.match(await save('plugin.mjs', plugin(`Promise.reject(new Error('lost'))`)), 'Reloaded')
  await rejection
})

t.test('a new field is served before its mapping is written', async (t) => {
  t.match(await save('a.graphql', sdl('titel: String')), /a\.graphql:4: .*"title".*\nStill/)
  const output = await save('a.graphql', sdl('title: String\n  points: Int'))
  t.match(output, 'Reloaded')
  t.match(await printed(/points/, 0), /a\.graphql:5: .*points/)
  await save('more/new.yaml', 'typograph: { tables: { post: { columns: { points: score } } } }')
  t.same(await data('{ posts { points } }'), { posts: [{ points: 5 }] })
})

t.test('a request that runs during a reload ends in the old app', async (t) => {
  await save('later.mjs', `export const word = 'old'`)
  const holding = printed(/Holding/)
  const held = data('{ held }')
  await holding
  writeFileSync(join(cwd, 'suffix.cjs'), `module.exports = '?'`)
  await save('later.mjs', `export const word = 'new'`)
  t.same(await data('{ word }'), { word: 'new?' })
  t.notMatch(running.output(), 'Closed old')
  await fetch(new URL('/open', running.url))
  t.same(await held, { held: 'old5' })
  await printed(/Closed old/, 0)
})

t.test('it ends on a signal', async (t) => {
  t.equal(await running.stop('SIGTERM'), 0)
  t.match(running.output(), 'Closed new')
})
