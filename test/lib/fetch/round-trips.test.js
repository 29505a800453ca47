import { sql } from 'kysely'
import { PAGE_INFO, connectionTypes, startApp } from '../../support/app.js'
import { engine, needsServer, numbers, only, scratchDatabase } from '../../support/database.js'
import { startProxy } from '../../support/proxy.js'
import { countRoundTrips } from '../../support/round-trips.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'
const database = await scratchDatabase(t)
await database.run(`
  create table board (id integer primary key, name varchar(20) not null);
  create table author (id integer primary key, name varchar(20) not null);
  create table post (id integer primary key, board_id integer not null, author_id integer not null, title varchar(20) not null, score integer not null);
  insert into board select n, concat('Board ', n) from ${numbers(4)};
  insert into author select n, concat('Author ', n) from ${numbers(5)};
  insert into post select n, 1 + n % 4, 1 + n % 5, concat('Post ', n), n from ${numbers(60)};
  create index by_board on post (board_id, score, id);
  create index by_author on post (author_id, id);`)

const POSTS = 'posts(first: Int, where: PostWhere, orderBy: [String!]): PostConnection!'
const postsBy = (foreignKeyField) => ({
  posts: { targetType: 'Post', storageType: 'foreignKey', foreignKeyField },
})
const FORUM = {
  sdl: `
    type Query {
      board(id: Int!): Board  author(id: Int!): Author  post(id: Int!): Post
      boards: [Board!]!  boardPage(first: Int): BoardConnection!  ${POSTS}
    }
    type Board { id: Int!  name: String!  ${POSTS} }
    type Author { id: Int!  name: String!  ${POSTS} }
    type Post { id: Int!  title: String!  score: Int!  board: Board!  author: Author! }
    input PostWhere { boardId: IntFilter }
    ${connectionTypes('Board', 'Post')}
    extend type PostConnection { aggregate: PostAggregate! }
    type PostAggregate { sum: Scores }
    type Scores { score: Int }`,
  config: {
    tableMapping: {
      ...{ board: 'board', boards: 'board', boardPage: 'board' },
      ...{ author: 'author', post: 'post', posts: 'post' },
    },
    relations: {
      Board: postsBy('board_id'),
      Author: postsBy('author_id'),
      Post: {
        board: { targetType: 'Board', sourceField: 'board_id' },
        author: { targetType: 'Author', sourceField: 'author_id' },
      },
    },
  },
}

/** Each takes one round trip on PostgreSQL, and `onMysql` on MariaDB and MySQL. */
const QUERIES = {
  latest: {
    query: '{ boards { name posts(first: 3, orderBy: "-score") { nodes { id title } } } }',
    onMysql: 2,
    last: 'Post 51',
  },
  client: {
    query: `{ posts(first: 5, where: { boardId: { eq: 2 } }, orderBy: "-score") { edges { cursor node { author { name } board { name } title } } ${PAGE_INFO} } }`,
    onMysql: 1,
    last: 'Post 41',
  },
  profile: {
    query:
      '{ author(id: 2) { name posts(first: 3) { totalCount aggregate { sum { score } } nodes { board { name } title } } } }',
    onMysql: 1,
    last: 'Post 11',
  },
  deep: {
    query:
      '{ post(id: 42) { author { posts(first: 3) { nodes { board { posts(first: 2, orderBy: "-score") { nodes { author { posts(first: 2) { nodes { title } } } } } } } } } } }',
    onMysql: 4,
    last: 'Post 6',
  },
  screen: {
    query: `{
      a: post(id: 1) { title }  b: post(id: 2) { title score }  d: board(id: 4) { name }
      e: boardPage(first: 3) { totalCount nodes { name } }  f: posts(first: 3) { nodes { id } }
      c: author(id: 3) { name posts(first: 2) { nodes { title } } }
    }`,
    onMysql: 1,
    last: 'Post 7',
  },
}

async function countEach(t, options) {
  const proxy = await startProxy(t, database.url)
  // MariaDB and MySQL take a round trip to prepare a statement on a connection. With one, that is soon over.
  const config = { ...FORUM.config, limits: isMysql ? { maxConnections: 1 } : {} }
  const api = await startApp(t, { ...FORUM, config, databaseUrl: proxy.url, ...options })
  const { db } = api.app.typograph
  // Opens the connections, which would count too.
  await Promise.all([1, 2, 3, 4].map(() => sql`select 1`.execute(db)))
  for (const [name, { query, onMysql, last }] of Object.entries(QUERIES)) {
    if (isMysql) for (let run = 0; run < 3; run++) await api.send(query)
    for (const request of isMysql ? ['fourth'] : ['first', 'second']) {
      const { roundTrips, result } = await countRoundTrips(proxy, () => api.send(query))
      t.equal(roundTrips, isMysql ? onMysql : 1, `${name}, the ${request} time`)
      t.equal(
        JSON.stringify(result.data)
          .match(/Post \d+/g)
          .at(-1),
        last,
      )
    }
  }
}

t.test('everyday queries take few round trips', needsServer, (t) => countEach(t))

t.test('and no more under session settings', only('postgres'), (t) =>
  countEach(t, { sessionSettings: () => ({ 'app.tenant': '1' }) }),
)
