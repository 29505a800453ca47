// Each request here is within the default limits as it is sent, and would take far more than the heap to answer.
import { once } from 'node:events'
import WebSocket from 'ws'
import { writeSite } from '../../support/app.js'
import { server } from '../../support/command.js'
import { engine, needsServer, numbers, only, scratchDatabase } from '../../support/database.js'
import { projectFile } from '../../support/files.js'
import t from '../../support/tap.js'

const times = (count, create) => Array.from({ length: count }, (_, index) => create(index))
const aliases = (count, field) => times(count, (index) => `a${index}: ${field}`).join(' ')
const LONG = 'n'.repeat(400_000)

const database = await scratchDatabase(t)
const [TEXT, isMysql] = engine === 'mysql' ? ['longtext', true] : ['text', false]
// A row of 280 MB. MariaDB and MySQL make no value beyond `max_allowed_packet`, so there it has many.
const PARTS = isMysql ? times(20, (index) => `part${index}`) : ['part']
const GIANT = PARTS.map((name) => `repeat('x', ${280e6 / PARTS.length} + id) as ${name}`)
// The large values are made by views, so that nothing large is written.
await database.run(`
  create table author (id integer primary key, name varchar(50), bio ${TEXT});
  create table post (id integer primary key, author_id integer, hits bigint);
  create index post_author on post (author_id);
  insert into author values (1, 'Short', 'x'), (2, 'Long', repeat('x', 1000000));
  insert into post select n, 2, 3000000000 from ${numbers(5000)};
  create view article as select id, repeat('x', 100000) as body,
    concat(repeat('x', 100000), '€') as mixed from post;
  create view document as select id, concat('[', repeat('{},', 33000), '{}]') as body from post;
  create view tally as select a.id * 20 + b.id as id from post a join post b on b.id <= 20;
  create view giant as select id, ${GIANT} from author where id = 1;`)

const config = writeSite(t, {
  sdl: `scalar JSON
    type Author { id: Int!  name: String  bio: String  posts(id: [Int]): [Post!]!  page(first: Int): PostConnection! }
    type Post { id: Int!  hits: Int  author: Author  essay: String  secret: String }
    type Article { id: Int!  body: String  mixed: String }
    type Document { body: JSON }
    type ArticleConnection { edges: [ArticleEdge!]! }
    type ArticleEdge { cursor: String! node: Article! }
    type PostAggregate { key: PostKey  count: Int! }  type PostKey { id: Int }
    type Tally { id: Int!  one: Int }
    type Giant { ${PARTS.map((name) => `${name}: String`)} }
    type PostConnection { totalCount: Int!  pageInfo: PageInfo!  edges: [PostEdge!]! }
    type PostEdge { cursor: String!  node: Post! }
    input Where { id: IntFilter  name: StringFilter  and: [Where!]  or: [Where!]  not: Where }
    input PostInput { id: Int  _ids: [Int] }
    input AuthorInput { id: Int  name: String  posts: [PostInput!] }
    type Query {
      authors(where: Where, id: [Int]): [Author!]!  posts: [Post!]!  articles(first: Int): [Article!]!
      documents(first: Int): [Document!]!  articlePage(first: Int, orderBy: [String!]): ArticleConnection
      postsBy(groupBy: [String!]!): [PostAggregate!]!
      tallies(first: Int): [Tally!]!  giants: [Giant!]!  supplied: [Tally!]!  someone: Author  matching(where: JSON): [Author!]
    }
    type Mutation { saveAuthor(input: AuthorInput!): Author }`,
  config: {
    tableMapping: {
      authors: 'author',
      posts: 'post',
      articles: 'article',
      articlePage: 'article',
      documents: 'document',
      postsBy: 'post',
      tallies: 'tally',
      giants: 'giant',
    },
    tables: { article: { primaryKey: 'id' } },
    pagination: { maxLimit: 5000 },
    mutationMapping: { saveAuthor: { type: 'Author', action: 'save' } },
    relations: {
      Post: { author: { targetType: 'Author', storageType: 'uid', sourceField: 'author_id' } },
      Author: Object.fromEntries(
        ['posts', 'page'].map((name) => [
          name,
          { targetType: 'Post', storageType: 'foreignKey', foreignKeyField: 'author_id' },
        ]),
      ),
    },
    // A loaded machine must not turn a refusal into a timeout.
    limits: { timeoutMs: 120_000 },
  },
})
const script = projectFile('test/lib/limits/small-heap-server.js')
const { query, url } = await server(t, [script, config], {
  env: { DATABASE_URL: await database.handOver() },
  nodeOptions: ['--max-old-space-size=256'],
})

