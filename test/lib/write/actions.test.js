import { errorsOf } from '../../support/blog.js'
import { scratchDatabase } from '../../support/database.js'
import { SHOP, outcomeOf, startShop } from '../../support/shop.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(SHOP)
const start = (t, options) => startShop(t, database, options)
const times = (count, create) => Array.from({ length: count }, (_, index) => create(index))

t.test(
  'create takes keys at any depth, links by a key alone, and overwrites nothing',
  async (t) => {
    const { bills, count } = await start(t)
    const data = {
      id: 7,
      currency: { code: 'SHL', name: 'Shell' },
      memos: [{ id: 70, body: 'a' }],
      lines: [{ lineNo: 1, item: 'Twine' }],
      labels: [{ id: 9, name: 'new' }, { id: 1 }, 2],
    }
    t.hasStrict(await bills.create(data), {
      ...data,
      labels: [{ name: 'new' }, { name: 'L1' }, { name: 'L2' }],
    })
    t.same(await errorsOf(bills.create({ id: 7 })), ['id: Is already taken'])
    t.same(await errorsOf(bills.create({ id: 8, currency: { code: 'SHL', name: 'Other' } })), [
      'currency.code: Is already taken',
    ])
    t.match(await errorsOf(bills.create({ id: 8, lines: [data.lines[0], data.lines[0]] })), [
      /^lines\.1\..*already taken/,
      /^lines\.1\..*already taken/,
    ])
    t.equal(await outcomeOf(bills.create({ id: 8, labels: [{ id: 99 }] })), 'NOT_FOUND')
    t.equal(await count('bill'), 1)
  },
)

t.test('update needs a key, and a row', async (t) => {
  const api = await start(t)
  t.same(await errorsOf(api.bills.update({ note: 'a' })), ['id: Is required to update'])
  t.equal(await outcomeOf(api.bills.update({ id: 1, note: 'a' })), 'NOT_FOUND')
  await api.bills.create({ id: 1 })
  t.same(await api.data('mutation { update(input: { id: 1, note: "b" }) { note } }'), {
    update: { note: 'b' },
  })
})

t.test('upsert goes by the key, or by a unique index', async (t) => {
  const api = await start(t)
  for (const name of ['a', 'b']) {
    t.hasStrict(await api.bills.upsert({ id: 900, note: name, currency: { code: 'SHL', name } }), {
      id: 900,
      note: name,
      currency: { name },
    })
  }
  const { id } = await api.bills.upsert({ number: 'N1', note: 'a' }, { conflict: ['number'] })
  t.same(
    await api.data('mutation { upsert(input: { id: 5000, number: "N1", note: "b" }) { id note } }'),
    { upsert: { id, note: 'b' } },
  )
  t.same(await errorsOf(api.bills.upsert({ note: 'c' }, { conflict: ['number'] })), [
    'number: Must be set to one value, since the record is found by it',
  ])
  await t.rejects(api.bills.upsert({ note: 'c' }, { conflict: ['note'] }), /needs a unique index/)
  t.equal(await api.count('bill'), 2)
})

t.test('upsert does not reach a hidden row', async (t) => {
  const { of } = await start(t, { behaviors: { memo: { enableFields: true } } })
  await of('Memo').create({ id: 1, body: 'secret', hidden: true })
  t.same(await errorsOf(of('Memo').upsert({ id: 1, body: 'mine' })), ['id: Is already taken'])
})

t.test('concurrent upserts make one row, also nested and inside transactions', async (t) => {
  const { bills, count } = await start(t)
  const upserts = [
    (index) => bills.upsert({ number: 'N', note: `n${index}` }, { conflict: ['number'] }),
    (index) =>
      bills.transaction(() =>
        bills.upsert({ number: 'M', note: `n${index}` }, { conflict: ['number'] }),
      ),
    (index) => bills.upsert({ id: 1000 + index, currency: { code: 'SHL', name: `n${index}` } }),
  ]
  for (const upsert of upserts) await Promise.all(times(12, upsert))
  t.same([await count('bill'), await count('currency')], [14, 1])
})

