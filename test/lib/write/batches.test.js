import { startApp } from '../../support/app.js'
import { errorsOf } from '../../support/blog.js'
import { SERIAL, needsServer, only, scratchDatabase } from '../../support/database.js'
import { SHOP, startShop } from '../../support/shop.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(SHOP)
const start = (t, options) => startShop(t, database, options)
const times = (count, create) => Array.from({ length: count }, (_, index) => create(index))

const lineAt = (index) => ({
  lineNo: index,
  item: `i${index}`,
  ...(index % 2 && { quantity: index }),
})

t.test('many children take a handful of statements, with hooks for each row', async (t) => {
  const calls = { beforeSave: 0, afterSave: 0, afterDelete: 0 }
  const counting = () =>
    Object.fromEntries(Object.keys(calls).map((name) => [name, async () => void calls[name]++]))
  const { bills, of, statementsOf, count } = await start(t, { behaviors: { line: { counting } } })
  const isHandful = async (data) => {
    const { length } = await statementsOf(() => bills.upsert({ id: 1, ...data }, { contain: [] }))
    t.ok(length <= 22, `${length} statements`)
  }
  await isHandful({ lines: times(1000, lineAt) })
  await isHandful({ lines: times(1000, (index) => ({ lineNo: index, item: `"new" ${index}` })) })
  t.hasStrict(await of('Line').get({ billId: 1, lineNo: 999 }), {
    item: '"new" 999',
    quantity: 999,
  })
  await isHandful({ lines: [] })
  t.same(
    [calls, await count('line')],
    [{ beforeSave: 2000, afterSave: 2000, afterDelete: 1000 }, 0],
  )

  await isHandful({ memos: times(1000, (index) => ({ body: `m${index}` })) })
  t.same(
    (await bills.get(1, { contain: ['memos'] })).memos.map(({ body }) => body),
    times(1000, (index) => `m${index}`),
  )
  await isHandful({ memos: [] })
  t.equal(await count('memo where bill_id is null'), 1000)
})

t.test('so do many links, in a junction table or a comma list', async (t) => {
  const { bills, statementsOf } = await start(t)
  const ids = times(300, (index) => index + 10)
  await database.insert(
    'label',
    ids.map((id) => ({ id })),
  )
  for (const relation of ['labels', 'extras']) {
    for (const keys of [ids, ids.toReversed(), ids.slice(0, 3)]) {
      let saved
      const { length } = await statementsOf(
        async () => (saved = await bills.upsert({ id: 1, [relation]: keys })),
      )
      t.same(
        [saved[relation].map(({ id }) => id), length <= 16],
        [keys, true],
        `${relation}: ${length} statements`,
      )
    }
  }
})

t.test('the row that the database refuses is named', async (t) => {
  const { bills, count } = await start(t)
  const lines = times(100, lineAt).with(77, { lineNo: 77, item: 'x', quantity: 0 })
  t.same(await errorsOf(bills.save({ lines })), [
    'lines.77.quantity: Is not allowed by the database',
  ])
  t.equal(await count('line'), 0)
})

t.test('a hook that reads its table sees the rows before its own', async (t) => {
  const ways = {
    store: async ({ store }) => (await store.select({})).length,
    db: async ({ context }) => (await context.db.selectFrom('memo').select('id').execute()).length,
    repository: async ({ context }) => (await context.repository('Memo').find()).length,
  }
  for (const [way, countRows] of Object.entries(ways)) {
    const numbering = () => ({
      async beforeSave(event) {
        if (!event.values.body) event.values.body = `n${await countRows(event)}`
      },
    })
    const { bills } = await start(t, { behaviors: { memo: { numbering } } })
    const { memos } = await bills.save({ memos: [{ body: 'a' }, { body: 'b' }, {}, {}] })
    t.same(
      memos.map(({ body }) => body),
      ['a', 'b', 'n2', 'n3'],
      way,
    )
  }
})

t.test('so do hooks that go through another table, and none writes twice', async (t) => {
  const seen = []
  const stock = () => ({
    async beforeSave({ values, store, reject }) {
      if (values.body === 'free') return
      await store.of('currency').insert({ code: values.body })
      if ((await store.of('label').select({})).length < 4) reject('Sold out')
    },
    afterSave: ({ saved, store }) =>
      saved.body === 'free' || store.of('label').delete({ id: Number(saved.body) }),
  })
  const counting = () => ({
    afterSave: async ({ store }) => seen.push((await store.select({})).length),
  })
  const { bills, count } = await start(t, { behaviors: { memo: { stock }, line: { counting } } })
  const memos = (...bodies) => bodies.map((body) => ({ body }))
  t.same(await errorsOf(bills.save({ memos: memos('1', '2', '3') })), ['memos.2: Sold out'])
  await bills.save({ memos: memos('free', 'free', '1'), lines: times(3, lineAt) })
  t.same([await count('currency'), seen], [1, [1, 2, 3]])
})

