import { setTimeout } from 'node:timers/promises'
import { startApp, startError } from '../../support/app.js'
import { errorsOf } from '../../support/blog.js'
import {
  SERIAL,
  engine,
  needsServer,
  only,
  product,
  scratchDatabase,
} from '../../support/database.js'
import { outcomeOf } from '../../support/shop.js'
import t from '../../support/tap.js'

const times = (count, create) => Array.from({ length: count }, (_, index) => create(index))
const isMysql = engine === 'mysql'
const TIME = isMysql ? 'datetime' : 'timestamp'

/** Ways to say that a code is unique among the licences that are not retired. */
const PARTIAL_INDEXES = isMysql
  ? {
      'a generated flag':
        'add live tinyint as (if(retired_at is null, 1, null)) stored, add unique (code, live)',
      'a generated copy':
        'add live varchar(9) as (case when not retired then code end), add unique (live)',
      nullif: 'add live tinyint as (nullif(retired, 1)), add unique (live, code)',
      ...(product === 'MySQL' && {
        coalesce: `add since datetime as (coalesce(retired_at, '1970-01-01')) stored, add unique (code, since)`,
        'an expression': `add unique (code, (if(retired or code = 'it''s', null, 1)))`,
      }),
    }
  : { 'a WHERE': 'create unique index on licence (code) where not retired or code is null' }

async function startLicences(t, index, config) {
  const database = await scratchDatabase(t)
  await database.run(`
    create table licence (id ${SERIAL}, code varchar(9), seats integer, retired boolean not null default false, retired_at ${TIME});
    ${isMysql ? 'alter table licence' : ''} ${index};
    insert into licence (code, seats, retired, retired_at) values
      ('K1', 1, true, '2020-01-01'), ('K1', 2, false, null), ('K1', 3, true, '2021-01-01'), ('K2', 4, true, '2020-01-01');`)
  const options = {
    ...(database.url ? { databaseUrl: database.url } : { db: database.db }),
    sdl: `
      type Query { licences: [Licence!]! }
      type Licence { id: Int!  code: String  seats: Int  retired: Boolean  retiredAt: String }
      input LicenceInput { code: String  seats: Int }
      type Mutation { put(input: LicenceInput!): Licence }`,
    config: {
      strict: true,
      tableMapping: { licences: 'licence' },
      mutationMapping: { put: { type: 'Licence', action: 'upsert', conflict: ['code'] } },
      ...config,
    },
  }
  const seats = async () =>
    (await database.run('select seats from licence order by id')).map((row) => row.seats)
  return { options, seats }
}

for (const [name, index] of Object.entries(PARTIAL_INDEXES)) {
  t.test(`an upsert goes by a partial index with ${name}`, async (t) => {
    const { options, seats } = await startLicences(t, index)
    const effects = []
    const api = await startApp(t, {
      ...options,
      authorize: ({ effect }) => effects.push(effect) > 0,
    })
    await api.send('mutation { put(input: { code: "K1", seats: 7 }) { id } }')
    await api.send('mutation { put(input: { code: "K2", seats: 8 }) { id } }')
    t.same(
      [await seats(), effects],
      [
        [1, 7, 3, 4, 8],
        ['update', 'create'],
      ],
    )

    const licences = api.app.typograph.repository('Licence')
    const put = () => licences.upsert({ code: 'K3', seats: 9 }, { conflict: ['code'] })
    t.equal(new Set((await Promise.all(times(6, put))).map(({ id }) => id)).size, 1)
    t.same(await errorsOf(licences.create({ code: 'K3' })), ['code: Is already taken'])

    const retired = { code: 'K1', seats: 5, retired: true, retiredAt: '2022-01-01 00:00:00' }
    await licences.upsert(retired, { conflict: ['code'] })
    await licences.upsert(
      { ...retired, seats: 6, retired: false, retiredAt: null },
      { conflict: ['code'] },
    )
    t.same(await seats(), [1, 6, 3, 4, 8, 9, 5], 'an input outside the index is inserted')
  })
}

