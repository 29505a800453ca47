// The database makes no difference to this file.
import { command } from '../../support/command.js'
import { scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run('create table post (id integer primary key, title text);')
const env = { DATABASE_URL: await database.handOver() }

/** In `files`, ´ stands for a backtick and §{ for the start of an interpolation. */
async function check(t, files, pattern = 'src') {
  const code = Object.entries(files).map(([name, lines]) => [
    `src/${name}`,
    [lines].flat().join('\n').replaceAll('´', '`').replaceAll('§{', '${'),
  ])
  const cwd = directoryWith(t, {
    'a.yaml': 'typograph: { schemaFiles: [a.graphql], tableMapping: { posts: post } }',
    'a.graphql':
      'type Query { posts(first: Int, title: String): [Post!]! }  type Post { id: Int!  title: String }',
    ...Object.fromEntries(code),
  })
  const { output } = await command(['check', '--config', 'a.yaml', '--operations', pattern], {
    cwd,
    env,
  })
  return output.split('\n').filter((line) => line && !line.startsWith('a.yaml fits'))
}
const fit = (count) => `${count} operations fit the schema and the limits`

t.test('each way of marking a template is found, with its line', async (t) => {
  const marked = [
    'gql´{ posts { a } }´',
    'graphql´{ posts { b } }´',
    'graphql(´{ posts { c } }´)',
    'gql("{ posts { d } }")',
    'Apollo.gql<Data>´{ posts { e } }´',
    'tag´{ posts { f } }´',
    'renamed´{ posts { g } }´',
    '/* GraphQL */ ´{ posts { h } }´',
    '/* GraphQL */ ´{ posts { j } }´ as const',
    '´#graphql\\n{ posts { k } }´',
  ]
  const lines = await check(t, {
    'a.ts': [
      "import tag from 'graphql-tag'; import { gql as renamed } from 'urql'",
      ...marked.map((code, index) => `export const q${index} = ${code}`),
    ],
  })
  t.match(lines, [
    ...[...'abcdefghj'].map((name, index) => `src/a.ts:${index + 2}: Cannot query field "${name}"`),
    'Cannot query field "k"',
    '10 problems',
  ])
})

t.test('a tag is found behind `require` and casts', async (t) => {
  const lines = await check(t, {
    'a.ts': [
      "const tag = require('graphql-tag'), { gql: renamed } = require('urql')",
      'tag´{ posts { a } }´; renamed´{ posts { b } }´; (gql as any)´{ posts { c } }´',
      'gql!(´{ posts { d } }´ as const); graphql.experimental´{ posts { e @_optional } }´',
    ],
  })
  t.same(lines.flatMap((line) => /field "(\w)"/.exec(line)?.[1] ?? []).sort(), [...'abcde'])
  t.match(lines.at(-1), '5 problems')
})

t.test("another API's queries, a parameter and unreadable code raise no alarm", async (t) => {
  const lines = await check(t, {
    'github.js': "import { graphql } from '@octokit/graphql'; graphql(´{ viewer { login } }´)",
    'odd.js': '// Talks to the graphql server.\nconst a = x |> f(%) |>',
    'own.js': "const field = 'nope'; gql´{ posts { id } }´; (field) => gql´{ posts { §{field} } }´",
  })
  t.match(lines, [
    /odd.js:2: This file is not checked/,
    /own.js:1: This template is not checked/,
    /1 operation/,
  ])
})

t.test('what only looks like one is not', async (t) => {
  const lines = await check(t, {
    'a.jsx': [
      '// gql´{ inComment }´',
      '/* gql´{ inComment }´ */ const text = "gql´{ inString }´", pattern = /gql´{/',
      "const page = <p title='´'>Don't write gql´text´ {use(gql´{ posts { id } }´)}</p>",
      'const other = [sql´select {´, notgql´{´, ´gql\\´{ nested }\\´´, graphql("/api"), graphql(schema)]',
      'const typeDefs = gql´type Local { id: ID }´, second = gql´{ posts { title } }´',
    ],
    'unrelated.js': 'this is no JavaScript',
  })
  t.same(lines, [fit(2)])
})

t.test('each dialect is read', async (t) => {
  const query = 'gql´{ posts { id } }´'
  const lines = await check(t, {
    'a.ts': `@Component({}) export class A { constructor(@Inject(B) private b: B) {} q = <Doc>${query} }`,
    'b.tsx': `const B = <T,>({ a }: Props<T>) => <C<T> q={${query} satisfies Doc} />`,
    'c.js': `// @flow\nconst c: ?Doc = ${query}; export default () => <div />`,
    'd.cjs': `if (!module) return\nmodule.exports = ${query}`,
    'e.mts': `export @sealed class E { accessor q = ${query} }\nawait E`,
    'f.d.ts': 'export const gql: Tag\nexport function graphql(source: "{ a }"): Doc',
  })
  t.same(lines, [fit(5)])
})

t.test('interpolated fragments and constants are followed', async (t) => {
  const files = {
    'parts.js': 'export const PARTS = gql´fragment Parts on Post { id }´',
    'list.js': [
      'const PLAIN = ´fragment Plain on Post { title }´, ORDER = "1"',
      'const FIELDS = /* GraphQL */ ´\n id # the key\n title´',
      'gql´§{PARTS} query List { posts(first: §{ORDER}) { ...Parts ...Plain §{FIELDS} } }',
      '  §{PLAIN} §{',
      '    Other.fragments.post',
      '  }',
      '  query Last { posts { id } }´',
    ],
  }
  t.same(await check(t, files), [fit(2)])
  files['list.js'].push(files['list.js'].pop().replace('id', 'titel'))
  files['parts.js'] = `\n${files['parts.js'].replace('id', 'uid')}`
  t.match(await check(t, files), [
    /^src\/list\.js:9: .*"titel"/,
    /^src\/parts\.js:2: .*"uid"/,
    '2 problems',
  ])
})

t.test("a generator's copy of a fragment is no second one", async (t) => {
  const files = {
    'parts.graphql': 'fragment Parts on Post { id }',
    'generated.ts': 'gql´fragment Parts on Post { id }´',
    'list.graphql': 'query A { posts { ...Parts } } query B { posts { id } }',
  }
  t.same(await check(t, files), [fit(2)])
  files['generated.ts'] = 'gql´fragment Parts on Post { title }´'
  t.match(await check(t, files), ['Several files have a fragment "Parts"', '1 problem'])
})

t.test('a template that is put together at run time is named', async (t) => {
  const lines = await check(t, {
    'a.js': [
      'gql´{ posts { §{fields} } }´',
      'gql´{ posts(title: "§{title}") { id } }´',
      'gql´query §{name} { posts { id } }´',
    ],
  })
  t.match(lines.toSorted(), [
    fit(0),
    ...[1, 2, 3].map((line) => `Advice: src/a.js:${line}: This template is not checked`),
  ])
})

t.test("Relay's directives are passed over", async (t) => {
  const lines = await check(t, {
    'a.js': [
      'graphql´query AQuery { ...A_posts @arguments(count: 2) }´',
      'graphql´fragment A_posts on Query @argumentDefinitions(count: { type: "Int" }) @refetchable(queryName: "B") {',
      '  posts(first: $count) { __id title @required(action: THROW) } }´',
      'graphql´query CQuery { posts { id } }´',
    ],
  })
  t.same(lines, [fit(2)])
})

t.test('a file that cannot be read is a problem', async (t) => {
  const files = {
    'a.js': '\nconst a = gql´{',
    'b.js': '\n\ngql´{ posts {´',
    'c.vue': '<template />',
  }
  t.match(await check(t, files, 'src/*'), [
    /^src\/a\.js:2: Unterminated template/,
    /^src\/b\.js:3: Syntax Error/,
    /^src\/c\.vue: Operations are not read from \.vue files/,
    '3 problems',
  ])
})
