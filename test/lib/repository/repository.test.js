import { startApp, uids } from '../../support/app.js'
import { product, scratchDatabase } from '../../support/database.js'
import { createBlog, errorsOf, startBlog } from '../../support/blog.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await createBlog(database)
const start = (t, options) => startBlog(t, database, options)
const names = (rows) => rows.map(({ name, title, body }) => name ?? title ?? body)

t.test('values come back as they were saved', async (t) => {
  const { articles } = await start(t)
  const data = {
    title: `It's "😀" \\ ?`,
    price: '12.50',
    featured: true,
    published: '2024-03-10T02:30:00Z',
    meta: { a: [1, 'b'] },
    created: '2024-03-10T02:30:00.123Z',
  }
  const saved = await articles.save(data)
  t.hasStrict(saved, data)
  t.strictSame(await articles.get(saved.uid), saved)
  t.hasStrict(
    await articles.save({ uid: saved.uid, published: null, meta: 'text', featured: false }),
    { published: null, meta: 'text', featured: false },
  )
})

t.test('an update writes only what has changed', async (t) => {
  const { articles, logs } = await start(t)
  const saved = await articles.save({ title: 'A', price: '1.50', featured: true })
  const updates = () =>
    logs
      .splice(0)
      .map(({ sql }) => sql)
      .filter((sql) => /^update/.test(sql))
  await articles.save({ ...saved, price: 1.5 })
  t.same(updates(), [])
  await articles.save({ ...saved, title: 'B' })
  t.match(updates(), [/set .title. = [^,]+ where/])
})

t.test('a key that is unset or matches no row changes nothing', async (t) => {
  const { articles, count } = await start(t)
  const { uid } = await articles.save({ title: 'A' })
  await t.rejects(articles.save({ uid: uid + 1, title: 'B' }), { code: 'NOT_FOUND' })
  await t.rejects(articles.get(uid + 1), { code: 'NOT_FOUND' })
  for (const key of [undefined, null, [uid], {}]) {
    await t.rejects(articles.save({ uid: key, title: 'B' }), { code: 'VALIDATION_FAILED' })
    await t.rejects(articles.delete(key), { code: 'VALIDATION_FAILED' })
  }
  for (const where of [
    {},
    { uid: undefined },
    { uid: { eq: undefined } },
    { uid: {} },
    { iud: uid },
  ]) {
    await t.rejects(articles.updateAll({ title: 'B' }, where), { code: 'VALIDATION_FAILED' })
  }
  t.same(
    [await articles.delete(uid + 1), names(await articles.find()), await count('article')],
    [false, ['A'], 1],
  )
  t.equal((await articles.save({ uid: 5000, title: 'Own key' }, { isNew: true })).uid, 5000)
})

t.test('nested records are saved through all four kinds', async (t) => {
  const { articles, tags } = await start(t)
  const [old, other] = await tags.saveMany([{ name: 'old' }, { name: 'other' }])
  const saved = await articles.save({
    title: 'A',
    author: { name: 'Ada' },
    related: [{ title: 'B' }, { title: 'C', author: { name: 'Ben' } }],
    tags: [{ name: 'new', _joinData: { note: 'first' } }, { uid: old.uid }],
    comments: [{ body: 'one' }, { body: 'two' }],
  })
  t.same(
    [saved.author.name, ...[saved.related, saved.tags, saved.comments].map(names)],
    ['Ada', ['B', 'C'], ['new', 'old'], ['one', 'two']],
  )
  t.equal(
    (await articles.get(saved.uid, { contain: ['related.author'] })).related[1].author.name,
    'Ben',
  )

  const [fresh] = saved.tags
  const next = await articles.save({
    uid: saved.uid,
    author: null,
    related: [saved.related[1].uid],
    tags: { _ids: [other.uid, fresh.uid] },
    comments: [{ body: 'three' }],
  })
  t.same(
    [next.author, ...[next.related, next.tags, next.comments].map(names)],
    [null, ['C'], ['other', 'new'], ['one', 'two', 'three']],
  )
  t.same(await database.run('select sorting, note from article_tag order by sorting'), [
    { sorting: 1, note: null },
    { sorting: 2, note: 'first' },
  ])
})