t.test("a child whose key holds its parent's is created, changed and let go", async (t) => {
  const { bills } = await start(t)
  const lines = async (data) =>
    (await bills.save(data)).lines.map(({ lineNo, item }) => lineNo + item)
  const { id } = await bills.save({
    lines: [
      { lineNo: 1, item: 'a' },
      { lineNo: 2, item: 'b' },
    ],
  })
  t.same(
    await lines({
      id,
      lines: [
        { lineNo: 2, item: 'B' },
        { billId: id, lineNo: 3, item: 'c' },
      ],
    }),
    ['2B', '3c'],
  )
  t.same(await lines({ lines: [{ billId: id, lineNo: 3 }] }), ['3c'], 'or moved')
  t.same(await errorsOf(bills.save({ id, lines: [{ item: 'd' }] })), [
    'lines.0.lineNo: Is required',
  ])
})

t.test('a one-to-one child is replaced under its unique index', async (t) => {
  const { bills, count } = await start(t)
  const { id, receipt } = await bills.save({ receipt: { file: 'a' } })
  t.same((await bills.save({ id, receipt: { id: receipt.id, file: 'b' } })).receipt, {
    id: receipt.id,
    file: 'b',
  })
  t.equal((await bills.save({ id, receipt: { file: 'c' } })).receipt.file, 'c')
  t.equal(await count('receipt'), 1)
})

t.test('an unknown option is refused', async (t) => {
  const { bills, count } = await start(t)
  const calls = [
    [() => bills.find({ note: 'x' }), /find has no option "note"/],
    [() => bills.get(1, { lok: true }), /Did you mean "lock"/],
    [() => bills.save({ note: 'x' }, { feilds: ['number'] }), /Did you mean "fields"/],
    [() => bills.saveMany([{}], { conflict: ['number'] }), /no option "conflict"/],
    [() => bills.create({}, { isNew: true }), /no option "isNew"/],
    [() => bills.save({}, { fields: 'note' }), /must be a list/],
    [() => bills.save({}, { fields: ['lines.itme'] }), /"itme", which Line does not have/],
    [() => bills.deleteAll({}), /needs a condition/],
    [() => bills.count({ nope: 1 }), /no such field/],
  ]
  for (const [call, message] of calls) await t.rejects(call(), message)
  t.equal(await count('bill'), 0)
})

t.test("a behavior's own method goes before a newer one of the repository", async (t) => {
  const { bills } = await start(t, {
    behaviors: { bill: { mine: () => ({ methods: { count: () => 'mine' } }) } },
  })
  t.equal(bills.count(), 'mine')
})

t.test('count, exists, offset and deleteAll see only visible rows', async (t) => {
  const { of, count } = await start(t, { behaviors: { memo: { enableFields: true } } })
  const memos = of('Memo')
  await memos.saveMany(times(6, (index) => ({ body: `m${index}`, hidden: index === 1 })))
  const bodies = async (options) => (await memos.find(options)).map(({ body }) => body)
  t.same(
    [
      await memos.count(),
      await memos.count({ body: { lt: 'm3' } }),
      await memos.exists({ body: 'm1' }),
      await memos.exists(),
    ],
    [5, 2, false, true],
  )
  t.same(
    [await bodies({ offset: 3 }), await bodies({ offset: 1, limit: 2, orderBy: '-body' })],
    [
      ['m4', 'm5'],
      ['m4', 'm3'],
    ],
  )
  await t.rejects(memos.find({ offset: -1 }), /must be 0 or more/)
  t.same([await memos.deleteAll({ body: { lt: 'm3' } }), await count('memo')], [2, 4])
})

