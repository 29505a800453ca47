import { parse } from 'yaml'
import { engine, needsServer } from '../../support/database.js'
import { draftedSite } from '../../support/drafted-site.js'
import t from '../../support/tap.js'

// The embedded database starts anew for each command, so most of these tests need a server.

const isMysql = engine === 'mysql'
const quoted = (labels) => labels.map((label) => `'${label}'`).join(', ')
const told = (output) => output.match(/^(Changed|Removed|Kept|Added) .*/gm) ?? []

function retype(table, column, type, { isRequired = false, using = column } = {}) {
  if (isMysql)
    return `alter table ${table} modify ${column} ${type} ${isRequired ? 'not null' : ''}`
  return `alter table ${table} alter ${column} type ${type} using ${using}::text::${type}, alter ${column} ${isRequired ? 'set' : 'drop'} not null`
}
const link = (table, column, target, name = `${table}_${column}`) =>
  `alter table ${table} add constraint ${name} foreign key (${column}) references ${target}`
const unlink = (table, column) =>
  `alter table ${table} drop ${isMysql ? 'foreign key' : 'constraint'} ${table}_${column}`

/** Each type's lines and the settings, in no order that an update would have to keep. */
function contentOf(site) {
  const names = [...site.sdl().matchAll(/^(?:type|input|enum) (\w+)/gm)].map(([, name]) => name)
  const { schemaFiles, ...settings } = parse(site.read('config.yaml')).typograph
  const types = Object.fromEntries(names.map((name) => [name, site.linesOf(name).sort()]))
  return { types, settings, schemaFiles: schemaFiles.sort() }
}

/** Updates a site without edits, which must then be what `init` writes for the database as it is. */
async function updateAsNew(t, site, ...options) {
  const output = await site.run('init', '--update')
  const updated = contentOf(site)
  t.match(await site.run('init', '--update'), /^There is nothing to add\n$/)
  await site.run('init', '--force', ...options)
  t.same(updated, contentOf(site))
  return output
}

t.test('fields, filters, arguments and aggregates follow the types of columns', async (t) => {
  const site = await draftedSite(
    t,
    `create table post (
      id integer primary key, views integer, price integer, words varchar(9), day date,
      title varchar(50) not null, lead_in varchar(50), extra varchar(300), body json
    );
    create table tally (id integer primary key, hits integer, zip integer, name varchar(9));`,
  )
  // As an earlier release drafted it.
  site.edit('schema/Tally.graphql', ['  hits: Float\n', '$&  zip: Float\n'])
  await site.migrate(
    retype('post', 'id', 'bigint', { isRequired: true }),
    retype('post', 'views', 'bigint'),
    retype('post', 'price', 'varchar(9)'),
    retype('post', 'words', 'integer'),
    retype('post', 'day', isMysql ? 'datetime' : 'timestamp'),
    retype('post', 'title', 'varchar(50)'),
    retype('post', 'lead_in', 'varchar(50)', { isRequired: true }),
    retype('post', 'extra', 'json'),
    retype('post', 'body', 'varchar(300)'),
    retype('tally', 'hits', 'varchar(9)'),
    retype('tally', 'zip', 'varchar(9)'),
  )
  const output = await updateAsNew(t, site)
  t.match(output, 'Changed Post.views from Int to BigInt\n')
  t.match(output, 'Changed Post.title from String! to String\n')
  t.match(output, 'Removed TallyNumbers.hits')
})

t.test('edits stay, and are reported once', needsServer, async (t) => {
  const site = await draftedSite(
    t,
    'create table post (id integer primary key, a integer, b integer not null, c integer, d integer, e integer);',
  )
  site.edit(
    'schema/Post.graphql',
    ['  a: Int\n', '  a: Float\n'],
    ['  b: Int!\n', '  "Ours" b: Int # may be hidden\n'],
    ['  c: IntFilter', '  c: FloatFilter'],
    [/^ {2}d:/gm, '  count:'],
    [
      /$/,
      'input PostInput { b: Int! c: Int = 1 }\ntype Mutation { add(input: PostInput!): Post }\n',
    ],
  )
  site.edit('config.yaml', [
    /$/,
    `  tables: { post: { columns: { count: d } } }
  mutationMapping: { add: { type: Post, action: create } }\n`,
  ])
  await site.migrate(
    [...'acd'].map((name) => retype('post', name, 'bigint')),
    retype('post', 'b', 'bigint', { isRequired: true }),
  )
  const before = site.sdl()
  t.match(await site.run('init', '--update', '--dry-run'), '+  c: BigInt\n')
  t.equal(site.sdl(), before)

  t.same(told(await site.run('init', '--update')), [
    'Kept Post.a: Float as you wrote it, although post.a has changed from Int to BigInt',
    'Kept PostWhere.c: FloatFilter as you wrote it, although its column is now BigInt',
    'Kept PostInput.c: Int as you wrote it, although its column is now BigInt',
    'Changed Post.b from Int to BigInt',
    'Changed Post.c from Int to BigInt',
    'Changed Post.count from Int to BigInt',
  ])
  t.match(site.sdl(), '  a: Float\n  "Ours" b: BigInt # may be hidden\n')
  t.match(site.sdl(), 'input PostInput { b: BigInt! c: Int = 1 }')
  t.ok(site.linesOf('PostWhere').includes('count: BigIntFilter'))
  t.same(told(await site.run('init', '--update')), [])
})