t.test('saveStrategy replace lets go of children, here by marking them', async (t) => {
  const { articles, count } = await start(t, { comments: { saveStrategy: 'replace' } })
  const { uid, comments } = await articles.save({
    title: 'A',
    comments: [{ body: 'one' }, { body: 'two' }],
  })
  t.same(
    names((await articles.save({ uid, comments: [{ uid: comments[1].uid, body: '2' }] })).comments),
    ['2'],
  )
  t.equal(await count('comment where deleted = 1'), 1)
})

t.test('link and unlink', async (t) => {
  const { articles, tags, authors } = await start(t)
  const [a, b] = await articles.saveMany([
    { title: 'A' },
    { title: 'B', comments: [{ body: 'moved' }] },
  ])
  const [x, y] = await tags.saveMany([{ name: 'x' }, { name: 'y' }])
  const targets = {
    tags: [y, x.uid],
    related: [b.uid],
    comments: b.comments,
    author: await authors.save({ name: 'Ada' }),
  }
  const state = async () => {
    const record = await articles.get(a.uid, { contain: Object.keys(targets) })
    return Object.keys(targets).map((name) => names([record[name] ?? []].flat()))
  }
  for (const [name, keys] of Object.entries(targets))
    for (const key of [keys, keys].flat()) await articles.link(a, name, [key.uid ?? key])
  t.same(await state(), [['y', 'x'], ['B'], ['moved'], ['Ada']])
  for (const [name, keys] of Object.entries({ ...targets, tags: [y] }))
    await articles.unlink(a.uid, name, keys)
  t.same(await state(), [['x'], [], [], []])
})

t.test('every failure has a path, and nothing is written', async (t) => {
  const { articles, authors, count } = await start(t)
  t.same(
    await errorsOf(
      articles.save({
        titel: 'A',
        rating: 1e6,
        author: { name: 'Ada' },
        tags: [{ name: 'ok' }, { name: 'x'.repeat(21) }],
        comments: [{}],
      }),
    ),
    [
      'titel: Article has no such field to write. Did you mean "title"?',
      `rating: Is out of range for ${product === 'MariaDB' ? 'smallint(6)' : 'smallint'}`,
      'title: Is required',
      'tags.1.name: Must not have more than 20 characters',
      'comments.0.body: Is required',
    ],
  )
  const { uid } = await authors.save({ name: 'Ada', email: 'a@example.org' })
  t.same(
    await errorsOf(
      articles.saveMany([
        { title: 'A' },
        { title: 'B', author: { name: 'Twin', email: 'a@example.org' } },
      ]),
    ),
    ['1.author.email: Is already taken'],
  )
  t.same(await errorsOf(articles.save({ title: 'A', rating: 6, author: { name: 'Undone' } })), [
    'rating: Is not allowed by the database',
  ])
  t.match(await errorsOf(articles.save({ title: 'A', tags: { _ids: [0] } })), [
    /^tags\._ids\.0\.uid: There is no Tag/,
  ])
  t.same([await count('article'), await count('author'), await count('tag')], [0, 1, 0])

  await articles.save({ title: 'A', author: uid })
  t.same(await errorsOf(authors.delete(uid)), [': Other rows still refer to this one'])
})

t.test('fields is an allow-list', async (t) => {
  const { articles } = await start(t)
  const data = { title: 'A', rating: 5, author: { name: 'Ada', email: 'x' }, tags: [{ name: 'x' }] }
  t.hasStrict(await articles.save(data, { fields: ['title', 'author.name'] }), {
    rating: null,
    author: { name: 'Ada', email: null },
    tags: [],
  })
})

t.test('a hidden row cannot be changed, deleted, linked or unlinked', async (t) => {
  const { articles, authors, count } = await start(t)
  const { uid, tags } = await articles.save({ title: 'A', tags: [{ name: 'secret' }] })
  const ghost = await authors.save({ name: 'Ghost', hidden: true })
  await database.run('update tag set hidden = 1;')
  for (const write of [
    () => authors.save({ uid: ghost.uid, name: 'B' }),
    () => articles.save({ uid, author: ghost.uid }),
    () => articles.unlink(uid, 'tags', tags),
  ]) {
    await t.rejects(write(), { code: 'NOT_FOUND' })
  }
  t.same(await errorsOf(articles.save({ uid, authorId: ghost.uid })), [
    'authorId: Refers to a row that does not exist',
  ])
  await t.rejects(articles.updateAll({ authorId: ghost.uid }, { uid }), /does not exist/)
  t.same(
    [await authors.delete(ghost.uid), await authors.updateAll({ name: 'B' }, { name: 'Ghost' })],
    [false, 0],
  )
  await articles.save({ uid, tags: [] })
  t.equal(await count('article_tag'), 1)
  t.equal((await authors.without('enableFields').get(ghost.uid)).name, 'Ghost')
})

