import { sql } from 'kysely'
import { PAGE_INFO, connectionTypes, startApp } from '../../support/app.js'
import { engine, numbers, scratchDatabase } from '../../support/database.js'
import { lastListIn, rowsReadBy, watchStatements } from '../../support/statements.js'
import t from '../../support/tap.js'

const [POSTS, AUTHORS, BOARDS] = [12_000, 300, 4]
const isMysql = engine === 'mysql'
const database = await scratchDatabase(t)

// Two authors share each name. One post in 500 has no editor.
await database.run(`
  create table board (id integer primary key);
  create table town (id integer primary key, name varchar(9) not null);
  create table author (id integer primary key, name varchar(9) not null, town integer not null, is_shown integer not null,
    foreign key (town) references town (id));
  create table post (id integer primary key, board integer not null, author integer not null, editor integer, score integer not null,
    foreign key (author) references author (id), foreign key (editor) references author (id));
  create table pin (board integer not null, post integer not null, primary key (board, post));
  insert into board select n from ${numbers(BOARDS)};
  insert into town select n, concat('t', 1000 + n * 7 % ${AUTHORS}) from ${numbers(AUTHORS)};
  insert into author select n, concat('a', 1000 + n * 7 % ${AUTHORS / 2}), n, case when n = 7 then 0 else 1 end from ${numbers(AUTHORS)};
  insert into post select n, case when n % 10 < 5 then 1 else 1 + n % ${BOARDS} end, 1 + n * 13 % ${AUTHORS},
    case when n % 500 > 0 then 1 + n * 11 % ${AUTHORS} end, n % 1009 from ${numbers(POSTS)};
  insert into pin select board, id from post;
  create index town_name on town (name);
  create index author_name on author (name);
  create index author_town on author (town);
  create index post_board on post (board, id);
  create index post_author on post (author, id);
  create index post_editor on post (editor, id);
  create index pin_post on pin (post, board);
  ${isMysql ? 'analyze table board, town, author, post, pin' : 'analyze'};`)

const ARGS = 'orderBy: [String!], first: Int, after: String, last: Int, before: String'
const posts = { targetType: 'Post', storageType: 'foreignKey' }
const pins = { storageType: 'mmTable', mmTable: 'pin' }
const api = await startApp(t, {
  db: database.db,
  sdl: `
    type Query { posts(where: PostWhere, ${ARGS}): PostConnection!  authors(first: Int): [Author!]!
      postsBy(groupBy: [String!]!, orderBy: [String!]): [PostAggregate!]! }
    type Board { id: Int!  posts: [Post!]!  pins: [Post!]!  best: Post }
    type Town { id: Int!  name: String! }
    type Author { id: Int!  name: String!  isShown: Int!  town: Town  posts(${ARGS}): PostConnection! }
    type Post { id: Int!  score: Int!  board: Board  author: Author  editor: Author  neighbours: [Post!]!
      pinnedOn(orderBy: [String!]): [Board!]! }
    input AuthorWhere { isShown: IntFilter }
    input PostWhere { id: IntFilter  author: AuthorWhere  score: IntFilter  board: BoardWhere  pinnedOn: BoardWhere  or: [PostWhere!]  not: PostWhere }
    input BoardWhere { posts: PostWhere  pins: PostWhere }
    type PostAggregate { key: PostKey  count: Int! }  type PostKey { board: Board }
    ${connectionTypes('Post')}`,
  config: {
    strict: true,
    tableMapping: {
      posts: 'post',
      postsBy: 'post',
      authors: 'author',
      Board: 'board',
      Town: 'town',
    },
    relations: {
      Board: {
        posts: { ...posts, foreignKeyField: 'board' },
        best: { ...posts, foreignKeyField: 'board', orderBy: '-score' },
        pins: { targetType: 'Post', ...pins, mmSourceField: 'board', mmTargetField: 'post' },
      },
      Author: {
        town: { targetType: 'Town', sourceField: 'town' },
        posts: { ...posts, foreignKeyField: 'author' },
      },
      Post: {
        board: { targetType: 'Board', sourceField: 'board' },
        author: { targetType: 'Author', sourceField: 'author' },
        editor: { targetType: 'Author', sourceField: 'editor' },
        neighbours: { targetType: 'Post', sourceField: 'board', referencedField: 'board' },
        pinnedOn: { targetType: 'Board', ...pins, mmSourceField: 'post', mmTargetField: 'board' },
      },
    },
    access: {
      anonymous: true,
      reader: { Post: true, Town: true, Author: { read: { where: { isShown: 1 } } } },
      rival: { Post: true, Town: true, Author: { read: { where: { id: { lte: 30 } } } } },
    },
  },
  identify: ({ headers }) => headers.role && { role: headers.role },
})
const runs = watchStatements(t)

