import { PAGE_INFO, connectionTypes, startApp, walk } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table writer (id integer primary key, name varchar(9), pay integer, mentor integer);
  create table story (id integer primary key, writer integer, writer_pay integer, title varchar(9));
  create table gauge (id integer primary key, ${['offset', 'limit', 'first'].map((name) => `${database.quote(name)} integer`)});
  create view byline as select writer, title from story;
  insert into writer values (1, 'Zoe', 1, 2), (2, 'Abe', 2, null), (3, 'Max', 3, 1);
  insert into story values (1, 1, 4, 'd'), (2, 2, 3, 'c'), (3, 1, 2, 'b'), (4, null, 1, 'a');
  insert into gauge values (1, 5, 5, 5), (2, 1, 1, 1);`)

const sdl = `
  enum StoryOrder { WRITER_NAME_ASC  WRITER__MENTOR__NAME_DESC  WRITER_PAY_ASC  WRITER_STORIES_COUNT_DESC }
  type Writer { id: Int!  name: String  pay: Int  mentor: Writer  stories: [Story!]!  drafts(title: String = "a"): [Story!]! }
  type Story { id: Int!  title: String  writerPay: Int  writer: Writer }
  type Byline { title: String }
  type Gauge { id: Int! }
  ${connectionTypes('Story', 'Byline')}
  type Query {
    stories(orderBy: [String!], sortBy: String, first: Int, offset: Int): [Story!]!
    page(orderBy: [StoryOrder!], first: Int, after: String, last: Int, before: String, offset: Int): StoryConnection!
    bylines(first: Int, offset: Int): BylineConnection!
    gauges(offset: Int, limit: Int, first: Int): [Gauge!]!
    writers(orderBy: [String!]): [Writer!]!
  }`
const stories = { targetType: 'Story', storageType: 'foreignKey', foreignKeyField: 'writer' }
const config = {
  strict: true,
  sorting: { comparator: 'locale' },
  pagination: { maxLimit: 2 },
  tableMapping: {
    stories: 'story',
    page: 'story',
    bylines: 'byline',
    gauges: 'gauge',
    writers: 'writer',
  },
  relations: {
    Story: { writer: { targetType: 'Writer' } },
    Writer: { mentor: { targetType: 'Writer' }, stories, drafts: stories },
  },
}
const start = (t, more) => startApp(t, { db: database.db, sdl, config, ...more })
const api = await start(t)
const ids = async (field) =>
  Object.values(await api.data(`{ ${field} { id } }`))[0].map(({ id }) => id)

t.test('a list is cut as asked, after sortBy', async (t) => {
  t.same(await ids('stories(first: 3)'), [1, 2, 3])
  t.same(await ids('stories(sortBy: "title", first: 2, offset: 1)'), [3, 2])
  t.same(await ids('stories(first: 2147483647, offset: 2147483647)'), [])
  t.match(await api.error('{ stories(offset: -1) { id } }'), {
    message: /"offset" must be 0 or more/,
  })
  t.match(await api.error('{ page(last: 1, offset: 1) { totalCount } }'), {
    message: /not with "last"/,
  })
})

t.test('a column keeps the argument of its name', async (t) => {
  for (const name of ['offset', 'limit', 'first'])
    t.same(await ids(`gauges(${name}: 5)`), [1], name)
})

t.test('a view without a key has numbered pages', async (t) => {
  t.same(
    (
      await api.data(
        '{ bylines(first: 2, offset: 1) { totalCount edges { cursor node { title } } pageInfo { hasNextPage hasPreviousPage } } }',
      )
    ).bylines,
    {
      totalCount: 4,
      edges: [
        { cursor: btoa('offset:1'), node: { title: 'b' } },
        { cursor: btoa('offset:2'), node: { title: 'c' } },
      ],
      pageInfo: { hasNextPage: true, hasPreviousPage: true },
    },
  )
})

t.test('an enum names related orders, and its pages join up in both directions', async (t) => {
  for (const [order, expected] of Object.entries({
    WRITER_NAME_ASC: [2, 1, 3, 4],
    WRITER__MENTOR__NAME_DESC: [1, 3, 2, 4],
    WRITER_STORIES_COUNT_DESC: [1, 3, 2, 4],
    // The type's own field goes first.
    WRITER_PAY_ASC: [4, 3, 2, 1],
  })) {
    for (const [direction, args] of [
      ['forward', 'first: 1, after'],
      ['backward', 'last: 1, before'],
    ]) {
      const query = `query ($cursor: String) { page(orderBy: ${order}, ${args}: $cursor) { nodes { id } ${PAGE_INFO} } }`
      const nodes = await walk(
        async (cursor) => (await api.send(query, { cursor })).data.page,
        direction,
      )
      t.same(
        nodes.map(({ id }) => id),
        expected,
        `${order} ${direction}`,
      )
    }
  }
})

t.test('an order that cannot be followed is an error that says why', async (t) => {
  for (const [entry, message] of [
    ['mentor.nmae', /Writer has no such field. Did you mean "name"/],
    ['mentr.name', /Did you mean "mentor"/],
    ['stories.title', /only "stories.count"/],
    ['mentor', /not a single value/],
    ['drafts.count', /depend on its arguments/],
    ['relevance', /no such field/],
    [`${'mentor.'.repeat(11)}name`, /10 relations at most/],
  ])
    t.match(await api.error(`{ writers(orderBy: "${entry}") { id } }`), {
      code: 'BAD_USER_INPUT',
      message,
    })
})

t.test('nor does it tell of what is guarded', async (t) => {
  const byPay = '{ stories(orderBy: "writer.pay") { id } }'
  for (const anonymous of [
    { Story: true },
    { Story: true, Writer: { read: { fields: ['name'] } } },
    { Story: { read: { fields: ['id'] } }, Writer: true },
  ])
    t.match(await (await start(t, { config: { ...config, access: { anonymous } } })).error(byPay), {
      code: 'FORBIDDEN',
    })

  for (const guards of [
    { mercurius: { resolvers: { Writer: { pay: () => null } } } },
    { mercurius: { resolvers: { Story: { writer: () => null } } } },
    {
      config: { ...config, fieldTransforms: { Writer: { pay: 'mask' } } },
      extend: ({ transformers }) => transformers.register('mask', () => 0),
    },
  ])
    t.match(await (await start(t, guards)).error(byPay), { message: /resolver of its own/ })
})