t.test('under softDelete, it leaves a deleted record as it is', async (t) => {
  const tables = { licence: { behaviors: { softDelete: { column: 'retired' } } } }
  const index = PARTIAL_INDEXES.nullif ?? PARTIAL_INDEXES['a WHERE']
  const { options, seats } = await startLicences(t, index, { tables })
  const licences = (await startApp(t, options)).app.typograph.repository('Licence')
  await licences.delete(2)
  await licences.upsert({ code: 'K1', seats: 7 }, { conflict: ['code'] })
  await licences.without('softDelete').upsert({ code: 'K1', seats: 8 }, { conflict: ['code'] })
  t.same(await seats(), [1, 2, 3, 4, 8])
})

t.test('an expression with several values makes no partial index', only('mysql'), async (t) => {
  for (const expression of [
    'seats * 2',
    'case when seats = 1 then 1 when seats = 2 then 2 end',
    'if(retired, seats + 1, null)',
    'if(retired, 1, null) + if(seats > 1, seats, null) + if(retired, 1, null)',
    'nullif(seats, 1)',
  ]) {
    const { options } = await startLicences(
      t,
      `add more integer as (${expression}), add unique (code, more)`,
    )
    t.match(await startError(t, options), /"conflict" needs a unique index/, expression)
  }
})

t.test(
  'two partial indexes need the field that chooses one',
  only('postgres', 'pglite'),
  async (t) => {
    const indexes = [1, 2].map(
      (seats) => `create unique index on licence (code) where seats = ${seats}`,
    )
    const { options } = await startLicences(t, indexes.join(';\n'))
    t.match(await startError(t, options), /fits several partial indexes of licence/)
    const api = await startApp(t, {
      ...options,
      config: { tableMapping: options.config.tableMapping },
    })
    const licences = api.app.typograph.repository('Licence')
    t.equal(
      (await licences.upsert({ code: 'K1', seats: 2 }, { conflict: ['code', 'seats'] })).id,
      2,
    )
  },
)

t.test('an enum, a text or a relation may put a record outside the index', async (t) => {
  const database = await scratchDatabase(t)
  const condition = `kind = 'main' and label <> 'it''s old' and parent is null`
  await database.run(`
    ${isMysql ? '' : `create type kind as enum ('main', 'extra');`}
    create table folder (
      id ${SERIAL}, name varchar(9), size integer, label varchar(9) default '', parent integer,
      kind ${isMysql ? `enum ('main', 'extra')` : 'kind'} default 'main'
    );
    ${
      isMysql
        ? `alter table folder add live tinyint as (if(${condition}, 1, null)), add unique (name, live)`
        : `create unique index on folder (name) where ${condition}`
    };
    insert into folder (name, size) values ('a', 0);`)
  const { app } = await startApp(t, {
    db: database.db,
    sdl: `
      type Query { folders: [Folder!]! }
      type Folder { id: Int!  name: String  size: Int  label: String  kind: String  parent: Folder }`,
    config: {
      tableMapping: { folders: 'folder' },
      relations: { Folder: { parent: { targetType: 'Folder' } } },
    },
  })
  const put = async (values) =>
    (
      await app.typograph
        .repository('Folder')
        .upsert({ name: 'a', ...values }, { conflict: ['name'] })
    ).id
  t.equal(await put({ kind: 'extra' }), 2)
  t.equal(await put({ label: "it's old" }), 3)
  t.equal(await put({ parent: 1 }), 4)
  t.equal(await put({ kind: 'main', label: 'new', parent: null }), 1)
  t.same(await errorsOf(put({ kind: 'other' })), ['kind: Is not a valid choice of main, extra'])
})

