import { CamelCasePlugin, sql } from 'kysely'
import { startApp } from '../../support/app.js'
import { SERIAL, needsServer, only, scratchDatabase } from '../../support/database.js'
import { stockKysely } from '../../support/ledger.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`create table note (id ${SERIAL}, body_text varchar(50) unique)`)

const add = (db, text) => db.insertInto('note').values({ body_text: text }).execute()
const stored = async () =>
  (await database.run('select body_text from note order by body_text')).map((row) => row.body_text)
const UNDO = new Error('Undo')
const ignoreUndo = (error) => {
  if (error !== UNDO) throw error
}

function start(t, resolvers, { behavior, ...options } = {}) {
  return startApp(t, {
    db: database.db,
    sdl: `type Note { id: Int!  bodyText: String }
      type Query { notes: [Note!]!  one: Boolean  two: Boolean }  type Mutation { work: Boolean }`,
    config: {
      tableMapping: { notes: 'note' },
      ...(behavior && { tables: { note: { behaviors: { own: true } } } }),
    },
    ...options,
    extend(typograph) {
      if (behavior) typograph.behaviors.register('own', () => behavior)
      for (const [name, work] of Object.entries({ one() {}, two() {}, work() {}, ...resolvers }))
        typograph.resolvers.register(name, async (_args, context) => {
          await work(context, context.repository('Note'))
          return true
        })
    },
  })
}

/** Runs `work` as a mutation's resolver on an empty table, and returns what is stored afterwards. */
async function storedAfter(t, work, options) {
  await database.run('delete from note')
  const api = await start(t, { work }, options)
  t.same((await api.send('mutation { work }')).errors, undefined)
  return stored()
}

t.test('context.db is committed and rolled back with the transaction', async (t) => {
  const texts = await storedAfter(t, async (context, notes) => {
    const { db } = context
    const { db: storeDb } = notes.store
    const built = db.insertInto('note').values({ body_text: 'built before' })
    await notes
      .transaction(async () => {
        await add(context.db, 'read inside')
        await add(db, 'taken before')
        await add(storeDb, 'from the store')
        await built.execute()
        await db.connection().execute((connection) => add(connection, 'on a connection'))
        t.equal(await notes.count(), 5)
        throw UNDO
      })
      .catch(ignoreUndo)
    await notes.transaction(() => add(db, 'committed'))
    await add(db, 'afterwards')
  })
  t.same(texts, ['afterwards', 'committed'])
})

t.test(
  'the context sees the rows of the transaction, and does not wait for its locks',
  async (t) => {
    const texts = await storedAfter(t, ({ db, execute, targets }, notes) =>
      notes.transaction(async () => {
        const { id } = await notes.create({ bodyText: 'first' })
        await notes.get(id, { lock: true })
        await db.updateTable('note').set({ body_text: 'second' }).where('id', '=', id).execute()
        const expected = [{ body_text: 'second' }]
        t.same(await execute(sql`select body_text from note`), expected)
        t.same(await targets('note', [id], ['body_text']), expected)
        const streamed = []
        for await (const row of db.selectFrom('note').select('body_text').stream())
          streamed.push(row)
        t.same(streamed, expected)
      }),
    )
    t.same(texts, ['second'])
  },
)

t.test("it keeps the plugins of the host's instance", async (t) => {
  const work = ({ db }, notes) =>
    notes.transaction(() => db.insertInto('note').values({ bodyText: 'camel' }).execute())
  const db = database.db.withPlugin(new CamelCasePlugin())
  t.same(await storedAfter(t, work, { db }), ['camel'])
})

t.test('a transaction of context.db inside one is a savepoint', async (t) => {
  const committed = []
  const behavior = { afterCommit: ({ saved }) => void committed.push(saved.body_text) }
  async function work({ db }, notes) {
    const nested = (name, fails) =>
      db.transaction().execute(async (transaction) => {
        await add(transaction, `${name} by sql`)
        await notes.create({ bodyText: `${name} by repository` })
        if (fails) throw UNDO
      })
    await notes.transaction(async () => {
      await Promise.all([nested('a', true).catch(ignoreUndo), nested('b'), add(db, 'c')])
      for (const end of ['commit', 'rollback']) {
        const controlled = await db.startTransaction().execute()
        await add(controlled, end)
        await notes.count()
        await controlled[end]().execute()
      }
    })
    await notes.transaction(() => nested('d').then(() => Promise.reject(UNDO))).catch(ignoreUndo)
  }
  t.same(await storedAfter(t, work, { behavior }), ['b by repository', 'b by sql', 'c', 'commit'])
  t.same(committed, ['b by repository'])
})