async function assertRefused(t, limit, source, variables) {
  const { data, errors } = await query(source, variables)
  const causes = errors?.slice(0, 2).map(({ extensions }) => extensions?.limit)
  t.same({ hasData: !!data, causes }, { hasData: false, causes: [limit] }, source.slice(0, 60))
}

t.test('many large values', async (t) => {
  for (const source of [
    '{ articles { body } }',
    '{ posts { author { bio } } }',
    '{ someone { posts { author { bio } } } }',
    `{ ${aliases(20, 'articles(first: 200) { body }')} }`,
  ])
    await assertRefused(t, 'maxResponseBytes', source)
  const { articles } = (await query('{ articles(first: 600) { body } }')).data
  t.equal(articles.filter(({ body }) => body.length === 100_000).length, 600, 'just within it')
})

t.test('values that are within the limit as text, but far larger in the heap', async (t) => {
  for (const source of [
    '{ articles(first: 600) { mixed } }',
    '{ documents(first: 200) { body } }',
    // MariaDB and MySQL order by the start of a text, so their cursors are short.
    ...(isMysql ? [] : ['{ articlePage(first: 800, orderBy: "body") { edges { cursor } } }']),
  ])
    await assertRefused(t, 'maxResponseBytes', source)
  t.equal((await query('{ documents(first: 20) { body } }')).data.documents[19].body.length, 33_001)
})

t.test('one row that is larger than the heap', needsServer, async (t) => {
  await assertRefused(t, 'maxResponseBytes', `{ giants { ${PARTS} } }`)
})

t.test('a mutation whose result is too large is undone', async (t) => {
  const source =
    'mutation { saveAuthor(input: { id: 2, name: "New" }) { posts { author { bio } } } }'
  await assertRefused(t, 'maxResponseBytes', source)
  t.same((await query('{ authors(id: 2) { name } }')).data.authors, [{ name: 'Long' }])
})

t.test('aliases', async (t) => {
  for (const source of [
    `{ posts { ${LONG}: __typename } }`,
    `{ tallies { ${aliases(200, '__typename')} } }`,
    // Its text would be within the limit.
    `{ tallies { ${aliases(40, 'id')} } }`,
    `{ posts { author { page(first: 0) { ${LONG}: totalCount } } } }`,
    `{ posts { author { page(first: 20) { edges { ${aliases(200, 'cursor')} } } } } }`,
    `{ postsBy(groupBy: "id") { ${LONG}: count } }`,
    `{ postsBy(groupBy: "id") { key { ${LONG}: __typename } } }`,
    `{ posts { author { page(first: 0) { pageInfo { ${LONG}: hasNextPage } } } } }`,
    `{ __schema { types { ...N fields { ${LONG}: name type { ...N ofType { ...N } } } } } } fragment N on __Type { ${LONG}: name }`,
  ])
    await assertRefused(t, 'maxResponseBytes', source)
})

t.test('an error in each row', async (t) => {
  await assertRefused(t, 'maxResponseBytes', `{ posts { ${aliases(200, 'hits')} } }`)
  await assertRefused(t, 'maxResponseBytes', `{ ${LONG}: posts { hits } }`)
  const key = 'n'.repeat(10_000)
  const { data, errors } = await query(`{ ${key}: posts { hits } }`)
  t.equal(data[key].length, 5000)
  t.equal(errors.at(-1).message, `Further errors are left out: ${5001 - errors.length}`)
})

t.test("what the host's resolvers give", async (t) => {
  for (const source of [
    `{ supplied { ${aliases(200, 'id')} } }`,
    '{ posts { essay } }',
    `{ posts { ${aliases(10, 'secret')} } }`,
  ])
    await assertRefused(t, 'maxResponseBytes', source)
})

