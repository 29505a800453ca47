import { setTimeout as sleep } from 'node:timers/promises'
import { sql } from 'kysely'
import { startApp } from '../../support/app.js'
import { SERIAL, engine, needsServer, only, scratchDatabase } from '../../support/database.js'
import { rename, retype, shoutingTrigger, startOn, until } from '../../support/migrating.js'
import t from '../../support/tap.js'

const script = `
  create table part (id ${SERIAL}, name varchar(5), price integer);
  create table bin (id integer primary key);
  insert into part (name, price) values ('bolt', 3);`

const sdl = `
  type Part { id: Int!  name: String  price: Float }
  input PartInput { id: Int  name: String  price: Float }
  type Query { parts: [Part!]!  custom: [Part!] }
  type Mutation { add(input: PartInput!): Part }`

const config = {
  tableMapping: { parts: 'part' },
  mutationMapping: { add: { type: 'Part', action: 'create' } },
}

const readings = (api) => api.logs.filter(({ msg }) => msg.startsWith('The tables have changed'))

t.test('the timed check finds what no statement shows', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, {
    sdl,
    config: { ...config, catalogCheckMs: 20 },
  })
  const part = () => api.app.typograph.tables.find('part')
  const follows = async (migration, isSeen) => {
    t.notOk(isSeen(), migration)
    await migrate(migration)
    await until(isSeen)
  }
  await follows(retype('part', 'name', 'varchar(9)'), () => part().columns.get('name').size === 9)
  await follows('create unique index by_name on part (name);', () =>
    part().indexes.some(({ columns }) => columns.join() === 'name'),
  )
  await follows(
    'insert into bin values (3);\nalter table part add foreign key (price) references bin (id);',
    () => part().foreignKeys.length > 0,
  )
  await follows(
    engine === 'mysql'
      ? retype('part', 'price', 'integer not null')
      : 'alter table part alter price set not null;',
    () => !part().columns.get('price').isNullable,
  )
  const count = readings(api).length
  await migrate(shoutingTrigger('part', 'name'))
  await until(() => readings(api).length > count)
  t.same(await ask('mutation { add(input: { name: "nut", price: 3 }) { name } }'), {
    add: { name: 'NUT' },
  })
})

t.test('rows, and tables that are not in use, change no model', async (t) => {
  const { api, migrate } = await startOn(t, script, { sdl, config })
  const before = api.app.typograph.tables.find('part')
  await migrate(`insert into part (name) values ('nut');
    truncate table part;
    analyze ${engine === 'mysql' ? 'table' : ''} part;`)
  await api.app.typograph.refresh()
  t.equal(api.app.typograph.tables.find('part'), before)
  t.same(readings(api), [])
})

t.test('a request after a long pause waits for the check', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, {
    sdl,
    config: { ...config, catalogCheckMs: 3_600_000 },
  })
  await migrate('alter table part add note integer;')
  await ask('{ parts { name } }')
  t.notOk(api.app.typograph.tables.find('part').columns.has('note'))
  const now = performance.now.bind(performance)
  t.capture(performance, 'now', () => now() + 3 * 3_600_000)
  t.same(await ask('{ parts { name } }'), { parts: [{ name: 'bolt' }] })
  t.ok(api.app.typograph.tables.find('part').columns.has('note'))
})

t.test('a sub-plugin may migrate and refresh before the app is ready', async (t) => {
  const { api } = await startOn(t, script, {
    sdl,
    config,
    async extend({ db, refresh }) {
      await sql.raw(retype('part', 'price', 'decimal(6, 2)')).execute(db)
      await refresh()
    },
  })
  t.equal(api.app.typograph.tables.find('part').columns.get('price').kind, 'decimal')
  t.same(await api.send('{ parts { price } }'), { status: 200, data: { parts: [{ price: 3 }] } })
})

t.test('a repository that the host keeps follows the tables', async (t) => {
  const { api, migrate } = await startOn(t, script, { sdl, config })
  const parts = api.app.typograph.repository('Part')
  await migrate(retype('part', 'price', 'decimal(6, 2)'))
  t.match(await parts.save({ price: 2.5 }), { id: 2, price: 2.5 })
  await migrate(retype('part', 'name', 'varchar(9)'))
  t.equal(await parts.updateAll({ name: 'washer' }, { id: 2 }), 1)
  t.equal(await parts.count({ price: 2.5 }), 1)
  await migrate('drop table part;')
  await t.rejects(parts.find(), { message: /^The type Part no longer fits the database/ })
})

