import { scratchDatabase } from '../support/database.js'
import { createBlog, startBlog } from '../support/blog.js'
import t from '../support/tap.js'

const database = await scratchDatabase(t)
await createBlog(database)
const start = (t, authorize) =>
  startBlog(t, database, {
    authorize,
    moreSdl: `type Mutation { saveArticle(input: ArticleInput!): Article  deleteArticle(uid: Int): Boolean  unmapped: Boolean }
      input ArticleInput { uid: Int  title: String  tags: [TagInput!]  author: JSON }
      input TagInput { uid: Int  name: String }`,
    config: {
      mutationMapping: {
        saveArticle: { type: 'Article', action: 'save' },
        deleteArticle: { type: 'Article', action: 'delete' },
      },
    },
  })
const SAVE =
  'mutation ($input: ArticleInput!) { saveArticle(input: $input) { uid title tags { name } } }'
const DELETE = 'mutation ($uid: Int) { deleteArticle(uid: $uid) }'
const codeOf = ({ errors }) => errors?.[0].extensions?.code

t.test('save returns the record with its relations, and delete a Boolean', async (t) => {
  const api = await start(t, () => true)
  t.match(api.logged('warn'), [/Mutation\.unmapped gives null/])
  for (const title of ['first', 'again']) {
    const { saveArticle } = (
      await api.send(SAVE, { input: { title, tags: [{ name: 'b' }, { name: 'a' }] } })
    ).data
    t.hasStrict(saveArticle, { title, tags: [{ name: 'b' }, { name: 'a' }] })
    t.same((await api.send(DELETE, saveArticle)).data, { deleteArticle: true })
    t.same((await api.send(DELETE, saveArticle)).data, { deleteArticle: false })
  }
  t.match((await api.query(SAVE, { input: { tags: [{}] } })).errors, [
    {
      extensions: {
        code: 'VALIDATION_FAILED',
        errors: [{ path: ['title'] }, { path: ['tags', 0, 'name'] }],
      },
    },
  ])
  t.match(await api.error(SAVE, { input: { title: 'A', rating: 5 } }), {
    message: /"rating" is not defined/,
  })
  t.match(await api.error(SAVE, { input: { title: 'A', author: { name: 'A' } } }), {
    message: /needs an input type/,
  })
})

t.test('without authorize, or without its yes, nothing runs', async (t) => {
  for (const authorize of [undefined, async () => false, () => 'yes']) {
    const api = await start(t, authorize)
    const { uid } = await api.articles.save({ title: 'A' })
    t.same(
      [
        codeOf(await api.send(SAVE, { input: { title: 'B' } })),
        codeOf(await api.send(DELETE, { uid })),
      ],
      ['FORBIDDEN', 'FORBIDDEN'],
    )
    t.equal(await api.count('article'), 1)
  }
})

t.test('it is asked for nested types too', async (t) => {
  const asked = []
  const api = await start(
    t,
    ({ request, ...question }) => (
      asked.push({ ...question, method: request.method }),
      question.type !== 'Tag'
    ),
  )
  t.equal(
    codeOf(await api.send(SAVE, { input: { title: 'A', tags: [{ name: 'x' }] } })),
    'FORBIDDEN',
  )
  t.match(asked, [
    { type: 'Article', action: 'save', method: 'POST' },
    { type: 'Tag', action: 'save', input: { name: 'x' } },
  ])
  t.equal(await api.count('article'), 0)
})

t.test('an update or delete whose key variable is unset is refused', async (t) => {
  const api = await start(t, () => true)
  await api.articles.save({ title: 'A' })
  t.equal(
    codeOf(
      await api.query(
        'mutation ($uid: Int) { saveArticle(input: { uid: $uid, title: "B" }) { uid } }',
        {},
      ),
    ),
    'VALIDATION_FAILED',
  )
  const nested = await api.query(
    'mutation ($uid: Int) { saveArticle(input: { title: "B", tags: [{ uid: $uid, name: "x" }] }) { uid } }',
    {},
  )
  t.same(nested.errors[0].extensions.errors[0].path, ['tags', 0, 'uid'])
  t.equal(codeOf(await api.query(DELETE, {})), 'VALIDATION_FAILED')
  t.same(await api.data('{ articles { title } }'), { articles: [{ title: 'A' }] })
})

t.test('authorize may use the database, however many writes there are at once', async (t) => {
  const api = await start(t, async () => (await database.run("select 'a' as one"))[0].one === 'a')
  const input = { title: 'A', tags: [{ name: 'x' }] }
  const results = await Promise.all(Array.from({ length: 25 }, () => api.send(SAVE, { input })))
  t.same(
    results.flatMap(({ errors }) => errors ?? []),
    [],
  )
  t.equal(await api.count('article_tag'), 25)
})
