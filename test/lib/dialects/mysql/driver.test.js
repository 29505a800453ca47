import { sql } from 'kysely'
import { startApp } from '../../../support/app.js'
import { needsProduct, numbers, only, product, scratchDatabase } from '../../../support/database.js'
import { startProxy } from '../../../support/proxy.js'
import { countRoundTrips } from '../../../support/round-trips.js'
import { until } from '../../../support/servers.js'
import { lastListIn, watchStatements } from '../../../support/statements.js'
import t from '../../../support/tap.js'

const onBoth = only('mysql')
const database = onBoth.skip ? undefined : await scratchDatabase(t)

const FIELDS = 'id code price size made'
const CREATE = `mutation ($input: ItemInput!) { createItem(input: $input) { ${FIELDS} } }`

/** An app on a new table. Rows of one statement have the same `made`. */
async function serveItems(t, table, { url = database.url, columns = '', limits } = {}) {
  await database.run(`create table ${table} (id integer auto_increment primary key, code char(4),
    price decimal(4, 1) check (price <> 13), size integer not null default 7,
    made datetime(6) not null default current_timestamp(6), old varchar(9) character set latin1, day date ${columns})`)
  const api = await startApp(t, {
    databaseUrl: url,
    authorize: () => true,
    sdl: `type Query { item(id: Int): Item  items(old: String, day: String, size: Int): [Item!]! }
      type Item { id: Int!  code: String  price: String  size: Int!  made: String  old: String  day: String }
      input ItemInput { id: Int  code: String  price: String  size: Int  old: String  day: String }
      type Mutation { createItem(input: ItemInput!): Item  updateItem(input: ItemInput!): Item }`,
    config: {
      limits,
      tableMapping: { item: table, items: table },
      mutationMapping: {
        createItem: { type: 'Item', action: 'create' },
        updateItem: { type: 'Item', action: 'update' },
      },
    },
  })
  async function create(input) {
    const { data, errors } = await api.send(CREATE, { input })
    return errors?.[0].extensions.code ?? data.createItem
  }
  return {
    api,
    create,
    stored: async () => (await api.send(`{ items { ${FIELDS} } }`)).data.items,
    /** Repeats until some inserts do go together, which they stop doing while the machine is slow. */
    async together(inputs) {
      const all = []
      for (let attempt = 0; attempt < 100; attempt++) {
        all.push(await create(inputs[0]))
        const answers = await Promise.all(inputs.map(create))
        all.push(...answers)
        if (new Set(answers.map(({ made }) => made)).size < inputs.length) return { answers, all }
      }
    },
  }
}

const byId = (rows) => rows.toSorted((a, b) => a.id - b.id)

t.test('inserts share a statement, and each gets its row as it is stored', onBoth, async (t) => {
  const { create, stored, together } = await serveItems(t, 'shared')
  const inputs = ['a ', 'b', "'?", 'ü'].map((code, place) => ({ code, price: `${place}.26` }))
  const { answers, all } = await together(inputs)
  t.same(
    answers.map(({ code, price, size }) => `${code}|${price}|${size}`),
    ['a|0.3|7', 'b|1.3|7', "'?|2.3|7", 'ü|3.3|7'],
  )

  const [first, refused, last] = await Promise.all(
    ['1', '13', '2'].map((price) => create({ code: 'x', price })),
  )
  t.equal(refused, 'VALIDATION_FAILED', 'one failure costs one insert')
  t.same([first.price, last.price], ['1.0', '2.0'])
  t.same(await stored(), byId([...all, first, last]), 'and none is made twice')
})

t.test('an insert that waits for a parent holds up no other', onBoth, async (t) => {
  await database.run(`create table size (id integer primary key);
    insert into size values (1), (2)`)
  const columns = ', foreign key (size) references size (id)'
  const { create } = await serveItems(t, 'sized', { columns })
  await create({ size: 2 })
  const waiting = await database.db.transaction().execute(async (transaction) => {
    await sql`select id from size where id = 1 for update`.execute(transaction)
    const [blocked, free] = [create({ size: 1 }), create({ size: 2 })]
    t.equal((await free).size, 2)
    return [blocked]
  })
  t.equal((await waiting[0]).size, 1)
})

t.test('a trigger that is newer than the model causes no wrong answer', onBoth, async (t) => {
  const { create, stored } = await serveItems(t, 'late', { limits: { maxConnections: 1 } })
  const answers = [await create({ code: 'old' }), await create({ code: 'old' })]
  await database.run(`create trigger late before insert on late for each row
    set new.id = if(new.code = 'key', 50, new.id), new.code = upper(new.code)`)
  answers.push(await create({ code: 'new' }), await create({ code: 'key' }))
  t.same(
    answers.map(({ code }) => code),
    ['old', 'old', 'NEW', 'KEY'],
  )
  t.equal(answers[3].id, 50)
  t.same(await stored(), answers)
})

t.test('statements travel together', onBoth, async (t) => {
  const proxy = await startProxy(t, database.url)
  const limits = { maxConnections: 1 }
  const { api } = await serveItems(t, 'far', { url: proxy.url, limits })
  async function roundTripsOf(query, variablesFor) {
    for (let run = 0; run < 4; run++) await api.send(query, variablesFor(run))
    const { roundTrips, result } = await countRoundTrips(proxy, () =>
      api.send(query, variablesFor(4)),
    )
    t.notOk(result.errors)
    return roundTrips
  }
  const inserts = await roundTripsOf(CREATE, () => ({ input: { code: 'ü' } }))
  t.equal(inserts, product === 'MySQL' ? 2 : 1, 'an insert')
  const update = 'mutation ($input: ItemInput!) { updateItem(input: $input) { code } }'
  t.equal(
    await roundTripsOf(update, (run) => ({ input: { id: 1, code: `ü${run}` } })),
    2,
    'an update',
  )
  const reads = '{ a: item(id: 1) { code } b: item(id: 2) { size } items { id } }'
  t.equal(await roundTripsOf(reads, () => ({})), 1, 'three reads on one connection')
})

