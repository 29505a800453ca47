import { spawnSync } from 'node:child_process'
import { createRequire } from 'node:module'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { printSchema } from 'graphql'
import { startApp } from '../support/app.js'
import { command } from '../support/command.js'
import { needsServer, scratchDatabase } from '../support/database.js'
import { directoryWith } from '../support/files.js'
import t from '../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table author (uid integer primary key, name varchar(9));
  create table post (id integer primary key, title varchar(9), author_id integer, foreign key (author_id) references author (uid));
  create table archive (id integer primary key, title varchar(9), author_id integer);
  create table seat (hall bigint not null, no varchar(3) not null, state varchar(9), primary key (hall, no));
  create table remark (id integer primary key, on_type varchar(9), on_id varchar(40));
  insert into remark values (1, 'post', '1'), (2, 'author', '1');
  create view headline as select id, title from post;
  insert into author values (1, 'Ada'), (2, 'Ben');
  insert into post values (1, 'One', 1), (2, 'Two', 2);
  insert into archive values (1, 'Old', 1);
  insert into seat values (7, 'a:1', 'free');`)

const types = `
  interface Node { id: ID! }
  type Author implements Node { id: ID!  name: String }
  type Post implements Node { id: ID!  title: String  authorId: ID  author: Author }
  type Seat implements Node { id: ID!  state: String }
  input PostInput { id: ID  title: String  author: ID  authorId: ID }
  input SeatInput { id: ID  state: String }
  type Query { posts(id: IDFilter, author: ID, authorId: [ID!]): [Post!]!  archived: [Post!]!  seat(id: ID!): Seat  custom: [Seat] }
  type Mutation { savePost(input: PostInput!): Post  saveSeat(input: SeatInput!): Seat  deleteAuthor(id: ID!): Boolean }`
const sdl = `${types} extend type Query { node(id: ID!): Node  nodes(ids: [ID!]!): [Node]! }`
const config = {
  strict: true,
  tableMapping: { posts: 'post', archived: 'archive', seat: 'seat', Author: 'author' },
  relations: { Post: { author: { targetType: 'Author', sourceField: 'author_id' } } },
  mutationMapping: {
    savePost: { type: 'Post', action: 'save' },
    saveSeat: { type: 'Seat', action: 'update' },
    deleteAuthor: { type: 'Author', action: 'delete' },
  },
}
const extend = ({ resolvers }) => resolvers.register('custom', () => [{ hall: 7, no: 'a:1' }])
const start = (t, more) =>
  startApp(t, { db: database.db, sdl, config, extend, authorize: () => true, ...more })
const api = await start(t)
const [ada, ben, one, old, seat] = [
  'Author:1',
  'Author:2',
  'Post:1',
  'Post@archive:1',
  'Seat:["7","a:1"]',
].map(btoa)

t.test('each row has one id, which leads back to it', async (t) => {
  t.same(
    await api.data(
      `{ posts(id: { eq: 1 }) { id author { id } } archived { id } custom { id } seat(id: "${seat}") { id } }`,
    ),
    {
      posts: [{ id: one, author: { id: ada } }],
      archived: [{ id: old }],
      custom: [{ id: seat }],
      seat: { id: seat },
    },
  )
  const ids = [
    old,
    ben,
    one,
    seat,
    ada,
    btoa('Post:9'),
    btoa('Post:x'),
    btoa('Seat:[{}]'),
    btoa('Nobody:1'),
    '1',
    '',
  ]
  const { nodes } = await api.data(
    'query ($ids: [ID!]!) { nodes(ids: $ids) { ... on Post { is: title } ... on Author { is: name } ... on Seat { is: state } } }',
    { ids },
  )
  t.same(
    nodes.map((node) => node?.is ?? null),
    ['Old', 'Ben', 'One', 'free', 'Ada', ...Array(6).fill(null)],
  )
  t.equal(api.statements.length, 4)
})

t.test('filters take the ids of the right type', async (t) => {
  for (const [filter, titles] of [
    [`id: { notIn: ["${one}"] }`, ['Two']],
    [`author: "${ben}"`, ['Two']],
    [`authorId: ["${ada}"]`, ['One']],
    [`id: { eq: "${ada}" }`, []],
    [`author: "${one}"`, []],
  ])
    t.same(
      (await api.data(`{ posts(${filter}) { title } }`)).posts.map(({ title }) => title),
      titles,
      filter,
    )
})

t.test('a role reaches only what it may read', async (t) => {
  const access = {
    anonymous: {
      Post: { read: { where: { title: 'One' } } },
      Author: { read: { fields: ['name'] } },
    },
  }
  const guest = await start(t, { config: { ...config, access } })
  t.same(
    await guest.data(`{ nodes(ids: ${JSON.stringify([one, btoa('Post:2'), ada, seat])}) { id } }`),
    { nodes: [{ id: one }, null, null, null] },
  )
})

t.test('a column named id keeps its value unless we serve node', async (t) => {
  const query = '{ posts(id: { eq: 1 }) { id author { id } } }'
  const own = { resolvers: { Query: { node: () => null } } }
  for (const more of [
    { sdl: types },
    { mercurius: own },
    { extend: (typograph, app) => (extend(typograph), app.graphql.defineResolvers(own.resolvers)) },
    {
      extend: (typograph) => (extend(typograph), typograph.resolvers.register('node', () => null)),
    },
  ])
    t.same((await (await start(t, more)).data(query)).posts, [{ id: '1', author: { id: ada } }])
})

t.test("and so does an id that the host's code gives", async (t) => {
  const own = await start(t, {
    sdl: types,
    extend: ({ resolvers }) => resolvers.register('custom', () => [{ id: 'front-row' }]),
  })
  t.same(await own.data('{ custom { id } }'), { custom: [{ id: 'front-row' }] })
})

t.test('mutations take them too', async (t) => {
  t.same(
    await api.send(`mutation {
    savePost(input: { id: "${btoa('Post:2')}", author: "${ada}" }) { id authorId }
    saveSeat(input: { id: "${seat}", state: "taken" }) { id state }
    deleteAuthor(id: "${ben}")
  }`),
    {
      status: 200,
      data: {
        savePost: { id: btoa('Post:2'), authorId: '1' },
        saveSeat: { id: seat, state: 'taken' },
        deleteAuthor: true,
      },
    },
  )
  for (const input of [`id: "${ada}", title: "Lost"`, `id: "${one}", authorId: "${one}"`])
    t.match((await api.send(`mutation { savePost(input: { ${input} }) { id } }`)).errors, [
      { extensions: { code: /NOT_FOUND|VALIDATION_FAILED/ } },
    ])
})

t.test('an id names the table too, for a relation into several', async (t) => {
  const { data, send } = await start(t, {
    sdl: `${sdl}
      type Remark { onType: String  onId: ID  on: Node }
      input RemarkInput { id: Int  onType: String  onId: ID }
      extend type Query { remarks(onId: ID): [Remark!]! }
      extend type Mutation { remark(input: RemarkInput!): Remark }`,
    config: {
      ...config,
      tableMapping: { ...config.tableMapping, remarks: 'remark' },
      relations: {
        ...config.relations,
        Remark: {
          on: {
            sourceField: 'on_id',
            typeField: 'on_type',
            targets: { post: 'Post', author: 'Author' },
          },
        },
      },
      mutationMapping: { ...config.mutationMapping, remark: { type: 'Remark', action: 'create' } },
    },
  })
  t.same(
    await data(`{ remarks(onId: "${ada}") { on { id } } plain: remarks(onId: 1) { onType } }`),
    {
      remarks: [{ on: { id: ada } }],
      plain: [{ onType: 'post' }, { onType: 'author' }],
    },
  )
  const add = (more) =>
    send(`mutation { remark(input: { id: 3, onId: "${one}" ${more} }) { onType onId } }`)
  t.match((await add('onType: "author"')).errors, [{ message: /onType must be "post"/ }])
  t.same((await add('')).data, { remark: { onType: 'post', onId: '1' } })
})

t.test(
  "Relay's compiler takes what init --relay writes, and its queries run",
  needsServer,
  async (t) => {
    const fragments = `
    graphql\`fragment list_author on Author @refetchable(queryName: "listQuery") @argumentDefinitions(count: { type: "Int", defaultValue: 1 }, cursor: { type: "String" }) {
      name
      postsConnection(first: $count, after: $cursor) @connection(key: "list_postsConnection") { edges { node { rowId } } }
    }\`
    graphql\`query listHeadlinesQuery { headlines { title } post(id: 1) { title } }\``
    const relay = {
      src: 'src',
      schema: 'served.graphql',
      language: 'javascript',
      noSourceControl: true,
    }
    const cwd = directoryWith(t, { 'relay.config.json': JSON.stringify(relay) })
    mkdirSync(join(cwd, 'src'))
    writeFileSync(join(cwd, 'src/list.js'), fragments)
    const options = { cwd, env: { DATABASE_URL: database.url } }
    await command(['init', '--relay'], options)
    t.match(await command(['check'], options), { code: 0 })
    const served = await startApp(t, {
      db: database.db,
      configFile: join(cwd, 'config/sites/main/config.yaml'),
    })
    writeFileSync(join(cwd, 'served.graphql'), printSchema(served.app.graphql.schema))

    const compiler = spawnSync(createRequire(import.meta.url)('relay-compiler'), ['--noWatchman'], {
      cwd,
      encoding: 'utf8',
    })
    t.equal(compiler.status, 0, compiler.stdout + compiler.stderr)
    const textOf = (name) =>
      JSON.parse(
        /"text": (".*")/.exec(
          readFileSync(join(cwd, `src/__generated__/${name}.graphql.js`), 'utf8'),
        )[1],
      )
    t.match(await served.data(textOf('listQuery'), { id: ada }), {
      node: { id: ada, name: 'Ada', postsConnection: { edges: [{ node: { id: one, rowId: 1 } }] } },
    })
    t.match(await served.data(textOf('listHeadlinesQuery')), { post: { id: one } })
  },
)
