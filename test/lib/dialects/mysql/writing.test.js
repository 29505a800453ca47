import { Kysely, MysqlDialect, sql } from 'kysely'
import { createPool } from 'mysql2'
import { startApp } from '../../../support/app.js'
import { errorsOf } from '../../../support/blog.js'
import { needsProduct, only, scratchDatabase } from '../../../support/database.js'
import { restricted } from '../../../support/roles.js'
import { until } from '../../../support/servers.js'
import { pagedIds, serveTable } from '../../../support/tables.js'
import t from '../../../support/tap.js'

const onBoth = only('mysql')
const database = onBoth.skip ? undefined : await scratchDatabase(t)
const records = (count, make) => Array.from({ length: count }, (_, index) => make(index))

/** A host's pool of Kysely's stock dialect, whose sessions start with this setting. */
function hostDb(t, setting = 'autocommit = 1') {
  const pool = createPool(database.url).on('connection', (one) => one.query(`set ${setting}`))
  const db = new Kysely({ dialect: new MysqlDialect({ pool }) })
  t.teardown(() => db.destroy())
  return db
}

/** Saves the records, and holds what comes back against the table. Returns the number of statements. */
async function saveAll(t, api, list) {
  const start = api.logs.length
  const saved = await api.rows.saveMany(list, { isNew: true })
  const count = api.logs.slice(start).filter((entry) => entry.sql).length
  const stored = new Map((await api.rows.find()).map((row) => [row.id, row]))
  t.same(
    saved.map(({ id }) => stored.get(id)),
    saved,
  )
  t.same(
    saved.map(({ note }) => note),
    list.map(({ note }) => note),
  )
  return count
}

t.test(
  'new rows are read back in a few statements, whatever makes their keys',
  onBoth,
  async (t) => {
    await database.run(`
    create table counted (id integer auto_increment primary key, note varchar(9), size integer default 7);
    create table defaulted (id char(36) primary key default (uuid()), note varchar(9), size integer default 7);
    create table given (id varchar(9) primary key, note varchar(9), size integer default 7);
    create table tidied (id integer auto_increment primary key, note varchar(9), size integer);
    create trigger tidy before insert on tidied for each row set new.size = 7;
    create table filled (id varchar(20) primary key, note varchar(9) unique, size integer default 7);
    create trigger fill before insert on filled for each row set new.id = concat('k', new.note);`)
    const sources = {
      'our pool': database.db,
      'a cluster that counts in steps': hostDb(
        t,
        'auto_increment_increment = 3, auto_increment_offset = 2',
      ),
      'a role that sees no triggers': await restricted(
        t,
        'grant select, insert, update on * to $role;',
        database,
      ),
    }
    for (const [round, [name, source]] of Object.entries(sources).entries()) {
      for (const table of ['counted', 'defaulted', 'given', 'tidied', 'filled']) {
        const api = await serveTable(t, source, table, 'id: ID  note: String  size: Int')
        const list = records(300, (index) => ({
          note: `${round}-${300 - index}`,
          ...(table === 'given' && { id: `${round}.${index}` }),
        }))
        const count = await saveAll(t, api, list)
        t.ok(count < 15, `${table} with ${name}: ${count} statements`)
      }
    }
  },
)

t.test("lists that are saved at once do not get each other's rows", onBoth, async (t) => {
  await database.run('create table busy (id integer auto_increment primary key, note varchar(9));')
  const { rows } = await serveTable(t, database.db, 'busy', 'id: Int  note: String')
  const lists = records(30, (list) => records(40, (index) => ({ note: `${list}.${index}` })))
  const saved = await Promise.all(lists.map((list) => rows.saveMany(list)))
  t.same(
    saved.map((list) => list.map(({ note }) => ({ note }))),
    lists,
  )
})

t.test(
  'a trigger that chooses some of the keys makes no row pass for another',
  onBoth,
  async (t) => {
    await database.run(`create table mixed (id integer auto_increment primary key, note varchar(9));
    insert into mixed values (51, 'older'), (52, 'older');
    create trigger choose before insert on mixed for each row set new.id = if(new.note like 'at%', substring(new.note, 3), new.id);`)
    const api = await serveTable(t, database.db, 'mixed', 'id: Int  note: String')
    for (const notes of [
      ['at48', 'at49', 'at50'],
      ['a', 'at10', 'b'],
      ['at11', 'c', 'd'],
    ])
      await saveAll(
        t,
        api,
        notes.map((note) => ({ note })),
      )
    await saveAll(t, api, [{ note: 'e' }, { id: 5, note: 'f' }, { note: 'g' }, { note: 'h' }])
  },
)

