import { CamelCasePlugin, sql } from 'kysely'
import { startApp } from '../../support/app.js'
import { SERIAL, engine, needsServer, only, scratchDatabase } from '../../support/database.js'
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

function start(t, resolvers, { behavior, limits, ...options } = {}) {
  return startApp(t, {
    db: database.db,
    sdl: `type Note { id: Int!  bodyText: String }
      type Query { notes: [Note!]!  one: Boolean  two: Boolean }  type Mutation { work: Boolean }`,
    config: {
      tableMapping: { notes: 'note' },
      limits,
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

t.test('no spelling gets past that refusal', async (t) => {
  const spellings = [
    'rollback and chain',
    'ROLLBACK WORK AND NO CHAIN;',
    'rollback -- to be safe',
    '/* done */ commit and chain',
    'select 1; commit',
    "begin; insert into note (body_text) values ('a'); commit",
    ...(engine === 'mysql'
      ? ['rollback release', '# done\ncommit', '/*!50000 commit */']
      : ['abort and chain', 'end', "prepare transaction 'a'"]),
  ]
  const texts = await storedAfter(t, async ({ db, execute }, notes) => {
    await notes.transaction(async ({ store }) => {
      await add(db, 'kept')
      for (const text of spellings)
        for (const send of [(query) => query.execute(db), execute, (query) => store.execute(query)])
          await t.rejects(send(sql.raw(text)), /would end the repository's transaction/, text)
      await sql`savepoint mine`.execute(db)
      await add(db, 'undone')
      await sql`rollback to savepoint mine`.execute(db)
      await sql`insert into note (body_text) values ('; commit')`.execute(db)
    })
  })
  t.same(texts.sort(), ['; commit', 'kept'])
})

t.test('a statement that would commit implicitly is refused', only('mysql'), async (t) => {
  await database.run('create table side (id integer)')
  const truncate = (db) => sql`truncate table side`.execute(db)
  const refusal = /would make this database commit/
  const behavior = { afterSave: ({ context }) => t.rejects(truncate(context.db), refusal) }
  async function work({ db }, notes) {
    const undone = notes.transaction(async () => {
      await notes.create({ bodyText: 'undone' })
      for (const text of [
        'truncate side',
        '/* again */ DROP TABLE side',
        'create index one on side (id)',
        'lock tables side write',
        'analyze table side',
        'set @@session.autocommit = 1',
      ])
        await t.rejects(sql.raw(text).execute(db), refusal, text)
      await t.rejects(db.schema.alterTable('side').addColumn('a', 'integer').execute(), refusal)
      await sql`create temporary table scratch (id integer)`.execute(db)
      await sql`drop temporary table scratch`.execute(db)
      throw UNDO
    })
    await undone.catch(ignoreUndo)
    await truncate(db)
  }
  t.same(await storedAfter(t, work, { behavior }), [])
})

t.test('a procedure that commits stops the transaction', only('mysql'), async (t) => {
  await database.run('create procedure harmless() set @seen = 1')
  await database.run('create procedure committing() commit')
  const texts = await storedAfter(t, ({ db }, notes) =>
    t.rejects(
      notes.transaction(async () => {
        await sql`call harmless()`.execute(db)
        await add(db, 'before')
        await sql`call committing()`.execute(db).catch(() => {})
        await add(db, 'after')
      }),
      /has ended the repository's transaction/,
    ),
  )
  t.same(texts, ['before'])
})

t.test('a transaction goes on after a failure inside db.transaction()', async (t) => {
  const texts = await storedAfter(t, ({ db }, notes) =>
    notes.transaction(async () => {
      await add(db, 'first')
      await t.rejects(db.transaction().execute((nested) => add(nested, 'first')))
      await notes.create({ bodyText: 'second' })
    }),
  )
  t.same(texts, ['first', 'second'])
})

/** Starts `call` in a transaction once a nested one is open, which then awaits it. */
function awaitedInNested(notes, call) {
  return notes.transaction(() => {
    let hasBegun
    const outer = new Promise((resolve) => (hasBegun = resolve)).then(call)
    return notes.transaction(() => (hasBegun(), outer))
  })
}

t.test("a nested transaction can await the outer one's read", async (t) => {
  await storedAfter(t, async ({ db }, notes) => {
    await add(db, 'a')
    for (const list of ['max(body_text)', 'coalesce(lower(min(body_text)), null)']) {
      const read = sql.raw(`select ${list} as text from note where id not in (0)`)
      t.same((await awaitedInNested(notes, () => read.execute(db))).rows, [{ text: 'a' }])
    }
  })
})

t.test("awaiting the outer one's write ends with an error", async (t) => {
  await database.run('delete from note')
  const api = await start(t, {}, { limits: { timeoutMs: 1000 } })
  const notes = api.app.typograph.repository('Note')
  const { db } = notes.store
  for (const write of [
    () => add(db, 'a'),
    () => notes.create({ bodyText: 'a' }),
    () => sql`select coalesce(place_order(), 0)`.execute(db),
  ])
    await t.rejects(awaitedInNested(notes, write), /waits for a nested transaction/)
  t.same(await stored(), [])

  const sleep = engine === 'mysql' ? sql`select sleep(0.8)` : sql`select pg_sleep(0.8)`
  await notes.transaction(() =>
    Promise.all([notes.transaction(() => sleep.execute(db)), add(db, 'after a slow statement')]),
  )
  t.same(await stored(), ['after a slow statement'])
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
