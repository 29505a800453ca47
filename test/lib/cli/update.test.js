import { readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { sql } from 'kysely'
import { Document, parse, stringify } from 'yaml'
import { addToYaml } from '../../../dist/lib/cli/update/add-to-yaml.js'
import { openDatabase } from '../../../dist/lib/dialects/open-database.js'
import { command } from '../../support/command.js'
import { engine, needsServer, only, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

// One site is made before one migration. Each test edits a copy of it, and updates that.
// The embedded database starts anew for each command, so only the first update runs on it.

const isMysql = engine === 'mysql'
const references = (...names) =>
  names.map((name) => `foreign key (${name}_id) references ${name} (id)`).join(', ')

const database = await scratchDatabase(t)
await database.run(`
  ${isMysql ? '' : "create type mood as enum ('calm', 'sad');"}
  create table author (
    id integer primary key, name varchar(50), email text, ssn text, password text,
    mood ${isMysql ? "enum('calm', 'sad')" : 'mood'}, notes text, age integer
  );
  create table post (id integer primary key, title text, teaser text, author_id integer, tag_id integer, ${references('author')});
  create table tag (id integer primary key, label text);
  create table likes (post_id integer, author_id integer, ${references('post', 'author')});
  create table audit (id integer primary key, what text);
  create table draft (id integer primary key, stage text);
  create table poll (id integer primary key, question text);`)

const env = { DATABASE_URL: await database.handOver() }
const made = siteWith(t, {})
await made.run('init', '--exclude', '*.ssn,draft*')

const migrated = await openDatabase({ databaseUrl: env.DATABASE_URL })
for (const statement of [
  `create table remark (id integer primary key, body text, ssn text, api_key text, post_id integer, ${references('post')})`,
  `create table author_tag (author_id integer, tag_id integer, ${references('author', 'tag')})`,
  'create table draft_note (id integer primary key)',
  'create table author_backup as select * from author',
  'create view contact as select id, email from author',
  'alter table author add born date',
  'alter table author add reset_key text',
  'alter table author rename column notes to comments',
  isMysql
    ? "alter table author modify mood enum('calm', 'sad', 'glad')"
    : "alter type mood add value 'glad'",
  'alter table post add views integer',
  'alter table post drop column teaser',
  `alter table post add ${references('tag')}`,
  'alter table audit add who text',
  'alter table poll rename to survey',
  'drop table likes',
])
  await sql.raw(statement).execute(migrated.db)
await migrated.close()

/** A site's folder, with its files by their paths from there. */
function siteWith(t, files) {
  const cwd = directoryWith(t, files)
  const read = (path) => readFileSync(join(cwd, path), 'utf8')
  return {
    read,
    run: (...args) => command([...args, '--config', 'config.yaml'], { cwd, env }),
    remove: (path) => rmSync(join(cwd, path)),
    files: () =>
      Object.fromEntries(
        readdirSync(cwd, { recursive: true })
          .filter((path) => path.includes('.'))
          .map((path) => [path, read(path)]),
      ),
    edit(path, ...replacements) {
      const text = replacements.reduce((before, [pattern, replacement]) => {
        const after = before.replace(pattern, replacement)
        if (after === before) throw new Error(`${path} has no ${pattern}`)
        return after
      }, read(path))
      writeFileSync(join(cwd, path), text)
    },
  }
}

function copyOfSite(t, change = (text) => text) {
  const files = Object.entries(made.files()).map(([path, text]) => [path, change(text, path)])
  return siteWith(t, Object.fromEntries(files))
}

/** The lines of `before` that `after` does not have in their order. */
function lostLines(before, after) {
  const rest = after.split('\n')
  return before.split('\n').filter((line) => {
    const place = rest.indexOf(line)
    rest.splice(0, place + 1)
    return place === -1
  })
}

const addedIn = (output) => /^(?:Added|Would add) (?!no )(.*)/m.exec(output)?.[1].split(', ')
const problemsIn = (output) => output.match(/^\S+:\d+: .*/gm)
const ABOUT_LOSSES = /teaser|notes|poll|likes|no working relation/

t.test('an update adds what is new, and keeps every edit', async (t) => {
  const site = copyOfSite(t, (text) => text.replace(/(?<!schema\/)\bAuthor/g, 'Writer'))
  site.edit(
    'schema/Author.graphql',
    [/^ {2}(email|notes):.*\n/gm, ''],
    [/^ {2}name: (.*)/gm, '  "As printed"\n  penName: $1 # not the legal one'],
    [/ {2}posts\([^]*?PostConnection!\n| {2}posts: PostWhere\n/g, ''],
  )
  site.remove('schema/Audit.graphql')
  site.edit('schema/Query.graphql', [/ {2}audit\([^]*?\n\n/, ''])
  site.edit(
    'config.yaml',
    [/.*audit.*\n/gi, ''],
    [/ {6}posts: &Writer.posts\n[^]*?\*Writer.posts\n/, '      # No way from a writer to posts\n'],
    [/$/, '  tables: # last\n    author: { columns: { penName: name } }\nbase: /\n'],
  )
  const before = site.files()

  const { code, output } = await site.run('init', '--update')
  t.equal(code, 0, output)
  t.same(addedIn(output), [
    'Remark',
    'Writer.born',
    'Writer.tags',
    'Post.views',
    'Post.tag',
    'Post.remarks',
    'Tag.posts',
    'Tag.writers',
    `${isMysql ? 'WriterMood' : 'Mood'}.GLAD`,
  ])
  t.same(output.match(/^(Left out|Gone).*/gm).sort(), [
    'Gone from the database: the column author.notes',
    'Gone from the database: the column post.teaser. It is still needed by Post.teaser',
    'Gone from the database: the table likes. It is still needed by Writer.postsViaLikes, Writer.postsViaLikesConnection, Post.authors, Post.authorsConnection',
    'Gone from the database: the table poll. It is still needed by tableMapping',
    'Left out the column author.comments: it may be notes, which has no field, under a new name. To serve it, delete its line in the lock file and update again',
    'Left out the column author.reset_key: it looks like a secret',
    'Left out the column remark.api_key: it looks like a secret',
    'Left out the column remark.ssn: --exclude names it',
    'Left out the table author_backup: it may show author.notes, which has no field. To serve it as a new type, name it in --tables',
    'Left out the table contact: it may show author.email, which has no field. To serve it as a new type, name it in --tables',
    'Left out the table draft_note: --exclude names it',
    'Left out the table survey: it may be poll under a new name. To serve it as a new type, name it in --tables',
  ])

  const after = site.files()
  for (const [path, text] of Object.entries(before).filter(([path]) => path !== 'config.lock'))
    t.same(lostLines(text, after[path]), [], path)
  t.notMatch(
    stringify({ ...after, 'config.lock': '' }),
    /email|ssn|password|apiKey|resetKey|comments|audit|draft|survey|Writer\.posts\b/i,
  )
  if (engine === 'pglite') return

  const problems = problemsIn((await site.run('check')).output)
  t.ok(problems.length > 0)
  t.same(
    problems.filter((line) => !ABOUT_LOSSES.test(line)),
    [],
  )

  const again = await site.run('init', '--update')
  t.match(again.output, /Post\.teaser\n[^]*^There is nothing to add/m)
  t.notMatch(again.output, /author\.notes|Left out|Wrote/)
  t.same(site.files(), after)
})

t.test('--dry-run prints the difference and writes nothing', needsServer, async (t) => {
  const site = copyOfSite(t)
  const { output } = await site.run('init', '--update', '--dry-run')
  t.match(output, /^--- schema\/Post.graphql\n\+\+\+ schema\/Post.graphql\n[^]*^\+ {2}views: Int$/m)
  t.match(output, '--- /dev/null\n+++ schema/Remark.graphql')
  t.match(output, /^Would add .*Post\.views.*\nNothing was written\n$/m)
  t.same(site.files(), made.files())

  const empty = siteWith(t, {})
  t.match((await empty.run('init', '--dry-run')).output, '+++ schema/Query.graphql')
  t.same(empty.files(), {})
})

t.test('the layout of the files does not matter', needsServer, async (t) => {
  const plain = copyOfSite(t)
  const expected = addedIn((await plain.run('init', '--update')).output)
  const settings = parse(plain.read('config.yaml'))
  const inYaml = (change) => (text, path) => (path === 'config.yaml' ? change(parse(text)) : text)
  const layouts = {
    windows: (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`,
    flow: inYaml(JSON.stringify),
    sorted: inYaml((site) =>
      stringify(site, { indent: 4, indentSeq: false, sortMapEntries: true }),
    ),
    oneLine: (text, path) => (path.endsWith('.graphql') ? text.replace(/\s+/g, ' ') : text),
    extensions: (text) => text.replace(/^type (Post|Query) \{/m, 'type $1\n\nextend type $1 {'),
  }
  for (const [name, change] of Object.entries(layouts)) {
    const site = copyOfSite(t, change)
    t.same(addedIn((await site.run('init', '--update')).output), expected, name)
    t.same(parse(site.read('config.yaml')), settings, name)
    const words = (text) => text.replace('type Post\n\nextend', '').match(/\w+/g)
    t.same(words(site.read('schema/Post.graphql')), words(plain.read('schema/Post.graphql')), name)
    if (name === 'windows') t.match(site.read('config.yaml'), /^\uFEFF([^\r\n]*\r\n)+$/)
  }
})

t.test('without a lock file, only what is asked for is added', needsServer, async (t) => {
  const site = copyOfSite(t)
  site.remove('config.lock')
  const before = site.files()
  const { output } = await site.run('init', '--update')
  t.match(output, /^There was no config.lock/)
  t.match(output, /^ {2}post \(views\)\n {2}remark$/m)
  t.match(output, /^Post.teaser has no column/m)
  t.match(output, /^Gone from the database: the table likes/m)
  t.same(site.files(), { ...before, 'config.lock': site.read('config.lock') })

  site.edit('config.lock', [/ +views: .*\n/, ''])
  t.same(addedIn((await site.run('init', '--update')).output), ['Post.views'])
  t.same(addedIn((await site.run('init', '--update', '--tables', 'remark')).output), [
    'Remark',
    'Post.remarks',
  ])
})

t.test(
  'a relation whose target is one of several types is left to the user',
  needsServer,
  async (t) => {
    const site = copyOfSite(t, (text) => text.replace(/\bTag(?!\.)/g, 'Label'))
    site.edit('schema/Tag.graphql', [
      /$/,
      'type Topic { id: Int! }\nextend type Query { topics: [Topic] }',
    ])
    site.edit('config.yaml', ['  tableMapping:\n', '$&    topics: tag\n'])
    const { output } = await site.run('init', '--update')
    t.match(output, 'Added no relation for post.tag_id: no single type stands for the table tag')
    t.match(output, 'Left out the junction table author_tag')
  },
)

t.test('--tables and --exclude narrow an update', needsServer, async (t) => {
  const site = copyOfSite(t)
  const first = await site.run('init', '--update', '--tables', 'audit', '--exclude', '*.born,*.age')
  t.same(addedIn(first.output), ['Audit.who'])
  t.match(first.output, 'Still served in spite of --exclude: author.age')

  const added = addedIn((await site.run('init', '--update')).output)
  t.same([added.includes('Post.views'), added.includes('Author.born')], [true, false])
})

t.test('what is gone is named by the settings that need it', needsServer, async (t) => {
  const site = copyOfSite(t)
  site.edit('schema/Post.graphql', [/teaser/g, 'lead'])
  site.edit('config.yaml', [
    /$/,
    '  tables:\n    post: { columns: { lead: teaser } }\n    poll: { behaviors: { timestamp: true } }\n',
  ])
  const { code, output } = await site.run('init', '--update')
  t.equal(code, 0, output)
  t.match(output, 'post.teaser. It is still needed by Post.lead\n')
  t.match(output, 'poll. It is still needed by tableMapping, tables.poll\n')
})

t.test('an update that cannot be trusted writes nothing', needsServer, async (t) => {
  for (const [path, pattern, replacement, message] of [
    ['config.lock', 'id: integer', 'id:', /^config.lock:\d+: .* damaged: seen.audit.columns.id /],
    ['config.lock', 'seen:', '<<<<<<< HEAD\nseen:', /^config.lock:\d+: /],
    ['schema/Tag.graphql', 'label: String', 'label String', /^schema\/Tag.graphql:3: /],
    ['config.yaml', /^( {4}\w+: )(\w+)$/gm, '$1old_$2', /none of the mapped tables/],
  ]) {
    const site = copyOfSite(t)
    site.edit(path, [pattern, replacement])
    const before = site.files()
    t.match(await site.run('init', '--update'), { code: 1, output: message })
    t.same(site.files(), before)
  }
  t.match(await copyOfSite(t).run('init'), { code: 1, output: /pass --update/ })
})

t.test('a column that was put between others is known when renamed', only('mysql'), async (t) => {
  const site = copyOfSite(t)
  await database.run('alter table tag add owner text after id')
  await site.run('init', '--update', '--tables', 'tag')
  site.edit('schema/Tag.graphql', [/.*owner.*\n/g, ''])
  await database.run('alter table tag rename column owner to keeper')
  const { output } = await site.run('init', '--update', '--tables', 'tag')
  t.match(output, 'Left out the column tag.keeper: it may be owner')
})

t.test('settings are put into YAML as it is written', async (t) => {
  const add = (text) => addToYaml(text, new Document({ a: { b: { c: 1 } } }), 'site.yaml')
  for (const [before, after] of [
    ['a:\n  x: 1 # one\n  # end\nz: 2\n', 'a:\n  x: 1 # one\n  b:\n    c: 1\n  # end\nz: 2\n'],
    ['a: # none\n', 'a: # none\n  b:\n    c: 1\n'],
    ['a: ~', 'a:\n  b:\n    c: 1'],
    ['a:\n  b: []\n', 'a:\n  b:\n    c: 1\n'],
    ['a: {b: {x: 1}}\n', 'a: {b: {x: 1, c: 1}}\n'],
    ['a: {b: null}\n', 'a: {b: { c: 1 }}\n'],
  ])
    t.equal(add(before), after)
  t.throws(() => add('a: &shared { x: 1 }\nz: *shared\n'), /site.yaml has an alias/)
})