t.test('records of one list may refer to each other, and change each other', async (t) => {
  await database.run(
    `create table chain (id ${SERIAL}, code varchar(9) unique, next varchar(9), boss integer, foreign key (next) references chain (code));`,
  )
  const { app } = await startApp(t, {
    db: database.db,
    sdl: 'type Query { all: [Part] }  type Part { id: Int  code: String  next: String  boss: Part }',
    config: {
      tableMapping: { all: 'chain' },
      relations: { Part: { boss: { targetType: 'Part' } } },
    },
  })
  const parts = app.typograph.repository('Part')
  const [a, b] = await parts.saveMany([{ code: 'a' }, { code: 'b' }])
  t.equal((await parts.saveMany([{ code: 'z' }, { id: a.id, next: 'z' }]))[1].next, 'z')
  await parts.saveMany([{ id: a.id, boss: { id: b.id, code: 'via a' } }, b])
  t.equal((await parts.get(b.id)).code, 'b')
})

t.test(
  'keys that a collation takes for one, and a table without transactions',
  only('mysql'),
  async (t) => {
    await database.run(`create table word (code varchar(9) primary key, note varchar(9) unique) character set utf8mb4 collate utf8mb4_general_ci engine = MyISAM;
    insert into word values ('café', 'a');`)
    const { app } = await startApp(t, {
      db: database.db,
      sdl: 'type Query { words: [Word] }  type Word { code: ID  note: String }',
      config: { tableMapping: { words: 'word' } },
    })
    const words = app.typograph.repository('Word')
    await words.saveMany([
      { code: 'cafe', note: 'b' },
      { code: 'CAFÉ', note: 'c' },
    ])
    t.same(
      await errorsOf(words.saveMany([{ code: 'x' }, { code: 'y', note: 'c' }], { isNew: true })),
      ['1.note: Is already taken'],
    )
    t.same(await words.find(), [
      { code: 'café', note: 'c' },
      { code: 'x', note: null },
    ])
  },
)

t.test('a record that comes twice is written in order', async (t) => {
  const { bills } = await start(t)
  const { id } = await bills.save({ note: 'a' })
  await bills.saveMany([
    { id, note: 'b' },
    { id, note: 'a' },
  ])
  t.equal((await bills.get(id)).note, 'a')
})

t.test('a linked row is neither locked nor rewritten', async (t) => {
  const saved = []
  const stamping = () => ({
    beforeValidate: ({ values }) => void (values.name = 'L1'),
    afterSave: (event) => saved.push(event.saved.id),
  })
  const { bills, of, statementsOf } = await start(t, { behaviors: { label: { stamping } } })
  const statements = await statementsOf(() => bills.save({ labels: [1, { id: 2 }] }))
  t.same(
    statements.filter((sql) => /^update|for (no key )?update$/.test(sql)),
    [],
  )
  await of('Label').save({ id: 1, name: 'other' })
  t.same(saved, [], 'nor is one to which a hook gives the value it has')
})

t.test('concurrent records that share links need no second try', async (t) => {
  let attempts = 0
  const { bills, count } = await start(t, {
    behaviors: { bill: { counting: () => ({ beforeMarshal: () => void attempts++ }) } },
  })
  const labelsFrom = (first) => times(5, (index) => 1 + ((first + index) % 5))
  await Promise.all(
    times(16, (index) =>
      bills.save({
        labels:
          index % 2 ? labelsFrom(index) : labelsFrom(index).map((id) => ({ id, name: `L${id}` })),
      }),
    ),
  )
  t.same([attempts, await count('bill_label')], [16, 80])
})

t.test('writers that wait leave connections to reads', needsServer, async (t) => {
  const api = await start(t, {
    db: undefined,
    databaseUrl: database.url,
    config: { limits: { maxConnections: 4 } },
  })
  const { id } = await api.bills.save({ note: 'a' })
  let writes
  await database.db.transaction().execute(async (holder) => {
    await holder.updateTable('bill').set({ note: 'held' }).execute()
    writes = Promise.all(times(10, (index) => api.bills.save({ id, note: `n${index}` })))
    t.same(await api.data('{ bills { note } }'), { bills: [{ note: 'a' }] })
  })
  t.equal((await writes).length, 10)
})