t.test(
  'a key that a trigger fills is refused if nothing else finds the row',
  needsProduct('MySQL'),
  async (t) => {
    await database.run(`create table lost (id varchar(9) primary key, note varchar(9));
    insert into lost values ('mine', 'older');
    create trigger lose before insert on lost for each row set new.id = concat('k', new.note);`)
    const { rows } = await serveTable(t, database.db, 'lost', 'id: ID  note: String')
    const REASON =
      /id: The database sets or changes this key without reporting it.*no other unique value/
    t.match(await errorsOf(rows.save({ note: 'a' })), [REASON])
    t.match(
      await errorsOf(rows.create({ id: 'mine', note: 'a' })),
      [REASON],
      'and is not taken for an older one',
    )
    t.match(await errorsOf(rows.saveMany([{ note: 'a' }, { note: 'b' }])), [
      /^0\.id: The database sets/,
    ])
    t.same(await rows.find(), [{ id: 'mine', note: 'older' }])
  },
)

t.test('a lax sql_mode makes up no value, and cuts none short', onBoth, async (t) => {
  await database.run(`create table entry (id integer auto_increment primary key, note tinytext, price decimal(3, 1), span time, stamp integer not null);
    create trigger trim before insert on entry for each row set new.note = trim(new.note);
    create table plain like entry;
    insert into entry (stamp) values (1), (1);
    insert into plain select * from entry;`)
  const db = hostDb(t, "sql_mode = ''")
  for (const table of ['entry', 'plain']) {
    const api = await serveTable(
      t,
      db,
      table,
      'id: Int  note: String  price: Float  span: String  stamp: Int',
    )
    const { rows } = api
    const before = await rows.find()
    t.same(await errorsOf(rows.save({ note: 'a' })), ['stamp: Is required'])
    t.same(await errorsOf(rows.saveMany([{ stamp: 1 }, { note: 'a' }])), ['1.stamp: Is required'])
    for (const [name, value] of Object.entries({
      note: 'é'.repeat(200),
      price: 1000,
      span: 'noon',
    })) {
      const misfit = `${name}: Does not fit its column`
      t.same(await errorsOf(rows.save({ stamp: 1, [name]: value })), [misfit])
      t.same(await errorsOf(rows.save({ id: 1, [name]: value })), [misfit])
      t.same(
        await errorsOf(
          rows.saveMany([
            { id: 1, stamp: 2 },
            { id: 2, [name]: value },
          ]),
        ),
        [`1.${misfit}`],
      )
      const { errors } = await api.send(
        'mutation ($input: RowInput!) { save(input: $input) { id } }',
        { input: { stamp: 1, [name]: value } },
      )
      t.match(errors, [{ message: misfit }])
    }
    t.same(await rows.find(), before)
  }
})

t.test('rows with zero dates can be found for a write, and changed', onBoth, async (t) => {
  await database.run(`create table aged (id integer primary key, seen datetime, day date, note varchar(9));
    insert ignore into aged values (1, 0, 0, 'a'), (2, '2024-01-01', '2024-01-01', 'a');`)
  const { rows } = await serveTable(
    t,
    database.db,
    'aged',
    'id: Int  seen: DateTime  day: Date  note: String',
  )
  t.equal(await rows.updateAll({ note: 'b' }, { seen: null, day: null }), 1)
  t.equal(await rows.deleteAll({ seen: { lt: '2025-01-01T00:00:00' } }), 1)
  t.same(await rows.save({ id: 1, note: 'c' }), { id: 1, seen: null, day: null, note: 'c' })
})

t.test("a geometry is written with its column's reference system", onBoth, async (t) => {
  const isMysql = !needsProduct('MySQL').skip
  await database.run(
    `create table place (id integer auto_increment primary key, spot point ${isMysql ? 'srid 4326' : 'ref_system_id = 4326'});`,
  )
  const { rows } = await serveTable(t, database.db, 'place', 'id: Int  spot: String')
  const spots = [
    { id: 1, spot: 'POINT(50 8)' },
    { id: 2, spot: 'POINT(-33.9 151.2)' },
  ]
  t.same(await rows.saveMany(spots.map(({ spot }) => ({ spot }))), spots)
  const swapped = spots.map(({ id }, place) => ({ id, spot: spots[1 - place].spot }))
  t.same(await rows.saveMany(swapped), swapped)
  t.same(await database.run('select distinct concat(st_srid(spot)) as srid from place'), [
    { srid: '4326' },
  ])
  for (const spot of isMysql ? ['POINT(100 8)', 'POINT(8 200)', 'here'] : [])
    t.match(await errorsOf(rows.save({ spot })), [/Does not fit its column/], spot)
})