t.test('enums follow labels that are added, renamed and dropped', needsServer, async (t) => {
  const before = ['draft', 'in review', 'gone', 'noted', 'usual']
  const after = ['draft', 'checking', 'live', '?']
  const site = await draftedSite(
    t,
    `${isMysql ? '' : `create type post_stage as enum (${quoted(before)});`}
    create table post (id integer primary key, stage ${isMysql ? `enum(${quoted(before)})` : 'post_stage'}, tone varchar(9));`,
  )
  site.edit('schema/Post.graphql', ['  NOTED', '  NOTED @deprecated'])
  site.edit('schema/Query.graphql', ['posts(', 'posts(stage: PostStage = USUAL, '])
  await site.migrate(
    isMysql
      ? [retype('post', 'stage', `enum(${quoted(after)})`), retype('post', 'tone', "enum('dry')")]
      : [
          'alter type post_stage rename to old',
          `create type post_stage as enum (${quoted(after.slice(0, 3))})`,
          "create type post_tone as enum ('dry')",
          retype('post', 'stage', 'post_stage'),
          retype('post', 'tone', 'post_tone'),
        ],
    isMysql ? retype('post', 'stage', `enum(${quoted(after.slice(0, 3))})`) : [],
    "insert into post values (1, 'checking', 'dry')",
  )
  const output = await site.run('init', '--update')
  t.same(site.linesOf('PostStage'), ['DRAFT', 'NOTED @deprecated', 'USUAL', 'CHECKING', 'LIVE'])
  t.match(output, /^Kept PostStage.NOTED: .*\nKept PostStage.USUAL: /m)
  t.match(output, 'Removed PostStage.IN_REVIEW: the label "in review" is gone')
  const api = await site.start()
  t.same(
    await api.data('{ posts(stage: CHECKING, where: { tone: { eq: DRY } }) { stage tone } }'),
    {
      posts: [{ stage: 'CHECKING', tone: 'DRY' }],
    },
  )

  // No GraphQL name stands for this label.
  await site.migrate(
    isMysql
      ? retype('post', 'stage', `enum(${quoted(after)})`)
      : "alter type post_stage add value '?'",
  )
  t.match(await site.run('init', '--update'), 'Changed Post.stage from PostStage to String')
})

t.test('an enum goes with its last field', needsServer, async (t) => {
  const site = await draftedSite(
    t,
    `${isMysql ? '' : "create type mood as enum ('calm');"}
    create table post (id integer primary key, mood ${isMysql ? "enum('calm')" : 'mood'});`,
  )
  await site.migrate(retype('post', 'mood', 'varchar(9)'))
  await updateAsNew(t, site)
})