const database = await scratchDatabase(t)
await database.run(`
  create table author (id ${SERIAL}, email varchar(20) unique, name varchar(20));
  create table tag (id ${SERIAL}, tenant integer not null default 1, name varchar(20) not null, colour varchar(9), unique (tenant, name));
  create table post (id ${SERIAL}, title varchar(20), author integer, readers text, foreign key (author) references author (id));
  create table post_tag (
    post integer not null, tag integer not null, primary key (post, tag),
    foreign key (post) references post (id), foreign key (tag) references tag (id)
  );
  create table version (id ${SERIAL}, post integer not null, language varchar(2), body varchar(9), unique (post, language));`)

const RELATIONS = {
  author: { targetType: 'Author', conflict: ['email'] },
  readers: { targetType: 'Author', storageType: 'commaSeparated', conflict: ['email'] },
  tags: {
    ...{ targetType: 'Tag', storageType: 'mmTable', mmTable: 'post_tag' },
    ...{ mmSourceField: 'post', mmTargetField: 'tag', conflict: ['tenant', 'name'] },
  },
  versions: {
    ...{ targetType: 'Version', storageType: 'foreignKey', foreignKeyField: 'post' },
    ...{ saveStrategy: 'replace', conflict: ['language'] },
  },
}
const optionsFor = ({ config, ...options } = {}) => ({
  ...(database.url ? { databaseUrl: database.url } : { db: database.db }),
  sdl: `
    type Query { posts: [Post!]! }
    type Author { id: Int!  email: String  name: String }
    type Tag { id: Int!  tenant: Int!  name: String!  colour: String }
    type Version { id: Int!  language: String  body: String }
    type Post { id: Int!  title: String  author: Author  readers: [Author!]!  tags: [Tag!]!  versions: [Version!]! }
    input AuthorInput { email: String  name: String }
    input TagInput { tenant: Int  name: String  colour: String }
    input VersionInput { language: String  body: String }
    input PostInput { id: Int  author: AuthorInput  tags: [TagInput!]  versions: [VersionInput!] }
    type Mutation { save(input: PostInput!): Post  create(input: PostInput!): Post }`,
  config: {
    strict: true,
    tableMapping: { posts: 'post', Author: 'author', Tag: 'tag', Version: 'version' },
    relations: { Post: RELATIONS },
    mutationMapping: {
      save: { type: 'Post', action: 'save' },
      create: { type: 'Post', action: 'create' },
    },
    ...config,
  },
  ...options,
})

async function start(t, options) {
  await database.run(
    ['version', 'post_tag', 'post', 'tag', 'author']
      .map((table) => `delete from ${table};`)
      .join('\n'),
  )
  const api = await startApp(t, optionsFor(options))
  return Object.assign(api, { posts: api.app.typograph.repository('Post') })
}
const stored = async (query) =>
  (await database.run(query)).map((row) => Object.values(row).join(' ').trim()).sort()
const tag = (name, colour) => ({ tenant: 1, name, colour })
const idsOf = (records) => records.map(({ id }) => id)

t.test('a nested record is found or created, under each kind of relation', async (t) => {
  const { posts } = await start(t)
  const first = await posts.create({
    author: { email: 'ida', name: 'Ida' },
    tags: [tag('a', 'red')],
    versions: [{ language: 'de', body: 'eins' }, { language: 'fr' }],
  })
  const second = await posts.create({
    author: { email: 'ida' },
    readers: [{ email: 'max' }, { email: 'ida', name: 'Ida B.' }],
    tags: [tag('a'), tag('b')],
    versions: [{ language: 'de', body: 'zwei' }],
  })
  t.same([second.author.id, second.readers[1].id], [first.author.id, first.author.id])
  t.same(await stored('select email, name from author'), ['ida Ida B.', 'max'])
  t.same(await stored('select name, colour from tag'), ['a red', 'b'])

  const { versions } = await posts.save({
    id: first.id,
    versions: [{ language: 'de', body: 'drei' }, { language: 'it' }],
  })
  t.equal(versions[0].id, first.versions[0].id)
  t.same(await stored('select language, body from version'), ['de drei', 'de zwei', 'it'])
})

