import { CompiledQuery } from 'kysely'
import { packing } from '../../../dist/lib/dialects/postgres/sql/packing.js'
import { createRandom } from '../../property/world.js'
import { startApp } from '../../support/app.js'
import { only, scratchDatabase } from '../../support/database.js'
import { watchStatements } from '../../support/statements.js'
import t from '../../support/tap.js'

const COLUMNS = Object.entries({
  text: ['String', [null, '', ' ', 'a,b', '"', '\\', '\n', 'NULL', '😀', 'a\x1e']],
  'char(3)': ['String', [null, '', 'a', 'abc']],
  integer: ['Int', [null, 0, -7, 999999999, 2147483647]],
  boolean: ['Boolean', [null, true, false]],
  bigint: ['BigInt', [null, '-9223372036854775808']],
  float8: ['Float', [null, 1 / 3]],
  timestamptz: ['DateTime', [null, '2024-03-10T02:30:00.5Z']],
  'text[]': ['[String]', [null, '{}', '{"a\x1fb",NULL}']],
}).map(([sql, [type, values]], index) => ({ name: `c${index}`, sql, type, values }))

t.test('many rows come as one, and say the same', only('pglite', 'postgres'), async (t) => {
  const database = await scratchDatabase(t)
  const random = createRandom('packing')
  await database.run(
    `create table item (uid integer primary key, ${COLUMNS.map(({ name, sql }) => `${name} ${sql}`)});`,
  )
  const drawRow = (uid) => ({
    uid,
    ...Object.fromEntries(COLUMNS.map(({ name, values }) => [name, random.pick(values)])),
  })
  await database.insert('item', random.times(200, 200, drawRow))

  const runs = watchStatements(t)
  // The first run of each query is the interpreting app's.
  const rowCounts = () =>
    runs
      .splice(0)
      .slice(1)
      .map(({ rowCount }) => rowCount)
  const query = `query ($uid: IntFilter = {}) { items(uid: $uid) { uid ${COLUMNS.map(({ name }) => name)} } }`
  const start = () =>
    startApp(t, {
      db: database.db,
      sdl: `type Query { items(uid: IntFilter): [Item!]! }  type Item { uid: Int!  ${COLUMNS.map(({ name, type }) => `${name}: ${type}`)} }`,
      config: { tableMapping: { items: 'item' } },
    })

  const api = await start()
  await api.data(query, { uid: { lt: 200 } })
  t.same(rowCounts(), [200, 1, 1], 'from the second run on')
  t.same((await api.data(query, { uid: { lt: 0 } })).items, [])
  t.same(rowCounts(), [1, 0, 0], 'until there are few')

  for (const text of ['a\x1fb', '\x1e', 'é'.repeat(5001)]) {
    await database.db.updateTable('item').set({ c0: text }).where('uid', '=', 5).execute()
    t.equal((await (await start()).data(query)).items[5].c0, text)
    t.same(rowCounts(), [200, 1, 200, 200], `${JSON.stringify(text.slice(0, 3))} ends the packing`)
  }

  await database.db.updateTable('item').set({ c0: '\x1e' }).execute()
  t.equal((await (await start()).data(query)).items[5].c0, '\x1e')
  t.same(rowCounts(), [200, 1, 1], 'in a column without NULL, what looks like one is text')
})

t.test(
  'a text column of another type fails the statement',
  only('pglite', 'postgres'),
  async (t) => {
    const { db } = await scratchDatabase(t)
    async function readAsText(value) {
      const statement = packing.pack(`select ${value} as "0"`, 1, [{ kind: 'text' }])
      const { rows } = await db.executeQuery(CompiledQuery.raw(statement))
      return packing.unpack(rows[0], 1)[0][0]
    }
    t.equal(await readAsText(`'a'::varchar(3)`), 'a')
    t.equal(await readAsText(`'a'::char(3)`), 'a  ')
    for (const value of ['1', 'true', 'now()', `'a'::bytea`, `'{a}'::text[]`, `'"a"'::jsonb`])
      await t.rejects(readAsText(value), { code: /^42(804|883)$/ }, value)
  },
)

t.test(
  "a repository's rows are packed with their junction rows",
  only('pglite', 'postgres'),
  async (t) => {
    const database = await scratchDatabase(t)
    await database.run(`
    create table item (uid integer primary key);
    create table link (source integer, target integer, note text);
    insert into item select generate_series(1, 50);
    insert into link select 1, uid, 'n' || uid from item;`)
    const others = {
      targetType: 'Item',
      storageType: 'mmTable',
      mmTable: 'link',
      mmSourceField: 'source',
      mmTargetField: 'target',
    }
    const { app } = await startApp(t, {
      db: database.db,
      sdl: 'type Query { items: [Item!]! }  type Item { uid: Int!  others: [Item!]! }',
      config: { tableMapping: { items: 'item' }, relations: { Item: { others } } },
    })
    const runs = watchStatements(t)
    const find = () =>
      app.typograph.repository('Item').find({ where: { uid: 1 }, contain: ['others'] })
    const [first] = await find()
    t.equal(first.others.find(({ uid }) => uid === 7)._joinData.note, 'n7')
    t.same(await find(), [first])
    t.equal(runs.at(-1).rowCount, 1)
  },
)