t.test('a vector keeps every digit', needsProduct('MySQL', '9'), async (t) => {
  await database.run(
    'create table item (id integer primary key, name varchar(9), embedding vector(3));',
  )
  const api = await serveTable(t, database.db, 'item', 'id: Int  name: String  embedding: String')
  const items = ['[1,2,3]', '[0.1,-1.2345678,1e-20]', null].map((embedding, id) => ({
    id,
    name: 'a',
    embedding,
  }))
  t.same(await api.rows.saveMany(items, { isNew: true }), items)
  t.same(await database.run('select vector_to_string(embedding) as text from item where id = 0'), [
    { text: '[1.00000e+00,2.00000e+00,3.00000e+00]' },
  ])
  t.same(await api.rows.save({ id: 1, name: 'b' }), { ...items[1], name: 'b' })
  t.same(await api.rows.find({ where: { embedding: '[1.0, 2, 3]' } }), [items[0]])
  t.same((await pagedIds(api, 'embedding')).toSorted(), [0, 1, 2])
  for (const embedding of ['[1,a]', '[]', '[1e99]', '[1,2,3,4]'])
    t.match(await errorsOf(api.rows.save({ id: 0, embedding })), [/^embedding: /], embedding)
})

t.test('a write that waits for a lock is stopped at timeoutMs', onBoth, async (t) => {
  await database.run(
    "create table note (id integer primary key, body varchar(9) unique);\ninsert into note values (1, 'a');",
  )
  const waiting = async () =>
    (
      await database.run(
        "select id from information_schema.processlist where db = database() and info like '%`note`%' and id <> connection_id()",
      )
    ).length
  const start = (source) =>
    startApp(t, {
      ...source,
      authorize: () => true,
      sdl: `type Note { id: Int  body: String }  input NoteInput { id: Int  body: String }  type Query { notes: [Note] }
        type Mutation { create(input: NoteInput!): Note  save(input: NoteInput!): Note  delete(id: Int!): Boolean  own: Int }`,
      config: {
        limits: { timeoutMs: 400, maxConnections: source.db ? 10 : 1 },
        tableMapping: { notes: 'note' },
        mutationMapping: Object.fromEntries(
          ['create', 'save', 'delete'].map((action) => [action, { type: 'Note', action }]),
        ),
      },
      extend: ({ resolvers }) =>
        resolvers.register('own', (_args, { db }) =>
          sql`update ${sql.id('note')} set body = 'own'`.execute(db),
        ),
    })
  const writes = [
    'create(input: { id: 3, body: "same" }) { id }',
    'save(input: { id: 1, body: "b" }) { id }',
    'delete(id: 1)',
  ]

  for (const [source, mutations] of [
    [{ databaseUrl: database.url }, [...writes, 'own']],
    [{ db: hostDb(t) }, writes],
  ]) {
    const api = await start(source)
    const holder = await database.db.startTransaction().execute()
    await sql`insert into note values (2, 'same')`.execute(holder)
    await sql`select * from note where id = 1 for update`.execute(holder)
    for (const mutation of mutations) {
      const { errors } = await api.send(`mutation { ${mutation} }`)
      t.match(errors, [{ extensions: { code: 'TIMEOUT' } }], mutation)
      await until(async () => (await waiting()) === 0)
    }
    await holder.rollback().execute()
    t.same(await api.app.typograph.repository('Note').find(), [{ id: 1, body: 'a' }])
  }
})

t.test('a new row is found by its key as the server has stored it', onBoth, async (t) => {
  const KEYS = [
    ['datetime', '2020-01-01T10:00:00.200', '2020-01-01T10:00:00'],
    ['timestamp', '2020-01-01T10:00:00.200Z', '2020-01-01T10:00:00Z'],
    ['decimal(6, 2)', '9.125', '9.13'],
    ['time', '9:00', '09:00:00'],
    ['binary(4)', 'YQ==', 'YQAAAA=='],
    ['char(4)', 'a ', 'a'],
    ["varbinary(8) default 'ab'", undefined, 'YWI='],
    ["bit(4) default b'11'", undefined, '3'],
    ["varchar(9) default (concat('ü', '€'))", undefined, 'ü€'],
  ]
  for (const [place, [type, id, stored]] of KEYS.entries()) {
    await database.run(
      `create table keyed${place} (id ${type}, part integer, primary key (part, id));`,
    )
    const { rows } = await serveTable(t, database.db, `keyed${place}`, 'id: String  part: Int')
    const saved = [
      await rows.create({ id, part: 1 }),
      ...(await rows.saveMany(
        [
          { id, part: 2 },
          { id, part: 3 },
        ],
        { isNew: true },
      )),
    ]
    t.same(
      saved.map((row) => [String(row.id), row.part]),
      [1, 2, 3].map((part) => [stored, part]),
      type,
    )
  }
})