t.test('what would end or change the outer transaction is refused', async (t) => {
  const texts = await storedAfter(t, async ({ db }, notes) => {
    for (const [call, message] of [
      [() => sql`commit`.execute(db), /would end the repository's transaction/],
      [() => sql`rollback`.execute(db), /would end the repository's transaction/],
      [
        () =>
          db
            .transaction()
            .setIsolationLevel('serializable')
            .execute(async () => {}),
        /cannot choose its isolation level/,
      ],
      [() => db.startTransaction().execute(), /neither committed nor rolled back/],
    ])
      await t.rejects(
        notes.transaction(() => add(db, 'lost').then(call)),
        message,
      )
  })
  t.same(texts, [])
})

t.test('a write is not lost with a savepoint that fails beside it', async (t) => {
  const texts = await storedAfter(t, ({ db }, notes) =>
    notes.transaction(async () => {
      let hasBegun
      const begun = new Promise((resolve) => (hasBegun = resolve))
      const failing = notes.transaction(async () => {
        hasBegun()
        await add(db, 'undone')
        await notes.count()
        throw UNDO
      })
      await Promise.all([failing.catch(ignoreUndo), begun.then(() => add(db, 'kept'))])
    }),
  )
  t.same(texts, ['kept'])
})

t.test(
  'what outlasts a commit runs by itself, and what outlasts a rollback cannot write',
  async (t) => {
    const texts = await storedAfter(t, async ({ db }, notes) => {
      for (const fails of [false, true]) {
        let [goOn, late] = []
        await notes
          .transaction(async () => {
            late = new Promise((resolve) => (goOn = resolve)).then(async () => {
              await db.selectFrom('note').selectAll().execute()
              await add(db, `late ${fails}`)
            })
            if (fails) throw UNDO
          })
          .catch(ignoreUndo)
        goOn()
        await (fails ? t.rejects(late, /belongs to a transaction that was rolled back/) : late)
      }
    })
    t.same(texts, ['late false'])
  },
)

t.test('another resolver of the request stays outside', needsServer, async (t) => {
  await database.run('delete from note')
  let [isInside, isDone] = []
  const inside = new Promise((resolve) => (isInside = resolve))
  const done = new Promise((resolve) => (isDone = resolve))
  const api = await start(t, {
    one: ({ db }, notes) =>
      notes
        .transaction(async () => {
          await add(db, 'inside')
          isInside()
          await done
          throw UNDO
        })
        .catch(ignoreUndo),
    async two({ db, execute }) {
      await inside
      t.same(await execute(sql`select * from note`), [])
      await add(db, 'outside').finally(isDone)
    },
  })
  t.same((await api.send('{ one two }')).data, { one: true, two: true })
  t.same(await stored(), ['outside'])
})

t.test('it does not join under other session settings', only('postgres', 'pglite'), async (t) => {
  const sessionSettings = () => ({ 'app.tenant': '7' })
  const tenant = sql`select current_setting('app.tenant') as tenant`
  async function work({ db, execute, graphql }, notes) {
    await notes.transaction(async () => t.same((await tenant.execute(db)).rows, [{ tenant: '7' }]))
    await graphql.app.typograph.repository('Note').transaction(async () => {
      await t.rejects(tenant.execute(db), /other session settings/)
      await t.rejects(execute(tenant), /other session settings/)
    })
  }
  await storedAfter(t, work, { sessionSettings })
})

t.test("it joins on Kysely's own drivers too", needsServer, async (t) => {
  const work = ({ db }, notes) =>
    notes.transaction(async () => {
      await db.transaction().execute((nested) => add(nested, 'kept'))
      await t.rejects(
        db.transaction().execute((nested) => add(nested, 'new').then(() => add(nested, 'kept'))),
      )
      await notes
        .transaction(() => add(db, 'undone').then(() => Promise.reject(UNDO)))
        .catch(ignoreUndo)
    })
  t.same(await storedAfter(t, work, { db: stockKysely(t, database.url, 1) }), ['kept'])
})
