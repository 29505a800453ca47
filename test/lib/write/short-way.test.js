import { sql } from 'kysely'
import { startApp } from '../../support/app.js'
import { engine, only, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'
const database = await scratchDatabase(t)
await database.run(`
  create table post (id integer primary key, title varchar(9) unique, ratio float);
  create table page (id integer primary key, title varchar(9), ratio float);
  create table reply (id integer primary key, post_id integer, foreign key (post_id) references post (id));
  insert into post values (1, 'a', 0.5), (2, 'taken', 0.5);
  insert into page values (1, 'a', 0.5);
  insert into reply values (1, 1), (2, 1), (3, 1), (4, 1);
  ${
    isMysql
      ? `create table firing (id integer) engine = MyISAM;
        create trigger fire before update on page for each row insert into firing values (new.id);`
      : `create sequence firing;
        create function fire() returns trigger language plpgsql as $$ begin perform nextval('firing'); return new; end $$;
        create trigger fire before update on page for each row execute function fire();`
  }`)

const api = await startApp(t, {
  ...(database.url ? { databaseUrl: database.url } : { db: database.db }),
  sdl: `type Post { id: Int  title: String  ratio: Float  replies: [Reply!]! }
    type Page { id: Int  title: String  ratio: Float }  type Reply { id: Int }
    input Change { id: Int!  title: String  ratio: Float }
    type Query { post(id: Int): Post }
    type Mutation { updatePost(input: Change!): Post  updatePage(input: Change!): Page  deletePost(id: Int!): Boolean }`,
  config: {
    tableMapping: { post: 'post', Page: 'page', Reply: 'reply' },
    relations: {
      Post: {
        replies: { targetType: 'Reply', storageType: 'foreignKey', foreignKeyField: 'post_id' },
      },
    },
    mutationMapping: {
      updatePost: { type: 'Post', action: 'update' },
      updatePage: { type: 'Page', action: 'update' },
      deletePost: { type: 'Post', action: 'delete' },
    },
    limits: { maxRows: 8, maxConnections: 1 },
  },
  authorize: () => true,
})

t.test('a result that was rolled back does not count against the limits', async (t) => {
  // The float turns out to be unchanged, so the full save takes over.
  const { data } = await api.send(
    'mutation { updatePost(input: { id: 1, title: "b", ratio: 0.5 }) { title replies { id } } }',
  )
  t.same(data, { updatePost: { title: 'b', replies: [1, 2, 3, 4].map((id) => ({ id })) } })
})

t.test('an update that succeeds fires its trigger once', async (t) => {
  await api.send('mutation { updatePage(input: { id: 1, title: "b", ratio: 0.5 }) { title } }')
  const [{ firings }] = await database.run(
    `select ${isMysql ? 'count(*)' : 'last_value'} as firings from firing`,
  )
  t.equal(Number(firings), 1)
})

t.test('a write that is refused costs no connection', only('postgres'), async (t) => {
  const session = async () =>
    (await sql`select pg_backend_pid() as pid`.execute(api.app.typograph.db)).rows[0].pid
  const rename = (title) =>
    api.send(`mutation { updatePost(input: { id: 1, title: "${title}" }) { ratio } }`)
  const before = await session()
  for (let round = 0; round < 2; round++) {
    t.match((await rename('taken')).errors, [{ message: /Is already taken/ }])
    t.match((await api.send('mutation { deletePost(id: 1) }')).errors, [{ message: /still refer/ }])
  }
  t.same((await rename('free')).data, { updatePost: { ratio: 0.5 } })
  t.notOk(
    api.statements.some((text) => /as "c0"/.test(text)),
    'the short way works there afterwards',
  )
  t.equal(await session(), before)
})

t.test('an update writes nothing if a migration has made its key match two rows', async (t) => {
  await database.run(`
    alter table page add lang integer not null default 0;
    alter table page drop ${isMysql ? 'primary key' : 'constraint page_pkey'}, add primary key (id, lang);
    update page set title = 'old';
    insert into page values (1, 'new', 0.5, 1);`)
  // One of them has this title already, so an UPDATE would count only the other.
  const { errors } = await api.send(
    'mutation { updatePage(input: { id: 1, title: "new" }) { id } }',
  )
  t.equal(errors?.length, 1)
  t.same(await database.run('select title from page order by lang'), [
    { title: 'old' },
    { title: 'new' },
  ])
})
