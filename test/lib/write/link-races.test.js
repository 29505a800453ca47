import { startApp } from '../../support/app.js'
import { needsServer, only, scratchDatabase } from '../../support/database.js'
import { restricted } from '../../support/roles.js'
import t from '../../support/tap.js'

const IDS = Array.from({ length: 12 }, (_, index) => index + 1)
const junction = (targetType, mmTable, mmSourceField, mmTargetField) => ({
  ...{ targetType, storageType: 'mmTable', mmTable, mmSourceField, mmTargetField },
  saveStrategy: 'append',
})

async function createLibrary(t, { unique = false, references = false } = {}) {
  const database = await scratchDatabase(t)
  const ends = (first, second, table) =>
    `${first} integer not null, ${second} integer not null
    ${unique ? `, primary key (${first}, ${second})` : ''}
    ${references ? `, foreign key (${first}) references book (id), foreign key (${second}) references ${table} (id)` : ''}`
  await database.run(`
    create table book (id integer primary key, title varchar(9) unique);
    create table tag (id integer primary key, name varchar(9) unique);
    create table book_tag (${ends('book', 'tag', 'tag')});
    create table citation (${ends('citing', 'cited', 'book')});`)
  await database.insert(
    'book',
    IDS.map((id) => ({ id, title: `b${id}` })),
  )
  await database.insert(
    'tag',
    IDS.map((id) => ({ id })),
  )
  const count = async (table) =>
    Number((await database.run(`select count(*) as n from ${table}`))[0].n)
  return { database, count }
}

async function start(t, databaseUrl) {
  const { app } = await startApp(t, {
    databaseUrl,
    sdl: `
      type Query { books: [Book!]!  tags: [Tag!]! }
      type Book { id: Int!  title: String  tags: [Tag!]!  cites: [Book!]!  citedBy: [Book!]! }
      type Tag { id: Int!  books: [Book!]! }`,
    config: {
      tableMapping: { books: 'book', tags: 'tag' },
      relations: {
        Book: {
          tags: junction('Tag', 'book_tag', 'book', 'tag'),
          cites: junction('Book', 'citation', 'citing', 'cited'),
          citedBy: junction('Book', 'citation', 'cited', 'citing'),
        },
        Tag: { books: { ...junction('Book', 'book_tag', 'tag', 'book'), conflict: ['title'] } },
      },
    },
  })
  return { books: app.typograph.repository('Book'), tags: app.typograph.repository('Tag') }
}

/** The host's own transaction is not tried again, so a deadlock would show. */
const once = (repository, record) => repository.transaction(() => repository.save(record))

for (const unique of [false, true]) {
  for (const references of [false, true]) {
    const name = `${unique ? 'with' : 'without'} a unique key, ${references ? 'with' : 'without'} foreign keys`
    t.test(`two saves add one link from its two ends, ${name}`, needsServer, async (t) => {
      const { database, count } = await createLibrary(t, { unique, references })
      const { books, tags } = await start(t, database.url)
      for (const id of IDS) {
        const next = (id % IDS.length) + 1
        await Promise.all([once(books, { id, tags: [id] }), once(tags, { id, books: [id] })])
        await Promise.all([
          books.link(id, 'tags', [next]),
          tags.link(next, 'books', [{ title: `b${id}` }]),
        ])
        await Promise.all([
          books.save({ id, cites: [next] }),
          books.save({ id: next, citedBy: [id] }),
        ])
      }
      t.same([await count('book_tag'), await count('citation')], [24, 12])
    })
  }
}

t.test('two rows of one table that link each other do not deadlock', needsServer, async (t) => {
  const { database, count } = await createLibrary(t, { references: true })
  const { books } = await start(t, database.url)
  for (const id of IDS.slice(1))
    await Promise.all([once(books, { id, citedBy: [1] }), once(books, { id: 1, citedBy: [id] })])
  t.equal(await count('citation'), 22)
})

t.test(
  'saves that link the same row from one end do not wait for each other',
  needsServer,
  async (t) => {
    const { database, count } = await createLibrary(t, { references: true })
    const { books, tags } = await start(t, database.url)
    // Another app, whose calls do not join this one's transaction.
    const other = await start(t, database.url)
    await tags.transaction(async () => {
      await tags.link(1, 'books', [1])
      await other.tags.link(2, 'books', [1])
    })
    await books.transaction(async () => {
      await books.link(2, 'tags', [3])
      await other.books.link(3, 'tags', [3])
    })
    t.equal(await count('book_tag'), 4)
  },
)

t.test('also for a database user who may change neither end', only('postgres'), async (t) => {
  const { database, count } = await createLibrary(t)
  const grants = ['book', 'tag', 'citation'].map((table) => `grant select on ${table} to $role;`)
  const url = await restricted(
    t,
    `${grants.join('\n')}\ngrant select, insert on book_tag to $role;`,
    database,
  )
  const { books, tags } = await start(t, url)
  for (const id of IDS)
    await Promise.all([books.link(id, 'tags', [id]), tags.link(id, 'books', [id])])
  t.equal(await count('book_tag'), 12)
})

t.test('it takes no right to change the rows that are linked', needsServer, async (t) => {
  const { database, count } = await createLibrary(t)
  const rights = {
    book: 'select',
    citation: 'select',
    tag: 'select, update',
    book_tag: 'select, insert',
  }
  const grants = Object.entries(rights).map(
    ([table, list]) => `grant ${list} on ${table} to $role;`,
  )
  const { tags } = await start(t, await restricted(t, grants.join('\n'), database))
  await tags.link(1, 'books', [1, 2])
  t.equal(await count('book_tag'), 2)
})

t.test(
  'under policies that withhold the lock, a unique key leaves one link',
  only('postgres'),
  async (t) => {
    const { database, count } = await createLibrary(t, { unique: true })
    const script = `
    grant select, insert, update on book, tag, book_tag, citation to $role;
    alter table book enable row level security;
    create policy everyone_reads on book for select using (true);`
    const { books, tags } = await start(t, await restricted(t, script, database))
    for (const id of IDS)
      await Promise.all([books.link(id, 'tags', [id]), tags.link(id, 'books', [id])])
    t.equal(await count('book_tag'), 12)
  },
)