/** The answer, and the rows that its last statement read. */
async function cost(query, role) {
  const { data, errors } = await api.send(query, {}, { headers: role ? { role } : {} })
  if (errors) throw new Error(errors[0].message)
  return { data, rowsRead: await rowsReadBy(database, lastListIn(runs).query) }
}

const idsOf = ({ nodes }) => nodes.map(({ id }) => id)
const allPosts = await database.db.selectFrom('post').selectAll().orderBy('id').execute()

t.test('what many listed rows share is worked out once', async (t) => {
  const best = (board) =>
    Math.max(...allPosts.map((post) => (post.board === board ? post.score : 0)))
  const topBoard = [1, 2, 3, 4].sort((a, b) => best(b) - best(a) || a - b)[0]
  const page = (args) => `{ posts(${args}, first: 1) { nodes { id } } }`
  const cursor = btoa(`keyset:${JSON.stringify(['-board.posts.count,#key', POSTS, 0])}`)
  for (const [query, expected] of [
    [page('orderBy: "-board.posts.count"'), '"id":1}'],
    [page('orderBy: "-board.pins.count"'), '"id":1}'],
    [page('orderBy: "-neighbours.count"'), '"id":1}'],
    [page('orderBy: "-board.best.board.posts.count"'), '"id":1}'],
    [page(`orderBy: "-board.posts.count", after: "${cursor}"`), '"id":1}'],
    [
      page('orderBy: ["-board.best.score", "board.id"]'),
      `"id":${allPosts.find(({ board }) => board === topBoard).id}}`,
    ],
    ['{ postsBy(groupBy: "board", orderBy: "-board.posts.count") { count } }', '[{"count":7200},'],
    [
      '{ authors(first: 20) { posts(orderBy: "-board.posts.count", first: 1) { nodes { id } } } }',
      '"id":300}',
    ],
    ['{ posts(first: 100) { nodes { pinnedOn(orderBy: "posts.count") { id } } } }', '[{"id":1}]'],
  ]) {
    const { data, rowsRead } = await cost(query)
    t.ok(JSON.stringify(data).includes(expected), `${query} gives ${expected}`)
    t.ok(rowsRead < 20 * POSTS, `${query}: ${rowsRead} rows read`)
  }
})

t.test('a filtered list counts only for the rows that it leads to', async (t) => {
  const { data, rowsRead } = await cost(
    '{ posts(where: { id: { in: [1, 2, 301] } }, orderBy: "author.posts.count") { nodes { id } } }',
  )
  t.same([idsOf(data.posts), rowsRead < 1000], [[1, 2, 301], true], `${rowsRead} rows read`)
})

t.test('a filter through a shared row does not repeat its subquery', async (t) => {
  const none = '{ board: { posts: { score: { lt: 0 } } } }'
  for (const [where, ids] of [
    [none, []],
    [`{ or: [${none}, { score: { lt: 0 } }] }`, []],
    [`{ not: { not: ${none} } }`, []],
    ['{ board: { posts: { score: { gt: 1000 } } } }', [1, 2]],
    ['{ pinnedOn: { pins: { score: { gt: 1000 } } } }', [1, 2]],
    ['{ or: [{ pinnedOn: { pins: { score: { lt: 0 } } } }, { score: { lt: 0 } }] }', []],
    [`{ not: { board: { posts: { id: { gt: ${POSTS - 10} }, score: { gte: 0 } } } } }`, []],
    [`{ not: { board: { posts: { not: { score: { lt: 890 } } } } } }`, []],
  ]) {
    const { data, rowsRead } = await cost(`{ posts(where: ${where}, first: 2) { nodes { id } } }`)
    t.same(
      [idsOf(data.posts), rowsRead < 20 * POSTS],
      [ids, true],
      `${where}: ${rowsRead} rows read`,
    )
  }
})

