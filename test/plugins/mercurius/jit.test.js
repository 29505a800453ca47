// The database makes no difference to this file.
import { GraphQLError } from 'graphql'
import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import { watchStatements } from '../../support/statements.js'
import t from '../../support/tap.js'

// `query` and `data` send each request three times and insist on the same bytes, so these tests
// hold the interpreter against the JIT and against projections.

const portal = await createPortal(await scratchDatabase(t))
const sdl = `
  extend type Query {
    engine(list: [Int], tree: Tree): String
    strict: [Strict!]  lenient: [Strict]  required: [Strict!]!
  }
  input Tree { children: [Tree] }
  type Strict { uid: Int!  born: Int!  familyName: String!  givenName: Int  primaryDiscipline: Discipline! }`
const engines = []
const api = await startApp(t, {
  ...extendPortal(portal, sdl, {
    tableMapping: { strict: 'expert', lenient: 'expert', required: 'expert' },
    relations: { Strict: { primaryDiscipline: { targetType: 'Discipline' } } },
  }),
  extend: ({ resolvers }) =>
    resolvers.register('engine', (args, _context, { path }) => {
      // Only graphql-js puts a type on the path.
      engines.push('typename' in path ? 'interpreted' : 'compiled')
      return JSON.stringify(args)
    }),
})

t.test('a query is compiled from its third run on', async (t) => {
  await api.data(
    'query ($on: Boolean!) { engine expert { uid @skip(if: $on) ...F } } fragment F on Expert { born }',
    { on: true },
  )
  t.same(engines.splice(0, 1), ['interpreted'], 'in the app with `jit: 0`')
  t.same(engines, ['interpreted', 'interpreted', 'compiled'])
})

t.test('each operation of a document gives its own result', async (t) => {
  const query = 'query A { expert(uid: 1) { uid } } query B { discipline(uid: 2) { name } }'
  t.same(await api.data(query, {}, { operationName: 'A' }), { expert: { uid: 1 } })
  t.same(await api.data(query, {}, { operationName: 'B' }), { discipline: { name: 'Latin' } })
})

t.test('a condition on one use of a fragment leaves the others alone', async (t) => {
  const query = `query ($on: Boolean!) { a: expert(uid: 1) { uid ...F @include(if: $on) } b: expert(uid: 2) { ...F } }
    fragment F on Expert { born }`
  t.strictSame(await api.data(query, { on: false }), { a: { uid: 1 }, b: { born: 1970 } })
})

t.test('a skipped field adds nothing to the one it would merge with', async (t) => {
  const query = `query ($on: Boolean!) { expert(uid: 1) @include(if: $on) { ...F } expert(uid: 1) { uid } }
    fragment F on Expert { born }`
  t.strictSame(await api.data(query, { on: false }), { expert: { uid: 1 } })
})

t.test('aliases with underscores are not taken for a path', async (t) => {
  t.strictSame(
    await api.data(
      '{ b_a: expert(uid: 2) { born } a: expert(uid: 1) { b: primaryDiscipline { name } } }',
    ),
    { b_a: { born: 1970 }, a: { b: { name: 'Physics' } } },
  )
  t.equal(
    JSON.stringify(await api.data('{ expert(uid: 1) { __proto__: uid } }')),
    '{"expert":{"__proto__":1}}',
  )
})

t.test('variables inside lists, and of types that refer to themselves', async (t) => {
  t.same(await api.data('query ($n: Int) { engine(list: [1, $n]) }', { n: 2 }), {
    engine: '{"list":[1,2]}',
  })
  t.same(await api.data('query ($t: Tree) { engine(tree: $t) }', { t: { children: [{}] } }), {
    engine: '{"tree":{"children":[{}]}}',
  })
})

t.test('bad variables give the same error on every run', async (t) => {
  const query = 'query ($uid: Int!) { discipline(uid: $uid) { name } }'
  t.match(await api.error(query, { uid: 'x' }), {
    message: /Int cannot represent non-integer value/,
  })
  t.match(await api.error(`${query} `, {}), { message: /was not provided/ })
  t.match(await api.error(`${query}  `), { message: /was not provided/ })
})

t.test('a null in a non-null field gives the one error that caused it', async (t) => {
  const paths = async (query) => (await api.query(query)).errors.map(({ path }) => path)
  t.strictSame(await paths('{ strict { born born familyName } }'), [['strict', 2, 'born']])
  t.strictSame(await paths('{ strict { givenName familyName } }'), [['strict', 3, 'familyName']])
  t.strictSame(await paths('{ lenient { primaryDiscipline { uid } born } }'), [
    ['lenient', 2, 'primaryDiscipline'],
    ['lenient', 3, 'primaryDiscipline'],
    ['lenient', 4, 'primaryDiscipline'],
    ['lenient', 5, 'born'],
  ])
  t.strictSame(await paths('{ required { primaryDiscipline { uid } born } }'), [
    ['required', 2, 'primaryDiscipline'],
  ])
  t.equal((await paths('{ lenient { givenName } }')).length, 7)
})

const FEED = `query Feed($where: Who, $full: Boolean!) {
  __typename  feed(where: $where) { ...Card ...Details @include(if: $full) __typename }
}
fragment Card on Expert { uid }
fragment Details on Expert { born primaryDiscipline { name } }`

t.test("a client's query is projected, to the bytes that graphql-js gives", async (t) => {
  const site = extendPortal(
    portal,
    'extend type Query { feed(where: Who): [Expert] }  input Who { uid: IntFilter  or: [Who!] }',
    { tableMapping: { feed: 'expert' } },
  )
  const [fast, plain] = [
    await startApp(t, site),
    await startApp(t, { ...site, mercurius: { jit: 0 } }),
  ]

  // graphql-js makes objects without a prototype, and graphql-jit is not given this query.
  const isProjected = async ({ app }, variables) =>
    Object.getPrototypeOf((await app.graphql(FEED, {}, variables)).data.feed[0]) !== null
  for (const full of [true, false]) {
    const variables = { full, where: { or: [{ uid: { eq: 1 } }, { uid: { gt: 4 } }] } }
    t.equal(
      JSON.stringify(await fast.data(FEED, variables)),
      JSON.stringify(await plain.data(FEED, variables)),
    )
    t.same([await isProjected(fast, variables), await isProjected(plain, variables)], [true, false])
  }
})

t.test('an error leaves the fetched rows to graphql-js, which does not fetch again', async (t) => {
  t.match(await api.error('{ strict { born } }'), { message: /non-nullable field Strict.born/ })
  t.equal(api.statements.length, 1)
})

t.test("a host's hook comes before any statement, and may change the query", async (t) => {
  const hooked = await startApp(t, {
    ...portal,
    extend: (_, app) =>
      app.graphql.addHook('preExecution', async (_schema, _document, _context, { uid }) => {
        if (uid === 2) throw new GraphQLError('Not that one')
        if (uid === 3) return { variables: { uid: 1 } }
      }),
  })
  const query = 'query ($uid: ID) { expert(uid: $uid) { uid } }'
  t.same(await hooked.data(query, { uid: 3 }), { expert: { uid: 1 } })
  t.match(await hooked.error(query, { uid: 2 }), { message: 'Not that one' })
  t.same(hooked.statements, [])
})

t.test('queries that differ in literals share a prepared statement', async (t) => {
  const runs = watchStatements(t)
  for (const uid of [1, 2, 3])
    t.same((await api.send(`{ expert(uid: ${uid}) { a: uid } }`)).data, { expert: { a: uid } })
  const names = runs.map(({ query }) => query.statementName)
  t.match(names[1], /^typograph_/)
  t.equal(names[2], names[1])
})