t.test('a statement is prepared unless a value would be cast', needsProduct('MySQL'), async (t) => {
  const { api, create } = await serveItems(t, 'typed', { limits: { maxConnections: 1 } })
  await create({ old: 'ü', day: '2024-02-03', size: 1 })
  await create({ old: 'a', size: 2 })
  async function executions() {
    const status = sql`show session status like 'Com_stmt_execute'`
    return Number((await status.execute(api.app.typograph.db)).rows[0].Value)
  }
  for (const [name, type, value, id, isPrepared] of [
    ['size', 'Int', 2, 2, true],
    ['old', 'String', 'a', 2, true],
    ['old', 'String', 'ü', 1, false],
    ['day', 'String', '2024-02-03', 1, false],
  ]) {
    const ask = () => api.send(`query ($v: ${type}) { items(${name}: $v) { id } }`, { v: value })
    for (let run = 0; run < 3; run++) await ask()
    const before = await executions()
    t.same((await ask()).data.items, [{ id }])
    t.equal((await executions()) - before, Number(isPrepared), `${name} = ${value}`)
  }
})

t.test("neighbouring parents' children are one range, less its gaps", onBoth, async (t) => {
  const BIG = 2n ** 63n
  await database.run(`create table shelf (id bigint unsigned primary key, room integer);
    create table book (id integer auto_increment primary key, shelf bigint unsigned, foreign key (shelf) references shelf (id));
    insert into shelf values (0, 1), (1, 1), (2, 1), (10, 2), (11, 2), (12, 9), (13, 2), (20, 3), (90, 3), (${BIG}, 4), (${BIG + 2n}, 4), (${BIG + 1n}, 9);
    insert into book (shelf) select id from shelf;
    insert into book (shelf) select 12 from ${numbers(1000)};
    analyze table book`)
  const api = await startApp(t, {
    databaseUrl: database.url,
    sdl: `type Query { shelves(room: Int): [Shelf!]! }
      type Shelf { id: ID!  books: [Book!]! }  type Book { shelf: ID }`,
    config: {
      limits: { maxConnections: 1 },
      tableMapping: { shelves: 'shelf', Book: 'book' },
      relations: {
        Shelf: {
          books: { targetType: 'Book', storageType: 'foreignKey', foreignKeyField: 'shelf' },
        },
      },
    },
  })
  async function rowsRead() {
    const status = sql`show session status like 'Handler_read_%next'`
    const { rows } = await status.execute(api.app.typograph.db)
    return rows.reduce((sum, { Value }) => sum + Number(Value), 0)
  }
  const runs = watchStatements(t)
  const query = 'query ($room: Int) { shelves(room: $room) { id books { shelf } } }'
  for (const [room, count, longestList] of [
    [1, 3, 0],
    [2, 3, 1],
    [3, 2, 2],
    [4, 2, 2],
    [1, 3, 0],
  ]) {
    await api.data(query, { room })
    const before = await rowsRead()
    const { shelves } = (await api.send(query, { room })).data
    const lists = lastListIn(runs).query.parameters.filter(Array.isArray)
    t.equal(lists[0]?.length ?? 0, longestList)
    t.ok((await rowsRead()) - before < 100, 'and no rows of other parents are read')
    t.equal(shelves.length, count)
    t.same(
      shelves.map(({ books }) => books),
      shelves.map(({ id }) => [{ shelf: id }]),
    )
  }
})

t.test('a deadline stops every statement of a round trip', onBoth, async (t) => {
  await database.run('create view dawdling as select 1 as id, sleep(30) as pause')
  const api = await startApp(t, {
    databaseUrl: database.url,
    sdl: 'type Query { slow(id: Int): [Slow!] }  type Slow { id: Int  pause: Int }',
    config: { tableMapping: { slow: 'dawdling' }, limits: { timeoutMs: 400, maxConnections: 1 } },
  })
  const fields = Array.from({ length: 100 }, (_, index) => `s${index}: slow(id: 1) { pause }`)
  const { errors } = await api.send(`{ ${fields} }`)
  t.equal(errors[0].extensions.code, 'TIMEOUT')
  const RUNNING = `select 1 from information_schema.processlist
    where db = database() and id <> connection_id() and info like '%dawdling%'`
  await until(async () => (await database.run(RUNNING)).length === 0)
})

t.test('rows that are read again after a failure are charged once', onBoth, async (t) => {
  await database.run(`create view wordy as select 1 as id, repeat('x', 60000) as body;
    create view failing as select 1 as id, (select 1 union select 2) as body`)
  const meter = { room: 1e6, add: (bytes) => void (meter.room -= bytes) }
  const runs = ['wordy', 'failing'].map((view) => ({
    ...sql`select body from ${sql.id(view)}`.compile(database.db),
    takesTextRows: true,
    meter,
  }))
  await t.rejects(database.db.executeQuery({ ...runs[0], runs }), /more than 1 row/)
  t.equal(meter.room, 1e6)
})