t.test('a key goes first, and a record without either is refused', async (t) => {
  const { posts } = await start(t)
  const { id, tags } = await posts.save({ tags: [tag('a')] })
  const after = await posts.save({ id, tags: [{ id: tags[0].id, name: 'b' }, tag('b'), tag('a')] })
  t.same(
    after.tags.map(({ name }) => name),
    ['b', 'a'],
  )
  t.equal(after.tags[0].id, tags[0].id)
  t.equal(await outcomeOf(posts.save({ id, tags: [0] })), 'NOT_FOUND')
  t.same(await errorsOf(posts.save({ id, author: { name: 'Ida' } })), [
    'author.email: Must be set to one value, since the record is found by it',
  ])
})

t.test('a new name that comes many times makes one row, in a few statements', async (t) => {
  const api = await start(t)
  const record = (n) => ({
    author: { email: 'ida', name: 'Ida' },
    tags: [tag('a'), tag(`t${n % 7}`), tag('a')],
  })
  api.logs.length = 0
  const saved = await api.posts.saveMany(times(100, record))
  t.ok(api.logs.filter(({ sql }) => sql).length < 30)
  t.same([new Set(idsOf(saved.flatMap(({ tags }) => tags))).size, saved[99].tags.length], [8, 2])
})

t.test('two mentions of one record are joined, and refused if they disagree', async (t) => {
  const { posts } = await start(t)
  const version = (body) => ({ language: 'fr', body })
  for (const [record, path] of [
    [{ tags: [tag('z', 'red'), tag('y'), tag('z', 'blue')] }, 'tags.2.colour'],
    [{ versions: [version('one'), version(), version(null)] }, 'versions.2.body'],
    [
      { author: { email: 'ida', name: 'A' }, readers: [{ email: 'ida', name: 'B' }] },
      'readers.0.name',
    ],
  ])
    t.same(await errorsOf(posts.save(record)), [
      `${path}: Differs from an earlier mention of the same record`,
    ])
  t.same(await stored('select id from post'), [])

  await posts.save({ versions: [version(), version('one'), version('one')] })
  t.same(await stored('select language, body from version'), ['fr one'])
  await posts.saveMany([{ tags: [tag('z', 'red')] }, { tags: [tag('z', 'blue')] }])
  t.same(await stored('select name, colour from tag'), ['z blue'])
})

t.test(
  "a host's transaction that holds a row does not hang on a save that waits for it",
  only('mysql'),
  async (t) => {
    const { app, posts } = await start(t)
    const { id, author } = await posts.save({ author: { email: 'ida' } })
    const authors = app.typograph.repository('Author')
    const waiting = `select 1 from information_schema.processlist where db = database() and info like '%for update' and id <> connection_id()`

    for (const [repository, key, save] of [
      [posts, id, (name) => posts.save({ id, tags: [tag(name)] })],
      [authors, author.id, (name) => authors.upsert({ id: author.id, name })],
    ]) {
      let startOther
      const other = new Promise((resolve) => (startOther = resolve)).then(() => save('b'))
      await repository.transaction(async (inside) => {
        await inside.get(key, { lock: true })
        startOther()
        while ((await database.run(waiting)).length === 0) await setTimeout(10)
        await save('a')
      })
      await other
    }
    t.same(await stored('select name from tag'), ['a', 'b'])
    t.same(await stored('select email, name from author'), ['ida b'])
  },
)

t.test('a link by name keeps the stored spelling', only('mysql'), async (t) => {
  const { posts } = await start(t)
  await posts.save({ tags: [tag('SQL'), tag('sql')] })
  await posts.save({ tags: [tag('Sql')] })
  t.same(await stored('select name from tag'), ['SQL'])
})

