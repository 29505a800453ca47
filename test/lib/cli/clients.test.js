// The database makes no difference to this file.
import { codegen } from '@graphql-codegen/core'
import * as typescript from '@graphql-codegen/typescript'
import * as operations from '@graphql-codegen/typescript-operations'
import { buildClientSchema, buildSchema, getIntrospectionQuery, parse, printSchema } from 'graphql'
import { stringify } from 'yaml'
import { connectionTypes, startApp } from '../../support/app.js'
import { command } from '../../support/command.js'
import { scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table board (id integer primary key, name varchar(20));
  create table post (id integer primary key, board_id integer, title varchar(30), score integer, day date);
  create index post_board on post (board_id, id);`)

const sdl = `
  type Query {
    "All of them."
    boards: [Board!]!
    posts(where: PostWhere, orderBy: [String!], first: Int, last: Int, offset: Int, after: String): PostConnection!
    scores(groupBy: [String!], orderBy: [String!]): [PostAggregate!]!
  }
  interface HasPosts { posts(orderBy: [String!]): [Post!]! }
  type Board implements HasPosts { id: Int!  name: String  posts(orderBy: [String!]): [Post!]! }
  type Post { id: Int!  title: String  score: Int @deprecated(reason: "Gone soon")  day: Date  board: Board }
  type PostAggregate { key: PostKey  count: Int! }
  type PostKey { title: String }
  input PostWhere { title: StringFilter  id: IntFilter  day: Date  or: [PostWhere!] }
  ${connectionTypes('Post')}`
const config = {
  tableMapping: { boards: 'board', posts: 'post', scores: 'post' },
  relations: {
    Board: {
      posts: { targetType: 'Post', storageType: 'foreignKey', foreignKeyField: 'board_id' },
    },
    Post: { board: { targetType: 'Board', sourceField: 'board_id' } },
  },
  limits: { maxDepth: 5, maxAliases: 2, maxFilterDepth: 3, maxListLength: 3 },
}
const SITE = {
  'a.graphql': sdl,
  'a.yaml': stringify({ typograph: { schemaFiles: ['a.graphql'], ...config } }),
}
const run = (t, files, args, env) =>
  command([...args, '--config', 'a.yaml'], { cwd: directoryWith(t, { ...SITE, ...files }), env })
const unusable = { DATABASE_URL: 'nothing:' }

t.test('schema prints what is served, without a database', async (t) => {
  const { code, output } = await run(t, {}, ['schema'], unusable)
  t.equal(code, 0)
  const api = await startApp(t, { db: database.db, sdl, config })
  const { data } = await api.send(getIntrospectionQuery({ specifiedByUrl: true }))
  t.equal(output, `${printSchema(buildClientSchema(data))}\n`)
  for (const shipped of ['type PageInfo', 'scalar Date', 'input IntFilter'])
    t.match(output, shipped)

  const types = await codegen({
    filename: 'types.ts',
    schema: parse(output),
    documents: [{ document: parse('query Titles { posts { nodes { id title } } }') }],
    config: { scalars: { Date: 'string' } },
    plugins: [{ typescript: {} }, { operations: {} }],
    pluginMap: { typescript, operations },
  })
  t.match(types, /type TitlesQuery = .*id: number, title\?: string \| null/)
  t.match(types, 'export type IntFilter')
})

t.test('schema names a mistake, and prints no schema', async (t) => {
  t.match(await run(t, { 'a.graphql': '\ntype Query { a: Nope }' }, ['schema'], unusable), {
    code: 1,
    output: /a\.graphql:2: Unknown type "Nope"\.\n$/,
  })
})

let env
t.test('schema has what a sub-plugin adds', async (t) => {
  env = { DATABASE_URL: await database.handOver() }
  const plugin = `process.stdout.write('Loading')
    export default async (app) => app.graphql.extendSchema('extend type Query { extra: Int }')`
  const { write } = process.stderr
  const logged = []
  process.stderr.write = (text) => logged.push(text)
  const { output } = await run(t, { 'p.mjs': plugin }, ['schema', '--plugin', 'p.mjs'], env)
  process.stderr.write = write
  t.ok(logged.includes('Loading'))
  t.ok(buildSchema(output).getQueryType().getFields().extra)
})

const check = (t, files, ...patterns) => run(t, files, ['check', '--operations', ...patterns], env)

t.test('operations that the server would run pass', async (t) => {
  const result = await check(
    t,
    {
      'src/[id]/page.graphql': `#import "../parts.graphql"
        query Page($id: Int!, $n: Int, $after: String, $more: Boolean!, $local: Int) {
          posts(where: { or: [{ id: { in: [$id] } }] }, first: $n, last: 1, offset: 2, after: $after) @connection(key: "p") {
            nodes { ...Title  liked(by: $local) @client  board @include(if: $more) { ...Own } }
          }
        }
        fragment Own on Board { name }`,
      'src/parts.graphql': 'fragment Title on Post { title }  fragment Own on Post { id }',
      'src/scores.gql':
        'query ($by: [String!]) { scores(groupBy: $by, orderBy: "key.title") { count } }',
      'src/old.graphql': '{ posts(first: 500) {\n nodes { score } } }',
      'src/empty.graphql': '# Nothing yet',
      'src/local.graphql': 'extend type Post { liked(by: Int): Boolean }',
      'src/node_modules/other.graphql': '{ nope }',
    },
    'src',
  )
  t.same(result, {
    code: 0,
    output: `Advice: src/old.graphql:2: The field Post.score is deprecated. Gone soon
Advice: src/old.graphql:1: Query.posts: It asks for 500 rows, and gets at most 100 (pagination.maxLimit)
a.yaml fits its schema and the database
3 operations fit the schema and the limits
`,
  })
})

t.test('each mistake in an operation is named once, with its place', async (t) => {
  const mistakes = [
    ['{ boards {\n nme } }', /^2: Cannot query field "nme" on type "Board". Did you mean "name"/],
    ['{ boards {\n\n', /^3: Syntax Error/],
    ['{ boards { ...Gone } }', /^1: Unknown fragment "Gone"/],
    ['fragment Unused on Post { titel }', /^1: Cannot query field "titel"/],
    ['fragment Shared on Board { nam } query A { boards { ...Shared } }', /"nam"/],
    ['{ boards { ...Twice } }', /^1: Several files have a fragment "Twice": one.gql, two.gql/],
    ['query A { boards { id } }\nquery A { boards { id } }', /^2: .*only one operation named "A"/],
    ['mutation { nothing }', /^1: The schema has no mutation type/],
    ['query Deep { boards { posts { board { ...Deeper } } } }', /^1: Deep: .*limits.maxDepth/],
    ['{ a: boards { id } b: boards { id } c: boards { id } }', /limits.maxAliases/],
    ['{ posts(where: { id: { in: [1, 2, 3, 4] } }) { totalCount } }', /limits.maxListLength/],
    ['{ posts(where: { or: { or: { or: { or: {} } } } }) { totalCount } }', /maxFilterDepth/],
    ['{ posts(first: -1) { totalCount } }', /^1: Query.posts: .*"first" must be 0 or more/],
    ['{ boards {\n posts(orderBy: "titel") { id } } }', /^2: Board.posts: Cannot order by "titel"/],
    ['query ($o: [String!] = "x") { posts(orderBy: $o) { totalCount } }', /Cannot order by "x"/],
    ['{ scores(groupBy: "titel") { count } }', /Cannot group by "titel"/],
    [
      '{ boards { ... on HasPosts { posts(orderBy: "x") { id } } } }',
      /HasPosts.posts: Cannot order/,
    ],
    ['query ($o: String!) { posts(orderBy: [$o, "y"]) { totalCount } }', /Cannot order by "y"/],
    ['{ posts(\n where: { day: "x" }) { totalCount } }', /^2: Date cannot represent/],
    ['{ posts(first: "1") { totalCount } }', /Int cannot represent/],
  ]
  const { code, output } = await check(
    t,
    {
      ...Object.fromEntries(mistakes.map(([text], index) => [`q/${index}.graphql`, text])),
      'one.gql': 'fragment Twice on Board { id }  query B { boards { ...Shared } }',
      'two.gql':
        'fragment Twice on Board { id }  fragment Deeper on Board { posts { board { id } } }',
      'code.tsx': 'const query = gql`{ boards { di } }`',
    },
    'q/**/*.graphql',
    '*.gql',
    'code.tsx',
  )
  t.equal(code, 1)
  for (const [index, [text, expected]] of mistakes.entries())
    t.match(new RegExp(`^q/${index}.graphql:(.*)`, 'm').exec(output)?.[1], expected, text)
  t.match(output, 'code.tsx:1: Cannot query field "di"')
  t.match(output, `\n${mistakes.length + 1} problems\n`)
})

t.test('files are left out beyond the working directory too', async (t) => {
  const files = { 'a.gql': '{ boards { id } }', 'node_modules/b.gql': '{', 'made/c.gql': '{' }
  t.match(await check(t, {}, directoryWith(t, files), '!**/made/**'), { code: 0 })
})

t.test('a pattern that finds no operation fails', async (t) => {
  t.same(await check(t, { 'q.gql': '{ boards { id } }' }, 'q.gql', 'scr/*.graphql'), {
    code: 1,
    output: 'No file matches scr/*.graphql\n',
  })
  t.same(await check(t, {}, '*.graphql'), {
    code: 1,
    output: 'No file that matches *.graphql has an operation\n',
  })
})