t.test('a page that is filtered by a related row fetches only its own rows', async (t) => {
  const all = allPosts.filter(({ author }) => author === 7).map(({ id }) => id)
  async function page(args) {
    const { data } = await cost(
      `{ posts(where: { author: { isShown: { eq: 0 } } }, ${args}) { nodes { id score } ${PAGE_INFO} } }`,
    )
    // The counters of rows read do not tell an index entry from a whole row.
    if (isMysql) t.match(lastListIn(runs).query.sql, /from \(select `\w+`\.`id` from `post`/)
    return { ids: idsOf(data.posts), ...data.posts.pageInfo }
  }
  const first = await page('first: 5')
  t.same([first.ids, first.hasNextPage], [all.slice(0, 5), true])
  const rest = await page(`first: ${all.length - 5}, after: "${first.endCursor}"`)
  t.same([rest.ids, rest.hasNextPage], [all.slice(5), false])
  t.same((await page(`last: 3, before: "${rest.endCursor}"`)).ids, all.slice(-4, -1))
  t.same((await page('first: 3, orderBy: "-id"')).ids, all.slice(-3).reverse())
})

const nameOf = (author) => `a${1000 + ((author * 7) % (AUTHORS / 2))}`
const townOf = (author) => `t${1000 + ((author * 7) % AUTHORS)}`

/** All posts in the order of `entry`, each with its cursor. */
function sorted(entry, valueOf) {
  const sign = entry.startsWith('-') ? -1 : 1
  const compare = (a, b) => (a === b ? 0 : a === null ? 1 : b === null ? -1 : a < b ? -sign : sign)
  return allPosts
    .map((post) => ({ id: post.id, value: valueOf(post) }))
    .sort((a, b) => compare(a.value, b.value) || a.id - b.id)
    .map(({ id, value }) => ({
      id,
      cursor: () => btoa(`keyset:${JSON.stringify([`${entry},#key`, value, id])}`),
    }))
}

for (const [field, role, valueOf] of [
  ['author.name', undefined, ({ author }) => nameOf(author)],
  ['editor.name', undefined, ({ editor }) => editor && nameOf(editor)],
  ['author.town.name', undefined, ({ author }) => townOf(author)],
  ['author.name', 'reader', ({ author }) => (author === 7 ? null : nameOf(author))],
  ['author.name', 'rival', ({ author }) => (author > 30 ? null : nameOf(author))],
]) {
  t.test(`a page by ${field} costs the page${role ? `, for a ${role}` : ''}`, async (t) => {
    for (const entry of [field, `-${field}`]) {
      const all = sorted(entry, valueOf)
      const pages = [
        ['first: 5', 0],
        ['last: 5', POSTS - 5],
        ...[78, 600, POSTS - 22].flatMap((place) => [
          [`first: 5, after: "${all[place].cursor()}"`, place + 1],
          [`last: 5, before: "${all[place].cursor()}"`, place - 5],
        ]),
      ]
      for (const [args, start] of pages) {
        const { data, rowsRead } = await cost(
          `{ posts(orderBy: "${entry}", ${args}) { nodes { id } ${PAGE_INFO} } }`,
          role,
        )
        const expected = all.slice(start, start + 5)
        // Among the last rows, the authors may have to be searched for those that give no name.
        // PostgreSQL also prefers to scan tables as small as these, where it joins one to the other.
        const most = start < 1000 && !field.includes('town') ? 1000 : 10 * AUTHORS
        t.same(
          [idsOf(data.posts), data.posts.pageInfo.endCursor, rowsRead < most],
          [expected.map(({ id }) => id), expected.at(-1).cursor(), true],
          `${entry} from row ${start}, ${args.slice(0, 5)}: ${rowsRead} rows read`,
        )
      }
    }
  })
}

t.test('a post whose author is missing stays in the list', async (t) => {
  // MariaDB and MySQL let any session switch off the check, as imports do.
  await database.db.connection().execute(async (connection) => {
    const run = (text) => sql.raw(text).execute(connection)
    await run(
      isMysql ? 'set foreign_key_checks = 0' : 'alter table post drop constraint post_author_fkey',
    )
    await run(`update post set author = ${AUTHORS + 1} where id = 5`)
    await run(
      isMysql
        ? 'set foreign_key_checks = 1'
        : 'alter table post add foreign key (author) references author not valid',
    )
  })
  await api.app.typograph.refresh()
  const { data } = await cost('{ posts(orderBy: "author.name", last: 1) { nodes { id } } }')
  t.same(idsOf(data.posts), [5])
})
