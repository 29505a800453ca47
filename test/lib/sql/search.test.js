import { isIndexable, phrasesOf } from '../../../dist/lib/database/words.js'
import { chunksOf } from '../../../dist/lib/util/collections.js'
import { startApp, writeSite } from '../../support/app.js'
import { command } from '../../support/command.js'
import { engine, needsServer, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const charset = engine === 'mysql' ? 'character set utf8mb4' : ''
await database.run(`
  create table post (id integer primary key, ${database.quote('The Title')} varchar(99), body text, blog integer) ${charset};
  create table blog (id integer primary key, search varchar(9));
  insert into blog values (1, 'on'), (2, 'off');`)
const POSTS = [
  ['Red wine', 'From the <b>Mosel</b>, 100% dry'],
  ['Wine', 'A red, red wine. See https://example.org/vine_yard'],
  ['AC/DC', "It's a long way"],
  ['ÜBER Öl', 'Ο δρόμος. ВИНО и хлеб. Straße'],
  ['uber oil', '東京都に住む'],
  [null, 'wines'],
]
await database.insert(
  'post',
  POSTS.map(([title, body], index) => ({ id: index + 1, 'The Title': title, body, blog: 1 })),
)

const site = {
  sdl: `
    type Post { id: Int!  title: String  body: String  blog: Blog }
    type Blog { id: Int!  posts(search: String): [Post!]! }
    input PostInput { id: Int  body: String  blog: Int }
    type Query { posts(search: String, orderBy: [String!]): [Post!]!  blogs(search: String): [Blog!]! }
    type Mutation { add(input: PostInput!): Post }`,
  config: {
    strict: true,
    tableMapping: { posts: 'post', blogs: 'blog' },
    tables: { post: { search: ['title', 'body'], columns: { title: 'The Title' } } },
    relations: {
      Post: { blog: { targetType: 'Blog' } },
      Blog: { posts: { targetType: 'Post', storageType: 'foreignKey', foreignKeyField: 'blog' } },
    },
    mutationMapping: { add: { type: 'Post', action: 'create' } },
  },
}
const start = (t, more) => startApp(t, { db: database.db, authorize: () => true, ...site, ...more })
const QUERY =
  'query ($search: String, $orderBy: [String!]) { posts(search: $search, orderBy: $orderBy) { id } }'
const find = async (api, search, orderBy) =>
  (await api.data(QUERY, { search, orderBy })).posts.map(({ id }) => id)

async function findsWords(t, api) {
  const all = [1, 2, 3, 4, 5, 6]
  for (const [search, ids] of [
    ['WINE red', [1, 2]],
    ['wine mosel', [1]],
    ['"red red"', [2]],
    ['"wine from"', []],
    ['“red wine', [1, 2]],
    ['win', []],
    ['the', [1]],
    ['b', [1]],
    ['example', [2]],
    ['vine', []],
    ['vine_yard', [2]],
    ['dc', [3]],
    ['ac-dc', [3]],
    ['dc/ac', []],
    ['it’s', [3]],
    ['100%', [1]],
    ['über öl', [4]],
    ['uber', [5]],
    ['вино ΔΡΌΜΟΣ', [4]],
    ['STRAßE', [4]],
    ['京都', [5]],
    ['+red -mosel*', [1]],
    ['red & !(wine) \\ \0', [1, 2]],
    ['%', []],
    ['\ud800', []],
    ['" "', all],
    ['', all],
    [null, all],
    ['x'.repeat(1000), []],
    ['éééé.'.repeat(200), []],
    ['red 京都 ac/dc', []],
  ])
    t.same(await find(api, search), ids, JSON.stringify(search)?.slice(0, 30))
  t.same(await find(api, 'wine', '-relevance'), [2, 1])
  const many = Array.from({ length: 199 }, (_, index) => `é${index}`).join(' ')
  t.same(await find(api, many, '-relevance'), [])
  t.same(await find(api, 'red', ['-relevance', '-id']), [2, 1])
  t.same(await find(api, '', ['-relevance', '-id']), all.toReversed())
}

t.test('a search finds whole words and phrases', async (t) => findsWords(t, await start(t)))

t.test('a column named search keeps its filter, and a search needs its columns', async (t) => {
  const api = await start(t)
  t.same(await api.data('{ blogs(search: "off") { id } }'), { blogs: [{ id: 2 }] })
  t.match(await api.error(QUERY, { search: 'x'.repeat(1001) }), { message: /1000 characters/ })
  t.match(await api.error(QUERY, { search: 'a.'.repeat(201) }), { message: /200 words/ })
  for (const [search, message] of [
    [undefined, /under tables\.post\.search/],
    [['title', 'bdy'], /no column "bdy". Did you mean "body"/],
  ]) {
    const tables = { post: { ...site.config.tables.post, search } }
    const faulty = await start(t, { config: { ...site.config, strict: false, tables } })
    t.match(faulty.logged('warn').join(), message)
    t.match(await faulty.error(QUERY, { search: 'red' }), { code: 'BAD_USER_INPUT' })
  }
})

t.test('a role must be able to read every column', async (t) => {
  const access = { anonymous: { Post: { read: { fields: ['id', 'title'] } } } }
  const api = await start(t, { config: { ...site.config, access } })
  t.same(await api.error(QUERY, { search: 'dry' }), {
    code: 'FORBIDDEN',
    message: 'You may not search Post by body',
  })
})

t.test('the index that check prints is used, and changes no result', needsServer, async (t) => {
  const check = async () =>
    (
      await command(['check', '--config', writeSite(t, site)], {
        env: { DATABASE_URL: database.url },
      })
    ).output
  const [, statement] = /A search reads all rows of post.*\n(.*)/.exec(await check())
  await database.run(statement)
  t.notMatch(await check(), /A search/)

  const api = await start(t)
  await findsWords(t, api)
  await find(api, 'mosel')
  t.match(api.statements[0], /@@|against/)

  const { data } = await api.send(
    'mutation { add(input: { id: 7, body: "fresh", blog: 1 }) { blog { posts(search: "fresh") { id } } } }',
  )
  t.same(data.add.blog.posts, [{ id: 7 }], 'a write finds itself')

  const characters = Array.from({ length: 0x1fb00 }, (_, code) =>
    String.fromCodePoint(code + 1),
  ).filter((text) => text.isWellFormed())
  const letters = characters.filter((text) => isIndexable(text) && !/[갂-힢]/.test(text))
  const inCase = (text, change) => ([...text[change]()].length === 1 ? text[change]() : text)
  await database.insert('post', [
    { id: 99, body: letters.map((text) => `${inCase(text, 'toUpperCase')}qq`).join(' ') },
  ])
  const missed = []
  for (const some of chunksOf(letters, 10)) {
    const search = some.map((text) => `${inCase(text, 'toLowerCase')}qq`).join(' ')
    if ((await api.send(QUERY, { search })).data.posts.length !== 1) missed.push(search)
  }
  t.same(missed, [], 'and knows each letter that it is asked for, in either case')

  const separators = characters.filter((text) => phrasesOf(text).length === 0)
  await database.insert(
    'post',
    separators.map((text, index) => ({ id: 100 + index, body: `left${text}middle${text}right` })),
  )
  const found = new Set(await find(api, 'middle'))
  t.same(
    separators.filter((_, index) => !found.has(100 + index)),
    [],
    'it ends a word at each separator',
  )

  const later = await start(t)
  t.equal((await find(later, 'middle')).length, separators.length)
  t.notMatch(later.statements[0], /@@|against/, 'a start finds that to be a frequent word')
})