t.test('what an interface or another table shares is left alone', needsServer, async (t) => {
  const site = await draftedSite(
    t,
    `create table post (id integer primary key, views integer);
    create table page (id integer primary key, views integer);`,
  )
  site.edit('schema/Post.graphql', [
    'type Post {',
    'interface Seen { views: Int }\ninput ById { id: IntFilter }\ntype Post implements Seen {',
  ])
  site.edit('schema/Query.graphql', [/(posts|pages)\(where: \w+/g, '$1(where: ById'])
  await site.migrate(
    retype('post', 'id', 'bigint', { isRequired: true }),
    retype('post', 'views', 'bigint'),
  )
  const output = await site.run('init', '--update')
  t.same(output.match(/^(Kept|Changed) \w+\.\w+/gm), [
    'Kept ById.id',
    'Kept Post.views',
    'Changed Post.id',
  ])
  await site.run('schema')
})

const LINKED = `
  create table person (id integer primary key, code integer unique, name varchar(9));
  create table team (id integer primary key, name varchar(9));
  create table tag (id integer primary key);
  create table post (id integer primary key, owner_id integer, tag_id integer, checker integer, name varchar(9));
  create table mark (post_id integer, subject_id integer);
  ${link('post', 'owner_id', 'person (id)')};
  ${link('post', 'tag_id', 'tag (id)')};
  ${link('post', 'checker', 'person (id)')};
  ${link('mark', 'post_id', 'post (id)')};
  ${link('mark', 'subject_id', 'tag (id)')};
  insert into person values (1, 2, 'Ada'), (2, 1, 'Ben');
  insert into team values (1, 'Reds');
  insert into tag values (1);
  insert into post values (1, 1, 1, 1, 'First');
  insert into mark values (1, 1);`
const repoint = (table, column, target) => [unlink(table, column), link(table, column, target)]

t.test('relations follow foreign keys that are dropped or repointed', needsServer, async (t) => {
  const site = await draftedSite(t, LINKED)
  // A relation needs no field for its column.
  site.edit('schema/Post.graphql', [/.*ownerId.*\n/g, ''])
  await site.migrate(
    repoint('post', 'owner_id', 'team (id)'),
    repoint('post', 'checker', 'person (code)'),
    repoint('mark', 'subject_id', 'person (id)'),
    unlink('post', 'tag_id'),
  )
  const output = await site.run('init', '--update')
  t.match(
    output,
    'Changed Post.owner: the foreign key post.owner_id to person is now owner_id to team',
  )
  t.match(output, 'Removed Post.tag: the foreign key post.tag_id to tag is gone')
  t.notMatch(output, 'Kept')
  t.same(site.linesOf('Tag'), ['id: Int!'])
  t.same(site.linesOf('PostKey').sort(), [
    'checker: Person',
    'name: String',
    'owner: Team',
    'tagId: Int',
  ])
  await site.run('check')
  const api = await site.start()
  t.same(
    await api.data(`{
      posts(where: { owner: { name: { eq: "Reds" } } }) { owner { posts { id } } checker { name } people { name } }
      person(id: 2) { postsByCheckerConnection { totalCount } }
    }`),
    {
      posts: [
        { owner: { posts: [{ id: 1 }] }, checker: { name: 'Ben' }, people: [{ name: 'Ada' }] },
      ],
      person: { postsByCheckerConnection: { totalCount: 1 } },
    },
  )
  t.notMatch(site.sdl(), 'postsByOwner')
  t.same(told(await site.run('init', '--update')), [])

  await site.migrate(link('post', 'tag_id', 'tag (id)'))
  t.match(await site.run('init', '--update'), /^Added Post.tag, Tag.posts$/m)
})

t.test('a foreign key may move to a new table, or gain a column', needsServer, async (t) => {
  const site = await draftedSite(
    t,
    `create table shelf (id integer primary key, site integer not null, unique (site, id));
    create table box (id integer primary key);
    create table item (id integer primary key, site integer, shelf_id integer, box_id integer, name text);
    ${link('item', 'shelf_id', 'shelf (id)')};
    ${link('item', 'box_id', 'box (id)')};`,
    '--relay',
  )
  site.edit('config.yaml', [/^[^]*$/, (text) => JSON.stringify(parse(text))])
  await site.migrate(
    'create table crate (id integer primary key)',
    repoint('item', 'box_id', 'crate (id)'),
    unlink('item', 'shelf_id'),
    link('item', 'site, shelf_id', 'shelf (site, id)', 'placed'),
  )
  await site.run('init', '--update')
  const { relations } = contentOf(site).settings
  t.ok(site.linesOf('Item').includes('box: Crate'))
  await site.run('check')
  await site.run('init', '--force', '--relay')
  t.same(relations, contentOf(site).settings.relations)
})

t.test('a relation that was edited, or that a rule uses, is reported', needsServer, async (t) => {
  const site = await draftedSite(t, LINKED)
  site.edit(
    'config.yaml',
    ['      foreignKeyField: tag_id\n', '$&        orderBy: name\n'],
    [
      /$/,
      '  access: { roles: { anonymous: { Post: { read: { where: { owner: { id: { eq: 1 } } } } } } } }\n',
    ],
  )
  site.edit('schema/Post.graphql', ['  tag: Tag\n', '  tag: Tag @deprecated\n'])
  await site.migrate(repoint('post', 'owner_id', 'team (id)'), unlink('post', 'tag_id'))
  const keptIn = (output) => output.match(/(?<=^Kept )\S+/gm).sort()
  const output = await site.run('init', '--update')
  t.same(keptIn(output), ['Post.owner', 'Post.tag', 'Tag.posts,'])
  t.match(output, /^Kept Post.owner .* it finds the wrong rows$/m)
  t.ok(
    ['owner: Person', 'tag: Tag @deprecated'].every((line) => site.linesOf('Post').includes(line)),
  )
  t.same(keptIn(await site.run('init', '--update')), ['Post.owner'], 'wrong rows are told of again')
})

t.test('a relation that was renamed follows, but is not removed', needsServer, async (t) => {
  const site = await draftedSite(t, LINKED)
  const renames = [
    [/^( +)owner:/gm, '$1boss:'],
    [/^( +)tag: (?!tag$)/gm, '$1topic: '],
  ]
  for (const path of ['schema/Post.graphql', 'config.yaml']) site.edit(path, ...renames)
  await site.migrate(repoint('post', 'owner_id', 'team (id)'), unlink('post', 'tag_id'))
  t.match(await site.run('init', '--update'), /^Kept Post.topic .* It still follows the column$/m)
  t.ok(['boss: Team', 'topic: Tag'].every((line) => site.linesOf('Post').includes(line)))
})

t.test('the layout of the files does not matter to a removal', needsServer, async (t) => {
  const site = await draftedSite(t, LINKED)
  for (const name of ['Post', 'Tag']) site.edit(`schema/${name}.graphql`, [/\n\s*/g, ' '])
  site.edit('schema/Person.graphql', [/\n/g, '\r\n'])
  site.edit('config.yaml', [/^[^]*$/, (text) => JSON.stringify(parse(text), null, 1)])
  await site.migrate(
    unlink('post', 'tag_id'),
    unlink('post', 'owner_id'),
    unlink('post', 'checker'),
    unlink('mark', 'post_id'),
  )
  t.notMatch(await site.run('init', '--update'), 'Kept')
  t.notMatch(site.read('config.yaml'), 'relations')
  t.match(site.read('schema/Person.graphql'), /^([^\r\n]*\r\n)+$/)
  await site.run('check')
})

const ADD_ROLE = ['delete from mark', 'alter table mark add role varchar(9) not null']

t.test('a junction table that gains content gets a type', needsServer, async (t) => {
  const site = await draftedSite(t, LINKED)
  await site.migrate('alter table mark add created_at date')
  t.match(await site.run('init', '--update'), /^There is nothing to add$/m)

  await site.migrate(ADD_ROLE, "insert into mark values (1, 1, null, 'main')")
  const output = await site.run('init', '--update')
  t.match(output, /^The junction table mark has gained role, .* needs a value for role$/m)
  t.match(output, /^Added Mark, Post.marks, Tag.marks$/m)
  t.match(await site.run('init', '--update'), /^There is nothing to add\n$/)
  const before = await site.start()
  t.same(await before.data('{ posts { tags { id } marks { role } } }'), {
    posts: [{ tags: [{ id: 1 }], marks: [{ role: 'main' }] }],
  })

  await site.migrate(repoint('mark', 'subject_id', 'team (id)'))
  await site.run('init', '--update')
  const after = await site.start()
  t.same(await after.data('{ posts { teams { posts { id } } marks { subject { name } } } }'), {
    posts: [{ teams: [{ posts: [{ id: 1 }] }], marks: [{ subject: { name: 'Reds' } }] }],
  })
})

t.test('a junction table may gain content and move at once', needsServer, async (t) => {
  const site = await draftedSite(t, LINKED)
  await site.migrate(ADD_ROLE, repoint('mark', 'subject_id', 'team (id)'))
  t.match(
    await site.run('init', '--update'),
    /^Added Mark, Post.marks, Post.teams, Team.marks, Team.posts$/m,
  )
  await site.run('check')
})

t.test('a junction table gets no type that would show what is hidden', needsServer, async (t) => {
  const site = await draftedSite(t, LINKED)
  // As if the user had left this column without a field.
  await site.migrate('alter table mark add remark varchar(9)')
  site.edit('config.lock', [/^( +)subject_id: .*\n/m, '$&$1remark: text\n'])
  await site.migrate(ADD_ROLE)
  const output = await site.run('init', '--update')
  t.match(output, /^Left out the table mark: it has gained role, .* name it in --tables$/m)
  t.equal(site.linesOf('Mark'), undefined)

  await site.migrate(repoint('mark', 'subject_id', 'team (id)'))
  t.match(await site.run('init', '--update'), /^Added Post.teams, Team.posts$/m)
  t.match(await site.run('init', '--update', '--tables', 'mark'), /^Added Mark, /m)
})

t.test('filters take global ids while their column refers to a node', needsServer, async (t) => {
  const site = await draftedSite(
    t,
    `create table task (id integer primary key, code integer unique);
    create table note (id integer primary key);
    create table step (
      task_id integer, pos integer, other integer, wide integer, lost integer, moved integer, mine integer,
      hours integer, primary key (task_id, pos)
    );
    ${link('step', 'lost', 'task (id)')};
    ${link('step', 'moved', 'task (id)')};
    insert into task values (1, 1);
    insert into step (task_id, pos, other) values (1, 1, 1), (1, 2, null);`,
    '--relay',
  )
  site.edit('schema/Step.graphql', ['mine: IntFilter', 'mine: FloatFilter'])
  await site.migrate(
    retype('note', 'id', 'bigint', { isRequired: true }),
    retype('step', 'wide', 'bigint'),
    link('step', 'wide', 'note (id)'),
    ['task_id', 'other', 'mine'].map((column) => link('step', column, 'task (id)')),
    unlink('step', 'lost'),
    repoint('step', 'moved', 'task (code)'),
  )
  const output = await site.run('init', '--update')
  t.same(output.match(/^Kept [\w.]+/gm), ['Kept StepWhere.mine'])
  t.match(output, 'Changed Note.rowId from Int! to BigInt!')
  t.same(site.linesOf('StepWhere').slice(1, 8), [
    'taskId: IDFilter',
    'pos: IntFilter',
    'other: IDFilter',
    'wide: IDFilter',
    'lostId: IntFilter',
    'movedId: IntFilter',
    'mine: FloatFilter',
  ])
  t.same(told(await site.run('init', '--update')), [])
  const [api, id] = [await site.start(), btoa('Task:1')]
  t.same(
    await api.data(
      `{ steps(where: { other: { eq: "${id}" } }) { pos } step(taskId: "${id}", pos: 2) { pos } }`,
    ),
    { steps: [{ pos: 1 }], step: { pos: 2 } },
  )
})

t.test('the inputs of a key follow it where only a global id shows it', needsServer, async (t) => {
  const site = await draftedSite(t, 'create table note (id integer primary key);', '--relay')
  site.edit('schema/Note.graphql', [/.*rowId.*\n/g, ''])
  site.edit('schema/Query.graphql', ['note(id: ID!)', 'note(id: Int!)'])
  await site.migrate(retype('note', 'id', 'bigint', { isRequired: true }))
  t.same(told(await site.run('init', '--update')), ['Changed note(id:) to fit Note.id'])
})

t.test('a renamed table is no new target', needsServer, async (t) => {
  const site = await draftedSite(t, LINKED)
  const before = site.sdl()
  await site.migrate('alter table person rename to human')
  for (const run of [1, 2]) t.same(told(await site.run('init', '--update')), [], `run ${run}`)
  t.equal(site.sdl(), before)
})

t.test('a lock file of version 1 tells of changed kinds', needsServer, async (t) => {
  const site = await draftedSite(t, LINKED)
  await site.migrate(
    repoint('post', 'checker', 'person (code)'),
    retype('team', 'name', 'varchar(9)', { isRequired: true }),
  )
  await site.run('init', '--force')
  site.edit('config.lock', ['version: 2', 'version: 1'], [/.*types: .*\n/g, ''], [' (code)', ''])
  const lock = site.read('config.lock')
  t.match(await site.run('init', '--update'), /^There is nothing to add\n$/)
  t.equal(site.read('config.lock'), lock)

  await site.migrate(
    'update post set name = null',
    retype('post', 'name', 'integer'),
    retype('team', 'name', 'varchar(9)'),
  )
  t.same(told(await site.run('init', '--update')), [
    'Kept Team.name: String!, although team.name may be NULL. If that is new, remove the "!"',
    'Changed Post.name from String to Int',
  ])
  t.match(site.read('config.lock'), /version: 2[^]*types:/)
  t.same(told(await site.run('init', '--update')), [])
})
