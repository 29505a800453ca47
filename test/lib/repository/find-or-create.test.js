import { startBlog, createBlog } from '../../support/blog.js'
import { scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await createBlog(database)

t.test('findOrCreate finds the row again whose value a hook has changed', async (t) => {
  const committed = []
  const { app } = await startBlog(t, database, {
    tables: { tag: { behaviors: { dashed: true } } },
    extend: ({ behaviors }) =>
      behaviors.register('dashed', () => ({
        beforeValidate: ({ values }) => void (values.name = values.name.replaceAll(' ', '-')),
        afterCommit: ({ saved }) => void committed.push(saved.name),
      })),
  })
  const tags = app.typograph.repository('Tag')
  const first = await tags.findOrCreate({ name: 'old maps' })
  t.same(await tags.findOrCreate({ name: 'old maps' }), first)
  await tags.findOrCreate({ name: 'new maps' })
  t.same([await tags.count(), committed], [2, ['old-maps', 'new-maps']])
})
