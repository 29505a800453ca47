import { Kysely, PostgresDialect } from 'kysely'
import pg from 'pg'

import { engine, needsServer, scratchDatabase } from '../support/database.js'
import { SHOP, startShop } from '../support/shop.js'
import t from '../support/tap.js'

const database = await scratchDatabase(t)
await database.run(SHOP)
const start = (t, options) => startShop(t, database, options)
const times = (count, create) => Array.from({ length: count }, (_, index) => create(index))

const codeOf = ({ errors }) => errors?.[0].extensions?.code

t.test('a result that cannot be given undoes the write', async (t) => {
  const api = await start(t, { config: { limits: { maxRows: 3 } } })
  const answers = [
    await api.send('mutation { save(input: { labels: [1, 2, 3, 4] }) { labels { id } } }'),
    await api.send('mutation { save(input: { number: "N" }) { requiredNote } }'),
  ]
  t.same(
    answers.map((answer) => [answer.data?.save ?? null, codeOf(answer)]),
    [
      [null, 'LIMIT_EXCEEDED'],
      [null, 'RESOLVER_ERROR'],
    ],
  )
  t.match(answers[1].errors[0].message, /Nothing was written.*Bill\.requiredNote is null/)
  t.equal(await api.count('bill'), 0)
})

t.test('a later field that costs all data undoes the earlier ones', async (t) => {
  const api = await start(t)
  const pair = (field, input) =>
    `mutation { a: ${field}(input: { note: "a" }) { note } b: ${field}(input: ${input}) { note } }`
  t.match(await api.query(pair('mustSave', '{ id: 99999 }')), {
    data: null,
    errors: [{ path: ['b'], extensions: { code: 'NOT_FOUND' } }],
  })
  t.equal(await api.count('bill'), 0)
  t.same((await api.send(pair('mustSave', '{ note: "b" }'))).data, {
    a: { note: 'a' },
    b: { note: 'b' },
  })
  t.strictSame((await api.send(pair('save', '{ id: 99999 }'))).data, { a: { note: 'a' }, b: null })
  t.equal(await api.count('bill'), 3)
})

t.test('a limit that a later field passes leaves an earlier one its answer', async (t) => {
  const api = await start(t, { config: { limits: { maxRecords: 4 } } })
  const answer = await api.send(
    'mutation { a: save(input: { note: "a" }) { note } b: save(input: { labels: [1, 2, 3] }) { id } }',
  )
  t.match(answer, {
    data: { a: { note: 'a' }, b: null },
    errors: [{ message: /limits\.maxRecords/ }],
  })
  t.equal(await api.count('bill'), 1)
})

t.test(
  "where the host's code fails after the commit, the error says what was written",
  async (t) => {
    const fail = () => Promise.reject(new Error('No'))
    const api = await start(t, {
      moreSdl: 'extend type Bill { total: Int! }  extend type Mutation { refuse: Int! }',
      mercurius: { resolvers: { Bill: { total: fail }, Mutation: { refuse: fail } } },
    })
    t.match(await api.query('mutation { save(input: {}) { total } }'), {
      data: { save: null },
      errors: [{ extensions: { committed: ['save'] } }],
    })
    t.equal((await api.query('mutation { refuse save(input: {}) { id } }')).data, null)
    t.equal(await api.count('bill'), 4, 'and no field runs after one that has cost all data')
  },
)

t.test('a mutation without a sound mapping is an error', async (t) => {
  const api = await start(t, {
    moreSdl:
      'extend type Mutation { a(input: BillInput): Bill  b(input: BillInput): Bill  c: Boolean  d(input: BillInput): Bill }',
    config: {
      mutationMapping: {
        a: { type: 'Bil', action: 'save' },
        b: { type: 'Bill', action: 'upsert', conflict: ['note'] },
        d: { type: 'Bill', action: 'upsert', conflicts: ['number'] },
      },
    },
  })
  for (const field of [
    'a(input: {}) { id }',
    'b(input: { note: "x" }) { id }',
    'c',
    'd(input: {}) { id }',
  ])
    t.match(await api.error(`mutation { ${field} }`), { message: /has not run/ })
})

t.test('authorize is asked with the action, once for each record', async (t) => {
  const asked = []
  const api = await start(t, {
    authorize: ({ type, action }) => asked.push(`${action} ${type}`) > 0,
  })
  await api.send(
    'mutation { create(input: { currency: { code: "A", name: "a" }, labels: [1] }) { id } }',
  )
  t.same(asked, ['create Bill', 'create Currency', 'save Label'])
})

t.test('plain inserts that arrive together each get their own row or error', async (t) => {
  const api = await start(t)
  const query =
    'mutation ($note: String, $version: Int) { create(input: { note: $note, version: $version }) { id note } }'
  await database.run('alter table bill add constraint lucky check (version <> 13);')
  const answers = await Promise.all(
    times(24, (version) => api.send(query, { note: `n${version}`, version })),
  )
  t.same(
    answers.map(codeOf),
    times(24, (version) => (version === 13 ? 'VALIDATION_FAILED' : undefined)),
  )
  const created = answers.flatMap(({ data }) => data.create ?? []).sort((a, b) => a.id - b.id)
  t.same(created, (await api.data('{ bills { id note } }')).bills)
  t.same(await api.send('mutation { add(input: {}) }'), { status: 200, data: { add: true } })
  t.equal(api.statements.length, 1)
})

t.test('a timeout stops a write that waits, and nothing is committed', needsServer, async (t) => {
  const stock =
    engine === 'postgres' &&
    new Kysely({
      // Dropping the database may end a connection that is still closing, which the pool reports.
      dialect: new PostgresDialect({
        pool: new pg.Pool({ connectionString: database.url }).on('error', () => {}),
      }),
    })
  t.teardown(() => stock && stock.destroy())
  for (const db of [database.db, ...(stock ? [stock] : [])]) {
    const api = await start(t, {
      db,
      moreSdl: 'extend type Mutation { custom: Int }',
      config: { limits: { timeoutMs: 400 } },
      extend: ({ resolvers }) =>
        resolvers.register(
          'custom',
          async (_, { repository }) => (await repository('Bill').save({ number: 'N' })).id,
        ),
    })
    const holder = await database.db.startTransaction().execute()
    await holder.insertInto('bill').values({ number: 'N' }).execute()
    for (const field of [
      'save(input: { number: "N" }) { id }',
      'save(input: { number: "N", labels: [1] }) { id }',
      'custom',
    ])
      t.match(
        await api.send(`mutation { ${field} }`),
        { data: null, errors: [{ extensions: { code: 'TIMEOUT' } }] },
        field,
      )
    await holder.rollback().execute()
    await api.bills.save({ number: 'N', note: 'last' })
    t.same(await api.data('{ bills { note } }'), { bills: [{ note: 'last' }] })
  }
})
