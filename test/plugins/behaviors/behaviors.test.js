import { scratchDatabase } from '../../support/database.js'
import { createBlog, errorsOf, startBlog } from '../../support/blog.js'
import { setClock } from '../../support/clock.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await createBlog(database)
const withBehaviors = (t, behaviors, mine) =>
  startBlog(t, database, {
    tables: { article: { behaviors } },
    extend: (typograph) => mine && typograph.behaviors.register('mine', mine),
  })
const withMine = (t, members) => withBehaviors(t, { mine: true }, () => members)

t.test('hooks run in order, and afterCommit only after a commit', async (t) => {
  const calls = []
  const hooks = [
    'beforeMarshal',
    'beforeValidate',
    'beforeSave',
    'afterSave',
    'afterCommit',
    'beforeDelete',
    'afterDelete',
    'afterFind',
  ]
  const { articles } = await withMine(
    t,
    Object.fromEntries(hooks.map((name) => [name, () => void calls.push(name)])),
  )
  const { uid } = await articles.save({ title: 'A' })
  t.same(calls.splice(0), [
    'beforeMarshal',
    'beforeValidate',
    'beforeSave',
    'afterSave',
    'afterFind',
    'afterCommit',
  ])
  await t.rejects(
    articles.transaction(async () => Promise.reject(new Error(String(await articles.delete(uid))))),
  )
  t.same(calls.splice(0), ['beforeDelete', 'afterDelete'])
  await articles.without('mine').delete(uid)
  t.same(calls, [])
})

t.test('hooks change, reject and veto', async (t) => {
  const api = await withMine(t, {
    beforeMarshal: ({ data }) => void (data.title &&= data.title.trim()),
    beforeValidate: ({ values, reject }) =>
      (values.title === 'bad' && reject('Is bad', 'title')) || undefined,
    beforeSave: ({ values }) => values.title !== 'veto',
    beforeDelete: () => false,
    afterFind: ({ rows }) => rows.forEach((row) => (row.slug = `/${row.title}`)),
    afterCommit: () => Promise.reject(new Error('Only logged')),
  })
  const { uid } = await api.articles.save({ title: ' A ' })
  t.same(await api.data('{ articles { slug } }'), { articles: [{ slug: '/A' }] })
  t.same(await errorsOf(api.articles.save({ title: 'bad' })), ['title: Is bad'])
  for (const write of [
    () => api.articles.save({ title: 'veto' }),
    () => api.articles.delete(uid),
  ]) {
    t.same(await errorsOf(write()), [': Refused by the behavior "mine"'])
  }
  t.same(
    [await api.count('article'), api.logged('error')],
    [1, ['afterCommit of the behavior "mine" failed']],
  )
})

t.test('finders and methods, whose names must be free', async (t) => {
  const { articles } = await withMine(t, {
    finders: { rated: ({ above }) => ({ where: { rating: { gt: above } } }) },
    methods: { rate: (repository, uid, rating) => repository.save({ uid, rating }) },
  })
  const [, { uid }] = await articles.saveMany([{ title: 'A' }, { title: 'B' }])
  await articles.rate(uid, 4)
  t.match(await articles.find('rated', { above: 3 }), { length: 1, 0: { title: 'B' } })
  await t.rejects(withMine(t, { methods: { save() {} } }), /The repository has save already/)
  await t.rejects(
    withBehaviors(t, { softDelete: { column: 'removed_at' }, mine: true }, () => ({
      methods: { purge() {} },
    })),
    /has purge already/,
  )
})

t.test('timestamp, on times and on Unix seconds', async (t) => {
  const { articles } = await withBehaviors(t, { timestamp: true })
  let now = Date.parse('2030-01-01T00:00:00.250Z')
  setClock(t, () => now)
  const { uid } = await articles.save({ title: 'A' })
  now += 60_000
  t.hasStrict(await articles.save({ uid, title: 'A' }), { modified: '2030-01-01T00:00:00Z' })
  t.hasStrict(await articles.save({ uid, title: 'B' }), {
    created: '2030-01-01T00:00:00.25Z',
    modified: '2030-01-01T00:01:00Z',
  })
})

t.test('sluggable transliterates and stays unique', async (t) => {
  const { articles } = await withBehaviors(t, { sluggable: true })
  const saved = await Promise.all([1, 2, 3].map(() => articles.save({ title: 'Größe & Привет!' })))
  t.same(saved.map(({ slug }) => slug).sort(), [
    'groesse-privet',
    'groesse-privet-2',
    'groesse-privet-3',
  ])
  t.equal((await articles.save({ uid: saved[0].uid, title: 'Other' })).slug, saved[0].slug)
  t.equal((await articles.save({ title: '???' })).slug, 'article')
})

t.test('softDelete, with undelete, hardDelete and purge', async (t) => {
  const { articles, count } = await withBehaviors(t, { softDelete: { column: 'removed_at' } })
  const saved = await articles.saveMany(['a', 'b', 'c', 'd'].map((title) => ({ title })))
  for (const { uid } of saved.slice(0, 3)) await articles.delete(uid)
  t.same([(await articles.find()).length, await count('article')], [1, 4])
  t.same(
    [
      await articles.undelete(saved[0].uid),
      await articles.undelete(saved[3].uid),
      await articles.hardDelete(saved[1].uid),
      await articles.purge(),
    ],
    [true, false, true, 1],
  )
  t.same(
    [(await articles.find()).map(({ title }) => title), await count('article')],
    [['a', 'd'], 2],
  )
})
