import { startApp } from '../../support/app.js'
import { SERIAL, engine, needsServer, product, scratchDatabase } from '../../support/database.js'
import { startProxy } from '../../support/proxy.js'
import { countRoundTrips } from '../../support/round-trips.js'
import t from '../../support/tap.js'

t.test('a plain write and its result take two round trips', needsServer, async (t) => {
  const database = await scratchDatabase(t)
  await database.run(`create table author (id integer primary key, name varchar(9) not null);
    create table post (
      id ${SERIAL}, title varchar(9) not null, score integer, modified timestamp null, author_id integer not null,
      foreign key (author_id) references author (id)
    );
    insert into author values (1, 'Ann');
    insert into post (title, author_id) values ('a', 1), ('b', 1), ('c', 1);`)
  const proxy = await startProxy(t, database.url)
  const site = (behaviors) => ({
    databaseUrl: proxy.url,
    sdl: `type Author { name: String! }  type Post { title: String!  score: Int  authorId: Int  author: Author!  id: Int }
      input PostInput { id: Int  title: String  score: Int  authorId: Int }
      type Query { post(id: Int): Post }
      type Mutation { create(input: PostInput!): Post  update(input: PostInput!): Post  delete(id: Int!): Boolean }`,
    config: {
      tableMapping: { post: 'post', Author: 'author' },
      tables: { post: { behaviors } },
      relations: {
        Post: { author: { targetType: 'Author', storageType: 'uid', sourceField: 'author_id' } },
      },
      mutationMapping: Object.fromEntries(
        ['create', 'update', 'delete'].map((action) => [action, { type: 'Post', action }]),
      ),
      limits: { maxConnections: 1 },
    },
    authorize: () => true,
  })
  const settings = engine === 'postgres' && { sessionSettings: () => ({ 'app.tenant': 1 }) }
  const apps = [
    await startApp(t, site({})),
    await startApp(t, { ...site({ timestamp: true }), ...settings }),
  ]

  const result = '{ title score author { name } }'
  const post = (title, score) => ({ title, score, author: { name: 'Ann' } })
  for (const [index, api] of apps.entries()) {
    async function assertTrips(expected, field, value, warmUp = field) {
      // MariaDB and MySQL prepare a statement in round trips of their own, once it recurs.
      for (let run = 0; run < 3; run++) await api.send(`mutation { it: ${warmUp} }`)
      const counted = await countRoundTrips(proxy, () => api.send(`mutation { it: ${field} }`))
      t.same([counted.roundTrips, counted.result.data], [expected, { it: value }], field)
    }
    const update = (score) => `update(input: { id: 1, score: ${score} }) ${result}`
    await assertTrips(2, update(5), post('a', 5), update(4))
    // An UPDATE that leaves an unchanged row out does not tell whether there is such a row.
    await assertTrips(engine === 'mysql' && index === 0 ? 2 : 3, update(5), post('a', 5))
    await assertTrips(2, `delete(id: ${index + 2})`, true, 'delete(id: 99)')
    // Without RETURNING, it takes the full save.
    const create = `create(input: { title: "n", authorId: 1 }) ${result}`
    await assertTrips(product === 'MySQL' ? 4 : 2, create, post('n', null))
  }
})