t.test('find and updateAll', async (t) => {
  const { articles } = await start(t)
  await articles.saveMany([
    { title: 'a', rating: 1 },
    { title: 'b', rating: 3, author: { name: 'Ada' } },
    { title: 'c', rating: 5 },
  ])
  t.same(
    names(await articles.find({ where: { rating: { gte: 3 } }, orderBy: '-title', limit: 1 })),
    ['c'],
  )
  t.same(
    names(await articles.find({ where: { or: [{ title: ['a'] }, { author: { name: 'Ada' } }] } })),
    ['a', 'b'],
  )
  t.equal(await articles.updateAll({ featured: true }, { rating: { lt: 5 }, author: null }), 1)
  t.same(names(await articles.find({ where: { featured: true } })), ['a'])
})

t.test('calls inside transaction share it, and a failed one leaves no trace', async (t) => {
  const { articles, tags, count } = await start(t)
  const undone = articles.transaction(async (repository) => {
    await Promise.all([repository.save({ title: 'A' }), tags.save({ name: 'x' })])
    t.equal((await tags.find()).length, 1)
    throw new Error('Undo')
  })
  await t.rejects(undone, /Undo/)
  await articles.transaction(async () => {
    await articles.save({ title: 'Kept' })
    await t.rejects(articles.save({ title: 'B', rating: 6, author: { name: 'Undone' } }))
  })
  t.same(
    [names(await articles.find()), await count('tag'), await count('author')],
    [['Kept'], 0, 0],
  )
})

t.test("two apps' transactions stay apart, and a further app costs promises nothing", async (t) => {
  const otherDatabase = await scratchDatabase(t)
  await createBlog(otherDatabase)
  const [one, other] = [await start(t), await startBlog(t, otherDatabase)]
  // Each AsyncLocalStorage that is in use leaves a symbol on every new promise.
  const marks = () => Object.getOwnPropertySymbols(Promise.resolve()).length
  await t.rejects(
    one.articles.transaction(async () => {
      const before = marks()
      await other.articles.transaction(async () => {
        await one.articles.save({ title: 'Undone' })
        await other.articles.save({ title: 'Kept' })
        t.equal(marks(), before)
      })
      throw new Error('Stop')
    }),
    /Stop/,
  )
  t.same(
    [await one.articles.count({ title: 'Undone' }), await other.articles.count({ title: 'Kept' })],
    [0, 1],
  )
})

t.test('findOrCreate makes one row when called concurrently', async (t) => {
  const { tags, count } = await start(t)
  const found = await Promise.all(
    Array.from({ length: 25 }, () => tags.findOrCreate({ name: 'once' })),
  )
  t.same([new Set(uids(found)).size, await count('tag')], [1, 1])
})

t.test('keys of text and of several columns', async (t) => {
  await database.run(
    'create table seat (hall varchar(5), place integer, guest text, primary key (hall, place));',
  )
  const { app } = await startApp(t, {
    db: database.db,
    sdl: 'type Query { seats: [Seat] }  type Seat { hall: String  place: Int  guest: String }',
    config: { tableMapping: { seats: 'seat' } },
  })
  const seats = app.typograph.repository('Seat')
  await seats.saveMany(
    [
      { hall: 'a', place: 1 },
      { hall: 'a', place: 2 },
    ],
    { isNew: true },
  )
  await seats.save({ hall: 'a', place: 2, guest: 'Ada' })
  await t.rejects(seats.delete({ hall: 'a' }), /place: The key must be set/)
  await seats.delete({ hall: 'a', place: 1 })
  t.same(await seats.find(), [{ hall: 'a', place: 2, guest: 'Ada' }])
})