t.test('deleteAll marks rows where delete does', async (t) => {
  const { of, count } = await start(t, {
    behaviors: { memo: { softDelete: { column: 'hidden' } } },
  })
  await of('Memo').saveMany([{ body: 'a' }, { body: 'b' }])
  t.same(
    [await of('Memo').deleteAll({ and: [] }), await of('Memo').count(), await count('memo')],
    [2, 0, 2],
  )
})

t.test('contain gives _joinData, which can be saved as it is', async (t) => {
  const { bills } = await start(t)
  const { id } = await bills.save({ labels: [{ id: 1, _joinData: { addedBy: 'ida' } }, 2] })
  const { labels } = await bills.get(id, { contain: ['labels'] })
  t.strictSame(labels, [
    { id: 1, name: 'L1', _joinData: { addedBy: 'ida' } },
    { id: 2, name: 'L2', _joinData: { addedBy: null } },
  ])
  t.strictSame((await bills.save({ labels: labels.toReversed() })).labels, labels.toReversed())
})

t.test('validate names every failure with its path', async (t) => {
  const behaviors = {
    bill: { validate: { number: { pattern: '^N', minLength: 3 }, note: { format: 'email' } } },
    line: { validate: { quantity: { maximum: 9 } } },
  }
  const { bills } = await start(t, { behaviors })
  const data = {
    number: 'x',
    note: 'nobody',
    lines: [{ lineNo: 1, item: 'a', quantity: '10' }, { lineNo: 2 }],
  }
  t.same(await errorsOf(bills.save(data)), [
    'number: Must not have fewer than 3 characters',
    'number: Must match pattern "^N"',
    'note: Must match format "email"',
    'lines.0.quantity: Must be <= 9',
    'lines.1.item: Is required',
  ])
  t.equal((await bills.save({ number: 'N12', note: null })).number, 'N12')
  t.equal((await bills.without('validate').save({ number: 'x' })).number, 'x')
  await t.rejects(
    start(t, { behaviors: { bill: { validate: { nmber: {} } } } }),
    /no column "nmber"/,
  )
  await t.rejects(
    start(t, { behaviors: { bill: { validate: { note: { minLenght: 1 } } } } }),
    /no valid JSON Schema/,
  )
})

t.test('optimisticLock counts each change, and refuses an older version', async (t) => {
  const api = await start(t, { behaviors: { bill: { optimisticLock: { column: 'version' } } } })
  const { bills } = api
  const { id, version } = await bills.save({ note: 'a' })
  const versionAfter = async (data) => (await bills.save({ id, ...data })).version
  t.same(
    [
      version,
      await versionAfter({ note: 'a', version: 1 }),
      await versionAfter({ note: 'b' }),
      await versionAfter({ labels: [1] }),
    ],
    [1, 1, 2, 3],
  )
  await bills.updateAll({ note: 'c' }, { id })
  t.equal(
    await outcomeOf(bills.save({ id, note: 'd', version: 3 }, { fields: ['note'] })),
    'CONFLICT',
  )
  t.match(
    await api.error(`mutation { save(input: { id: ${id}, version: 3, labels: [] }) { id } }`),
    { code: 'CONFLICT', message: /^version: .* version 4/ },
  )
  const outcomes = await Promise.all(
    times(8, (index) => outcomeOf(bills.save({ id, note: `n${index}`, version: 4 }))),
  )
  t.same(outcomes.sort(), [...times(7, () => 'CONFLICT'), 'done'])
})

t.test('get with lock holds the row for the transaction', async (t) => {
  const { bills } = await start(t)
  const { id } = await bills.save({ version: 0 })
  const countUp = () =>
    bills.transaction(async () =>
      bills.save({ id, version: (await bills.get(id, { lock: true })).version + 1 }),
    )
  await Promise.all(times(12, countUp))
  t.equal((await bills.get(id)).version, 12)
  await t.rejects(bills.get(id, { lock: true }), /needs a transaction/)
})
