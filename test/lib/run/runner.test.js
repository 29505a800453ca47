import { Kysely, PostgresDialect, PostgresDriver, sql } from 'kysely'
import pg from 'pg'
import { withConnectionMethods } from '../../../dist/lib/internals/kysely.js'
import { startApp } from '../../support/app.js'
import { SERIAL, only, product, scratchDatabase } from '../../support/database.js'
import { watchStatements } from '../../support/statements.js'
import { nests } from '../../support/nesting.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table post (id ${SERIAL}, title varchar(20) unique);
  create table note (id ${SERIAL}, post_id integer, body varchar(20));`)

const site = (behaviors = {}) => ({
  sdl: `
    type Post { id: Int, title: String, notes: [Note] }
    type Note { id: Int, body: String }
    input NoteInput { body: String }
    input PostInput { title: String, notes: [NoteInput!] }
    type Query { posts: [Post], custom: Int }
    type Mutation { add(input: PostInput!): Post }`,
  config: {
    tableMapping: { posts: 'post', Note: 'note' },
    relations: {
      Post: {
        notes: { targetType: 'Note', storageType: 'foreignKey', foreignKeyField: 'post_id' },
      },
    },
    mutationMapping: { add: { type: 'Post', action: 'create' } },
    tables: { post: { behaviors } },
  },
  db: database.db,
  authorize: () => true,
})
const withBehavior = (members) => ({
  ...site({ own: true }),
  extend: ({ behaviors }) => behaviors.register('own', () => members),
})
const firstWords = (runs) =>
  runs
    .map(({ query }) => /\w+/.exec(query.sql)[0].replace('start', 'begin'))
    // MySQL sets the isolation level in a statement of its own.
    .filter((word) => word !== 'set')

t.test('every statement that reaches the driver is reported, once', async (t) => {
  const sent = []
  const api = await startApp(t, {
    ...site({ audit: true }),
    db: withConnectionMethods(database.db, (connection) => ({
      executeQuery: (query) => (
        sent.push(query.bareSql ?? query.sql),
        connection.executeQuery(query)
      ),
    })),
    extend({ behaviors, resolvers }) {
      behaviors.register('audit', () => ({
        async afterSave({ context, store }) {
          await store.lock()
          await store.db.insertInto('note').values({ body: 'by the store' }).execute()
          await context.repository('Note').create({ body: 'nested' })
        },
      }))
      resolvers.register('custom', async (_, { db, execute, repository }) => {
        await db.transaction().execute((transaction) => sql`select 1`.execute(transaction))
        await execute(sql`select 2`)
        return repository('Post').count()
      })
    },
  })
  const runs = watchStatements(t)
  async function reported(query) {
    sent.length = runs.length = 0
    await api.send(query)
    t.same(
      runs.map(({ query }) => query.sql),
      // A failure has the catalog checked, which is no part of the request.
      sent.filter((text) => !text.includes(' as stamp ')),
    )
    return firstWords(runs)
  }

  const save = 'mutation { add(input: { title: "a", notes: [{ body: "b" }] }) { notes { body } } }'
  t.match(
    (await reported(save)).join(' '),
    /^begin .*insert .*savepoint .*release .*(select|with) commit/,
  )
  t.notOk(
    api.statements.some((text) => /^(start|begin|commit)/.test(text)),
    'the debug log has only our own',
  )
  t.match((await reported(save)).join(' '), /^begin .*insert rollback/)
  t.equal(
    runs.find(({ query }) => query.sql.startsWith('insert')).rowCount,
    undefined,
    'a failed one',
  )
  t.same(await reported('{ posts { notes { body } } }'), nests ? ['with'] : ['select', 'select'])
  t.same(await reported('{ custom }'), ['begin', 'select', 'commit', 'select', 'select'])
})

t.test('writes that a hook has not awaited all come before the commit', async (t) => {
  const api = await startApp(
    t,
    withBehavior({
      async afterSave({ store }) {
        for (let count = 0; count < 12; count++)
          void store.execute(sql`insert into note (body) values ('eager')`)
      },
    }),
  )
  const runs = watchStatements(t)
  t.same(
    (await api.send('mutation { add(input: { title: "eager" }) { title } }')).errors,
    undefined,
  )
  t.equal(firstWords(runs).at(-1), 'commit')
  t.equal((await database.run("select id from note where body = 'eager'")).length, 12)
})

const needsReturning = { skip: product === 'MySQL' && 'its inserts always take a transaction' }

t.test(
  'an insert goes alone only past the members that play no part in it',
  needsReturning,
  async (t) => {
    const nothing = () => {}
    const harmless = {
      beforeFind: nothing,
      beforeDelete: nothing,
      afterDelete: nothing,
      beforeLock: nothing,
      methods: {},
      afterSave: undefined,
      writesInTurn: false,
    }
    const hooks = [
      'beforeMarshal',
      'beforeValidate',
      'beforeSave',
      'afterSave',
      'afterCommit',
      'afterFind',
    ]
    const others = [
      ...hooks.map((name) => ({ [name]: nothing })),
      { writesInTurn: true },
      { rowCondition: () => sql`true` },
    ]
    const runs = watchStatements(t)
    for (const [index, members] of [harmless, ...others].entries()) {
      const api = await startApp(t, withBehavior(members))
      runs.length = 0
      const { data } = await api.send(`mutation { add(input: { title: "t${index}" }) { title } }`)
      t.same(data, { add: { title: `t${index}` } })
      t.equal(
        firstWords(runs)[0],
        members === harmless ? 'insert' : 'begin',
        Object.keys(members)[0],
      )
    }
  },
)

t.test(
  "a deadlock in the host's own SQL ends the transaction, also if it is caught",
  only('mysql'),
  async (t) => {
    await database.run("insert into note (id, body) values (901, 'x'), (902, 'y');")
    const { app } = await startApp(t, site())
    const notes = app.typograph.repository('Note')
    const onLocked = []
    const signals = [0, 1].map(() => new Promise((resolve) => onLocked.push(resolve)))
    const lock = (db, id) => sql`update note set body = 'z' where id = ${id}`.execute(db)
    const outcomes = await Promise.allSettled(
      [0, 1].map((side) =>
        notes.transaction(async ({ store }) => {
          const { db } = store
          await lock(db, 901 + side)
          onLocked[side]()
          await Promise.all(signals)
          await lock(db, 902 - side).catch(() => {})
          await sql`insert into note (body) values ('after')`.execute(db)
        }),
      ),
    )
    t.same(outcomes.map(({ status }) => status).sort(), ['fulfilled', 'rejected'])
    t.equal((await database.run("select id from note where body = 'after'")).length, 1)
  },
)

t.test("a host's driver is handed its own connections", only('postgres'), async (t) => {
  const known = new WeakSet()
  class Driver extends PostgresDriver {
    async acquireConnection() {
      const connection = await super.acquireConnection()
      return (known.add(connection), connection)
    }
    async beginTransaction(connection, settings) {
      if (!known.has(connection)) throw new Error('Not one of mine')
      await super.beginTransaction(connection, settings)
    }
  }
  const config = { pool: new pg.Pool({ connectionString: database.url }).on('error', () => {}) }
  const dialect = Object.assign(new PostgresDialect(config), {
    createDriver: () => new Driver(config),
  })
  const db = new Kysely({ dialect })
  t.teardown(() => db.destroy())
  const api = await startApp(t, { ...site(), db })
  t.same(
    (await api.send('mutation { add(input: { notes: [{ body: "own" }] }) { notes { body } } }'))
      .data,
    {
      add: { notes: [{ body: 'own' }] },
    },
  )
})

t.test('the log has BEGIN and COMMIT at the level trace', async (t) => {
  const api = await startApp(t, site())
  api.app.log.level = 'trace'
  await api.send('mutation { add(input: { notes: [] }) { id } }')
  t.match(api.statements.join('\n'), /^(start transaction|begin).*\ninsert [^]*\ncommit$/m)
})

t.test('a repository stays with the caller that it was made for', async (t) => {
  const api = await startApp(t, {
    ...site(),
    config: { ...site().config, access: { anonymous: true } },
  })
  // Without a request, each look-up of the caller would make a new one, who is yet to be identified.
  t.type(await api.app.typograph.repository('Post', { graphql: {} }).count(), 'number')
})

t.test("a query that is built once does not keep a request's deadline", async (t) => {
  const query = sql`select '1' as one`
  const { config, ...rest } = site({})
  const api = await startApp(t, {
    ...rest,
    config: { ...config, limits: { timeoutMs: 1000 } },
    extend: ({ resolvers }) =>
      resolvers.register('custom', async (_, { db }) => (await query.execute(db)).rows[0].one),
  })
  t.same((await api.send('{ custom }')).data, { custom: 1 })
  await new Promise((resolve) => setTimeout(resolve, 1050))
  t.same((await query.execute(api.app.typograph.db)).rows, [{ one: '1' }])
})
