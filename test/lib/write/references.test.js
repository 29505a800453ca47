import { needsServer, only, scratchDatabase } from '../../support/database.js'
import { createBlog, errorsOf, startBlog } from '../../support/blog.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await createBlog(database)
await database.run('alter table comment alter column article_id set default 0')

t.test('unset values and hidden rows cost no link', async (t) => {
  const { articles } = await startBlog(t, database)
  const { uid, author } = await articles.save({
    title: 'A',
    author: { name: 'B' },
    tags: [{ name: 'x' }],
  })
  t.same(await errorsOf(articles.save({ uid, tags: { _ids: undefined } })), [
    'tags._ids: Must be set',
  ])
  await t.rejects(articles.findOrCreate({}), /needs values/)
  await database.run('update author set hidden = 1')
  t.equal((await articles.save({ uid, author: null })).authorId, author.uid)
  await database.run('update author set hidden = 0')
  t.equal((await articles.save({ uid, author: null })).authorId, null)
})

t.test('a child whose column has a default is let go, not deleted', async (t) => {
  const { articles } = await startBlog(t, database)
  const { uid, comments } = await articles.save({ title: 'A', comments: [{ body: 'b' }] })
  await articles.unlink(uid, 'comments', comments)
  t.same(await database.run('select article_id, deleted from comment'), [
    { article_id: 0, deleted: 0 },
  ])
})

t.test('a key of 0 is counted up', only('mysql'), async (t) => {
  const { tags } = await startBlog(t, database)
  t.ok((await tags.save({ uid: 0, name: 'x' }, { isNew: true })).uid > 0)
})

t.test(
  'a transaction that catches its deadlock commits nothing by halves',
  needsServer,
  async (t) => {
    const { tags, authors } = await startBlog(t, database)
    const rows = await tags.saveMany([{ name: 'a' }, { name: 'b' }])
    const signals = []
    const haveLocked = rows.map(() => new Promise((resolve) => signals.push(resolve)))
    const outcomes = await Promise.allSettled(
      [0, 1].map((own) =>
        tags.transaction(async () => {
          await authors.save({ name: `before ${own}` })
          signals[own](await tags.save({ ...rows[own], name: `own ${own}` }))
          await Promise.all(haveLocked)
          await tags.save({ ...rows[1 - own], name: `other ${own}` }).catch(() => {})
          await authors.save({ name: `after ${own}` })
        }),
      ),
    )
    const committed = [0, 1].filter((own) => outcomes[own].status === 'fulfilled')
    t.same(
      (await authors.find()).map(({ name }) => name).sort(),
      committed.flatMap((own) => [`before ${own}`, `after ${own}`]).sort(),
    )
    t.ok(committed.length > 0)
  },
)
