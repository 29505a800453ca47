import { stringify } from 'yaml'
import { connectionTypes } from '../../support/app.js'
import { command } from '../../support/command.js'
import { needsServer, only, product, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import { nests } from '../../support/nesting.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table board (id integer primary key, name varchar(20));
  create table post (id integer primary key, board_id integer not null, title varchar(300), score integer not null);
  insert into board values (1, 'a'), (2, 'b');
  insert into post values (1, 1, 'x', 5), (2, 1, 'y', 7), (3, 2, 'z', 1);`)
const env = { DATABASE_URL: await database.handOver() }

const posts = { targetType: 'Post', storageType: 'foreignKey', foreignKeyField: 'board_id' }
const SITE = {
  'a.graphql': `
    type Query { boards: [Board!]!  posts(title: String, where: PostWhere): [Post!]!  secret: Int }
    type Mutation { deletePost(id: Int!): Boolean }
    type Board { id: Int!  name: String  posts(first: Int, orderBy: [String!] = ["-score"]): PostConnection! }
    type Post { id: Int!  title: String  score: Int!  board: Board }
    input PostWhere { title: StringFilter  score: IntFilter  board: BoardWhere  or: [PostWhere!] }
    input BoardWhere { name: StringFilter }
    ${connectionTypes('Post')}`,
  'a.yaml': stringify({
    typograph: {
      schemaFiles: ['a.graphql'],
      tableMapping: { boards: 'board', posts: 'post' },
      mutationMapping: { deletePost: { type: 'Post', action: 'delete' } },
      relations: {
        Board: { posts },
        Post: { board: { targetType: 'Board', sourceField: 'board_id' } },
      },
    },
  }),
  'secret.mjs': `export default async (app) => app.typograph.resolvers.register('secret', async (_, { db, request }) =>
    (await db.selectFrom('post').select('score').where('title', '=', request.headers['x-title']).executeTakeFirstOrThrow()).score)`,
}

const run = (t, files, ...args) =>
  command([...args, '--config', 'a.yaml', '--plugin', 'secret.mjs'], {
    cwd: directoryWith(t, { ...SITE, ...files }),
    env,
  })
const explain = (t, query, ...args) =>
  run(t, { 'q.graphql': query }, 'explain', 'q.graphql', ...args)
const statementsIn = ({ output }) => output.match(/CREATE INDEX .*;/g) ?? []
const indexesIn = (result) => statementsIn(result).map((line) => line.replace(/.* ON |["`;]/g, ''))

const PAGES =
  'query ($n: Int) { boards { posts(first: $n) { totalCount nodes { board { name } } } } }'

t.test('statements come as a tree, with plan, rows, time and advice', async (t) => {
  const result = await explain(t, PAGES, '--variables', '{"n": 1}')
  t.equal(result.code, 0)
  const lines = nests
    ? [
        /^Query\.boards, Board\.posts: 7 rows in [\d.]+ ms\n {3}with .*\n {5}.*actual time/,
        /\n1 statement, 7 rows, [\d.]+ ms\n$/,
      ]
    : [
        /^Query\.boards: 2 rows in [\d.]+ ms\n│ {2}select .*\n│ {4}.*(actual time|r_rows)/,
        /^[├└]─ Board\.posts: 2 rows in/m,
        /^[├└]─ Board\.posts, totalCount: 2 rows in/m,
        /\n3 statements, 6 rows, [\d.]+ ms\n$/,
      ]
  for (const line of lines) t.match(result.output, line)
  t.same(indexesIn(result), ['post (board_id, score DESC, id)'])
})

t.test('a filter that scans gets advice, also in a related table', async (t) => {
  const query = `query A { posts(title: "x") { id } }
    query B {
      a: posts(where: { score: { gt: 1 }, title: { eq: "x" } }) { id }
      b: posts(where: { or: [{ score: { lt: 1 } }, { board: { name: { eq: "a" } } }] }) { id }
      c: posts(where: { title: { contains: "x" } }) { id }
    }`
  t.same(indexesIn(await explain(t, query, '--operation', 'B')).sort(), [
    'board (name)',
    'post (score)',
    'post (title, score)',
  ])
})

t.test("a custom resolver's statements are shown, and it gets the headers", async (t) => {
  t.match(await explain(t, '{ secret }', '--header', 'X-Title: y'), {
    code: 0,
    output: /^Custom code: 1 row in .*\n .*select .*score. from .post./,
  })
})

t.test('what it cannot run is an error that names the cause', async (t) => {
  const cases = [
    ['mutation { deletePost(id: 1) }', [], /queries only\. q\.graphql has a mutation/],
    ['query A { secret } mutation B { deletePost(id: 1) }', ['--operation', 'B'], /queries only/],
    ['query A { secret } query B { secret }', [], /--operation\. q\.graphql has A, B/],
    ['fragment F on Post { id }', [], /has no operation/],
    ['{\n secret', [], /^q\.graphql:2: Syntax Error/],
    ['{\n bords { id } }', [], /^q\.graphql:2: Cannot query field "bords"/],
  ]
  for (const [query, args, output] of cases)
    t.match(await explain(t, query, ...args), { code: 1, output }, query)
})

t.test('check advises on the index for the pages of a relation', async (t) => {
  const result = await run(t, {}, 'check')
  t.match(result, { code: 0, output: /No index starts with post\.board_id/ })
  t.same(indexesIn(result), ['post (board_id, score DESC, id)'])
})

t.test('check and explain advise on the indexes for an order by a related field', async (t) => {
  const sdl = `${SITE['a.graphql']}  enum PostOrder { SCORE_ASC  BOARD_NAME_DESC }`
  const files = {
    'a.graphql': sdl.replace(
      'where: PostWhere)',
      'where: PostWhere, first: Int, orderBy: PostOrder)',
    ),
    'q.graphql': '{ posts(orderBy: BOARD_NAME_DESC, first: 1) { id } }',
  }
  const checked = await run(t, files, 'check')
  t.match(checked.output, /A page of Query\.posts by board\.name reads all rows/)
  for (const result of [checked, await run(t, files, 'explain', 'q.graphql')])
    t.same(indexesIn(result).slice(-2), ['board (name)', 'post (board_id, id)'])
})

t.test('an index that the optimizer may not use counts as missing', only('mysql'), async (t) => {
  const hidden = product === 'MySQL' ? 'invisible' : 'ignored'
  await database.run(`create index hidden on post (board_id, score desc, id) ${hidden};`)
  const result = await run(t, {}, 'check')
  t.match(result.output, /No index starts with post\.board_id/)
  t.same(indexesIn(result), ['post (board_id, score DESC, id)'])
})

t.test('advice works, and then is gone', needsServer, async (t) => {
  await database.run('create index plain on post (board_id);')
  const checked = await run(t, {}, 'check')
  t.match(checked.output, /A page of Board\.posts reads all related rows/)
  const filtered = '{ posts(title: "x") { id } }'
  await database.run(
    [...statementsIn(checked), ...statementsIn(await explain(t, filtered))].join('\n'),
  )
  for (const result of [
    await run(t, {}, 'check'),
    await explain(t, PAGES),
    await explain(t, filtered),
  ])
    t.same([result.code, indexesIn(result)], [0, []])
})