t.test('and by its group, where MyISAM counts for each', onBoth, async (t) => {
  await database.run(
    'create table grouped (part integer, id integer auto_increment, note varchar(9), primary key (part, id)) engine = MyISAM;',
  )
  const url = await restricted(
    t,
    'grant select, insert (part, note) on grouped to $role;',
    database,
  )
  const { rows } = await serveTable(t, url, 'grouped', 'id: Int  part: Int  note: String')
  const list = [
    { part: 1, note: 'a' },
    { part: 2, note: 'b' },
  ]
  t.same(
    await rows.saveMany(list, { isNew: true }),
    list.map((row) => ({ id: 1, ...row })),
  )
})

t.test('updateAll takes a condition that leads back to its table', onBoth, async (t) => {
  await database.run(`create table doc (id integer primary key, parent_id integer, title varchar(9));
    insert into doc values (1, null, 'a'), (2, 1, 'b'), (3, 2, 'c');`)
  const { app } = await startApp(t, {
    db: database.db,
    sdl: 'type Query { docs: [Doc] }  type Doc { id: Int  title: String  parent: Doc }',
    config: {
      tableMapping: { docs: 'doc' },
      relations: { Doc: { parent: { targetType: 'Doc', sourceField: 'parent_id' } } },
    },
  })
  const docs = app.typograph.repository('Doc')
  t.equal(await docs.updateAll({ title: 'a' }, { parent: { title: 'a' } }), 1)
  t.same(
    (await docs.find()).map(({ title }) => title),
    ['a', 'a', 'c'],
  )
})

t.test('an updated geometry keeps its SRID where the column declares none', onBoth, async (t) => {
  await database.run(`create table pin (id integer primary key, spot point);
    insert into pin values (1, st_geomfromtext('POINT(1 1)', 4326)), (2, st_geomfromtext('POINT(1 1)', 3857)), (3, null);`)
  const { rows } = await serveTable(t, database.db, 'pin', 'id: Int  spot: String')
  await rows.saveMany([1, 2, 3].map((id) => ({ id, spot: `POINT(${id} 8)` })))
  t.same(await rows.save({ id: 1, spot: 'POINT(50 9)' }), { id: 1, spot: 'POINT(50 9)' })
  t.same(await database.run('select group_concat(st_srid(spot) order by id) as srids from pin'), [
    { srids: '4326,3857,0' },
  ])
})

t.test('rows with and without a unique value share a statement', onBoth, async (t) => {
  await database.run('create table member (id integer primary key, note varchar(20) unique);')
  const api = await serveTable(t, database.db, 'member', 'id: Int  note: String')
  const members = records(100, (id) => ({ id, note: id % 2 ? `m${id}` : null }))
  t.ok((await saveAll(t, api, members)) < 20)
})

t.test("a key's fixed TIMESTAMP default is the same moment in any zone", onBoth, async (t) => {
  await database.run(`set @zone = @@time_zone, time_zone = '+03:00';
    create table tariff (id integer not null, since timestamp not null default '2020-01-01 00:00:00', primary key (id, since));
    set time_zone = @zone;`)
  const { rows } = await serveTable(t, database.url, 'tariff', 'id: Int  since: DateTime')
  t.same(await rows.create({ id: 1 }), { id: 1, since: '2019-12-31T21:00:00Z' })
})

t.test("a key's default is known beside columns named x and b", onBoth, async (t) => {
  await database.run(`create table spot (id integer not null, layer varchar(9) not null default 'top', seen bit(1) not null default b'1',
    x integer, b integer, primary key (id, layer, seen));`)
  const { rows } = await serveTable(t, database.db, 'spot', 'id: Int  layer: String  seen: Int')
  t.same(await rows.create({ id: 1 }), { id: 1, layer: 'top', seen: 1 })
})
