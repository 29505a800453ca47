// The database makes no difference to this file.
import { connectionTypes, startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table shelf (uid integer primary key);
  create table book (uid integer primary key, shelf integer);
  insert into shelf values (1), (2);`)
const books = Array.from({ length: 600 }, (_, index) => ({
  uid: index + 1,
  shelf: 1 + (index % 2),
}))
await database.insert('book', books)

let lastShelf, lastResult
const site = {
  db: database.db,
  sdl: `
    type Query { books(first: Int): BookConnection }
    type Book { uid: Int!  shelf: Shelf }
    type Shelf { uid: Int!  books: [Book!]!  label: String }
    ${connectionTypes('Book')}`,
  config: {
    tableMapping: { books: 'book', Shelf: 'shelf' },
    relations: {
      Book: { shelf: { targetType: 'Shelf' } },
      Shelf: { books: { targetType: 'Book', storageType: 'foreignKey', foreignKeyField: 'shelf' } },
    },
  },
  extend({ resolvers }) {
    resolvers.register('Shelf.label', async (shelf) => `Shelf ${(lastShelf = shelf).uid}`)
  },
}
const api = await startApp(t, site)
api.app.graphql = new Proxy(api.app.graphql, {
  apply: async (...call) => (lastResult = await Reflect.apply(...call)),
})

const query = '{ __typename books(first: 4) { edges { node { shelf { label books { uid } } } } } }'

t.test('a large result is let go, but only once all of it is in the response', async (t) => {
  await api.data(query)
  const shelfOf = ({ shelf }) => ({
    label: `Shelf ${shelf}`,
    books: books.filter((book) => book.shelf === shelf).map(({ uid }) => ({ uid })),
  })
  t.strictSame(
    (await api.data(query)).books.edges.map(({ node }) => node.shelf),
    books.slice(0, 4).map(shelfOf),
  )
  t.same(lastShelf['@books()'], [])
  t.equal(lastShelf.uid, 2, "the host's code keeps the row's fields")
})

t.test('a wrapper that keeps a large result can still read and change it', async (t) => {
  const data = await api.data(query)
  t.ok(Object.getOwnPropertyDescriptor(lastResult, 'data').get, 'it has let go of its objects')
  t.same({ ...lastResult }, { data })
  t.equal(lastResult.data, lastResult.data)

  await api.send(query)
  lastResult.data = null
  t.strictSame(lastResult, { data: null })
})

t.test('a hook that keeps a large result keeps the same values', async (t) => {
  let kept
  const preSerialization = async (_request, _reply, result) => (kept = result)
  const onResolution = async (result) => void (kept = result)
  for (const hooks of ['onResolution', 'preSerialization']) {
    const additionalRouteOptions = hooks === 'preSerialization' ? { preSerialization } : {}
    const { app, send } = await startApp(t, { ...site, mercurius: { additionalRouteOptions } })
    if (hooks === 'onResolution') app.graphql.addHook(hooks, onResolution)
    for (let run = 0; run < 4; run++) await send(query)
    t.ok(Object.getOwnPropertyDescriptor(kept, 'data').value, hooks)
  }
})

t.test('calls that share a context each keep their data', async (t) => {
  const [data, context] = [await api.data(query), {}]
  const results = await Promise.all([1, 2, 3].map(() => api.app.graphql(query, context)))
  t.same(results, [{ data }, { data }, { data }])
})