t.test('concurrent saves of the same new names all succeed', needsServer, async (t) => {
  const { posts } = await start(t)
  for (let round = 0; round < 4; round++) {
    // Each has its own choice of names, in its own order.
    const names = (n) => times(6, (place) => `${round}-${(n * 5 + place * (n % 2 ? 1 : 11)) % 12}`)
    const save = (n) =>
      posts.save({
        author: { email: `${round}-${n % 3}` },
        tags: names(n).map((name) => tag(name)),
      })
    const saved = await Promise.all(times(12, save))
    t.same(
      saved.map(({ tags }) => tags.length),
      times(12, () => 6),
    )
  }
  t.equal((await stored('select name from tag')).length, 48)
})

t.test('authorize learns whether a record is created, linked or updated', async (t) => {
  const asked = []
  const authorize = ({ type, action, effect }) =>
    asked.push(`${type} ${action} ${effect}`) && !(type === 'Author' && effect === 'update')
  const api = await start(t, { authorize })
  const { id } = await api.posts.save({
    author: { email: 'ida' },
    tags: [tag('a'), tag('b')],
    versions: [{ language: 'de' }],
  })
  const tags =
    '{ tenant: 1, name: "a" }, { tenant: 1, name: "b", colour: "red" }, { tenant: 1, name: "c" }'
  await api.send(`mutation { create(input: { tags: [${tags}] }) { id } }`)
  t.same(asked.splice(0), [
    'Post create create',
    'Tag save link',
    'Tag upsert update',
    'Tag upsert create',
  ])

  await api.send(
    `mutation { save(input: { id: ${id}, versions: [{ language: "de", body: "x" }] }) { id } }`,
  )
  t.equal(asked.at(-1), 'Version upsert update')
  const { errors } = await api.send(
    'mutation { create(input: { author: { email: "ida", name: "X" } }) { id } }',
  )
  t.equal(errors[0].extensions.code, 'FORBIDDEN')
  t.same(await stored('select email, name from author'), ['ida'])
})

t.test('access rules tell a link from an insert and an update', async (t) => {
  const own = { where: { tenant: '$tenant' } }
  const access = {
    writer: {
      Post: true,
      Author: { read: true },
      Tag: { read: own, create: { set: { tenant: '$tenant' } } },
    },
    prober: { Post: true, Author: { read: { fields: ['name'] }, create: true } },
  }
  const api = await start(t, { config: { access }, identify: ({ headers }) => headers })
  await api.posts.save({ author: { email: 'ida' }, tags: [tag('a')] })
  const save = (role, record) =>
    outcomeOf(
      api.app.typograph
        .repository('Post', { request: { headers: { role, tenant: 2 } } })
        .save(record),
    )

  t.equal(await save('writer', { author: { email: 'ida' } }), 'done')
  t.equal(await save('writer', { author: { email: 'max' } }), 'FORBIDDEN')
  t.equal(await save('writer', { author: { email: 'ida', name: 'X' } }), 'FORBIDDEN')
  t.equal(await save('prober', { author: { email: 'ida' } }), 'FORBIDDEN')
  t.equal(await save('writer', { tags: [{ name: 'a' }] }), 'done')
  t.equal(await save('writer', { tags: [tag('a')] }), 'done')
  t.equal(await save('writer', { tags: [tag('a', 'red')] }), 'FORBIDDEN')
  t.same(await stored('select tenant, name, colour from tag'), ['1 a', '2 a'])
})

t.test('a conflict without a field or a unique index is a mistake', async (t) => {
  for (const [conflict, message] of [
    [['emial'], /Author has no field "emial".*email/],
    [['name'], /"conflict" needs a unique index, and author has none on \(name\)/],
    [[], /conflict/],
    ['email', /conflict/],
  ]) {
    const relations = { Post: { ...RELATIONS, author: { targetType: 'Author', conflict } } }
    t.match(await startError(t, optionsFor({ config: { relations } })), message)
  }
})