t.test(
  'so many calls of a computed field that their outcomes cannot be kept',
  only('pglite'),
  async (t) => {
    // The same shape with few rows first, so that a projection is ready.
    const source = `query ($first: Int) { tallies(first: $first) { ${aliases(20, 'one')} } }`
    for (let run = 0; run < 4; run++) await query(source, { first: 1 })
    t.equal((await query(source, { first: 100_000 })).data.tallies.length, 100_000)
  },
)

const FILTERED = 'query ($where: Where) { authors(where: $where) { id } }'
const UNKNOWN_FIELDS = Object.fromEntries(times(80_000, (index) => [`k${index}`, 1]))

t.test('errors that would repeat the request', async (t) => {
  const requests = [
    [FILTERED, { where: UNKNOWN_FIELDS }],
    [FILTERED, { where: { ...Object.fromEntries(times(60, (n) => [`k${n}`, 1])), [LONG]: LONG } }],
    [`query ${LONG} { authors(id: [${times(100, (n) => `$v${n}`)}]) { id } }`],
    [`{ authors(id: "${LONG}") { ${LONG} } }`],
    [`query ($${LONG}: [Int]) { __typename }`, { [LONG]: times(60, () => 'x') }],
  ]
  for (const request of requests) {
    const { errors } = await query(...request)
    t.ok(JSON.stringify(errors).length < 150_000, errors[0].message.slice(0, 60))
  }
  const conflicting = (field) => `authors { ${`${'n'.repeat(1500)}: ${field} `.repeat(330)} }`
  await assertRefused(t, 'maxFields', `{ ${conflicting('id')} ${conflicting('name')} }`)
  await assertRefused(t, 'maxTokens', `${'\n'.repeat(500_000)}{ missing }`)
})

t.test('and over a WebSocket', async (t) => {
  const socket = new WebSocket(url.replace('http', 'ws'), 'graphql-transport-ws')
  t.teardown(() => socket.close())
  const exchange = async (message) => {
    socket.send(JSON.stringify(message))
    return String((await once(socket, 'message'))[0])
  }
  await once(socket, 'open')
  await exchange({ type: 'connection_init' })
  const ask = (where) =>
    exchange({ id: '1', type: 'subscribe', payload: { query: FILTERED, variables: { where } } })
  const answer = await ask(UNKNOWN_FIELDS)
  t.match(answer, /k0.* is not defined by type/)
  t.ok(answer.length < 1000)
  t.match(await ask({ or: times(300_000, () => ({})) }), /limits.maxFilters/)
})

t.test('very many empty entries', async (t) => {
  const empties = times(300_000, () => ({}))
  for (const where of [{ or: empties }, { not: { and: [{ and: empties }] } }]) {
    await assertRefused(t, 'maxFilters', FILTERED, { where })
    const { data } = await query('query ($where: JSON) { matching(where: $where) { id } }', {
      where,
    })
    t.same(data.matching, where.or ? [{ id: 2 }] : [], "a repository's condition has no limit")
  }
  const save =
    'mutation ($posts: [PostInput!]) { saveAuthor(input: { id: 1, posts: $posts }) { id } }'
  await assertRefused(t, 'maxRecords', save, { posts: empties })
  await assertRefused(t, 'maxRecords', save, { posts: [{ _ids: times(500_000, () => 1) }] })
})

t.test('one large argument that is used many times', async (t) => {
  const ids = times(100_000, (index) => index)
  const text = 'x'.repeat(900_000)
  const named = '{ name: { eq: $text } }'
  const requests = [
    [`query ($ids: [Int]) { ${aliases(200, 'authors(id: $ids) { id }')} }`, { ids }],
    [
      `query ($text: String) { authors(where: { or: [${times(99, () => named)}] }) { id } }`,
      { text },
    ],
    [`query ($text: String = "${text}") { ${aliases(200, `authors(where: ${named}) { id }`)} }`],
  ]
  for (const request of requests) await assertRefused(t, 'maxBodyBytes', ...request)
  const twice = `query ($ids: [Int]) { ${aliases(2, 'authors(id: $ids) { id }')} }`
  t.same((await query(twice, { ids })).data.a1, [{ id: 1 }, { id: 2 }])
})