t.test('its records lack a field that no longer fits, and throw if that is read', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, {
    sdl,
    config,
    extend: ({ resolvers }) =>
      resolvers.register('custom', (_args, { repository }) => repository('Part').find()),
  })
  const parts = api.app.typograph.repository('Part')
  await migrate('alter table part drop column price;')
  const part = await parts.get(1)
  t.throws(() => part.price, { message: /^The field Part.price no longer fits/ })
  t.same({ ...(await parts.save({ ...part, name: 'nut' })) }, { id: 1, name: 'nut' })
  t.same(await ask('{ custom { name } }'), { custom: [{ name: 'nut' }] })
  t.match(await ask('{ custom { price } }'), 'The field Part.price no longer fits')
})

t.test('a transaction under session settings notices too', only('postgres'), async (t) => {
  const { api, migrate } = await startOn(t, script, {
    sdl,
    config,
    sessionSettings: () => ({ 'app.user': '7' }),
  })
  const parts = api.app.typograph.repository('Part', { request: {} })
  const count = () => parts.transaction(() => parts.count({ price: 2.5 }))
  t.equal(await count(), 0)
  await migrate(`${retype('part', 'price', 'decimal(6, 2)')}\nupdate part set price = 2.5;`)
  await t.rejects(count(), { message: /^The tables changed/ })
  t.equal(await count(), 1)
})

t.test(
  "a check that waits for another table's lock holds no request up",
  only('postgres'),
  async (t) => {
    const { api, ask, migrate, database } = await startOn(
      t,
      `${script}\ncreate index on bin (abs(id));`,
      { sdl, config: { ...config, catalogCheckMs: 20, limits: { timeoutMs: 120_000 } } },
    )
    await database.db.transaction().execute(async (holder) => {
      await sql`lock table bin`.execute(holder)
      await migrate('create index on part (name);')
      await until(
        async () =>
          (
            await migrate(
              "select 1 from pg_locks where not granted and relation = to_regclass('bin')",
            )
          ).length > 0,
      )
      await sleep(300)
      t.same(await ask('{ parts { name } }'), { parts: [{ name: 'bolt' }] })
      t.same(readings(api), [])
    })
    await until(() => readings(api).length > 0)
  },
)

t.test("the host's transaction is not repeated, and the next one succeeds", async (t) => {
  const { api, migrate } = await startOn(t, script, { sdl, config })
  let runs = 0
  const addTwo = () =>
    api.app.typograph.repository('Part').transaction(async (parts) => {
      runs++
      await parts.save({ name: 'nut' })
      await parts.save({ name: 'washer' })
      return parts.count()
    })
  await migrate(retype('part', 'name', 'varchar(9)'))
  await t.rejects(addTwo(), { code: 'VALIDATION_FAILED' })
  t.equal(await addTwo(), 3)
  t.equal(runs, 2)
})

t.test('a request in flight is answered although the model changes under it', async (t) => {
  let meanwhile
  const { api, ask, migrate } = await startOn(t, script, {
    sdl,
    config,
    extend: ({ resolvers }) =>
      resolvers.register('custom', async (_args, { repository }) => {
        const parts = repository('Part')
        await meanwhile()
        return parts.find()
      }),
  })
  meanwhile = async () => {
    await migrate(retype('part', 'price', 'decimal(6, 2)'))
    await api.app.typograph.refresh()
  }
  t.same(await ask('{ custom { name price } }'), { custom: [{ name: 'bolt', price: 3 }] })
  t.equal(readings(api).length, 1)
})

t.test('many requests that meet a migration share one reading', async (t) => {
  const { api, ask, migrate } = await startOn(t, script, { sdl, config })
  await migrate(rename('part', 'price', 'cost'))
  const answers = await Promise.all(Array.from({ length: 30 }, () => ask('{ parts { price } }')))
  t.match([...new Set(answers)], ['The field Part.price no longer fits'])
  t.equal(readings(api).length, 1)
})

t.test('a right that is taken away, and given back', needsServer, async (t) => {
  const database = await scratchDatabase(t)
  await database.run(script)
  const name = `reader_${new URL(database.url).pathname.slice(-12)}`
  const user = engine === 'mysql' ? `'${name}'@'%'` : name
  await database.run(`create user ${user};\ngrant select (id, name, price) on part to ${user};`)
  const databaseUrl = Object.assign(new URL(database.url), { username: name }).href
  const api = await startApp(t, { databaseUrl, sdl, config })
  try {
    await database.run(`revoke select (price) on part from ${user};`)
    t.match(await api.send('{ parts { name price } }'), {
      data: { parts: [{ name: 'bolt', price: null }] },
      errors: [{ message: 'The field Part.price no longer fits' }],
    })
    await database.run(`grant select (price) on part to ${user};`)
    t.same((await api.send('{ parts { price } }')).data, { parts: [{ price: 3 }] })
  } finally {
    await api.app.close()
    await database.run(`${engine === 'mysql' ? '' : `drop owned by ${user};`}\ndrop user ${user};`)
  }
})
