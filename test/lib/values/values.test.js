import {
  Kysely,
  MysqlDialect,
  PostgresDialect,
  CompiledQuery,
  CamelCasePlugin,
  ParseJSONResultsPlugin,
} from 'kysely'
import { createPool } from 'mysql2'
import pg from 'pg'
import { PAGE_INFO, connectionTypes, startApp, walk } from '../../support/app.js'
import {
  UUID_TYPE,
  engine,
  needsServer,
  only,
  product,
  scratchDatabase,
} from '../../support/database.js'
import t from '../../support/tap.js'

process.env.TZ = 'Asia/Tokyo'

const database = await scratchDatabase(t)
const UUID = '0b5f4c1e-8a3d-4f6b-9c2e-7d1a5e3f9b80'
const isMysql = engine === 'mysql'
await database.run(
  isMysql
    ? `
  create table sample (
    uid integer primary key, big bigint, exact decimal(19, 2), ratio float, day date, wall datetime(6),
    instant timestamp(6) null, flag smallint, yes bit(1), seconds integer unsigned, mood enum('calm', 'in-a-hurry'),
    doc json, words set('a', 'b'), days json, moods json, bigs text, token ${UUID_TYPE}, bytes blob,
    address ${product === 'MySQL' ? 'varchar(15)' : 'inet4'},
    packed text, twin integer
  );
  insert into sample values (
    1, 9007199254740993, 12345678901234567.89, 0.1, '2024-03-10', '2024-03-10 02:30:00.123456',
    '2024-03-10 01:30:00.123456', 1, 1, 1710037800, 'in-a-hurry', json_quote('{"a": 1}'),
    'a,b', '["2024-03-10"]', '["CALM"]', '9007199254740993', '${UUID}', x'00ff', '10.0.0.1',
    '{"a": [1]}', 1
  );
  insert ignore into sample (uid, flag, yes, seconds, day, wall, instant, packed) values (2, 0, 0, 0, 0, 0, 0, 'not json');
  insert into sample (uid) values (3);
`
    : `
  create type mood as enum ('calm', 'in-a-hurry');
  create domain price as numeric(19, 2);
  create table sample (
    uid integer primary key, big bigint, exact price, ratio real, day date, wall timestamp,
    instant timestamptz, flag smallint, yes boolean, seconds integer, mood mood, doc jsonb,
    words text[], days date[], moods mood[], bigs bigint[], token uuid, bytes bytea, address inet,
    packed text, twin integer
  );
  insert into sample values (
    1, 9007199254740993, 12345678901234567.89, 0.1, '2024-03-10', '2024-03-10 02:30:00.123456',
    '2024-03-10 02:30:00.123456+01', 1, true, 1710037800, 'in-a-hurry', '"{\\"a\\": 1}"',
    '{a,"b,c",NULL}', '{2024-03-10}', '{calm}', '{9007199254740993}', '${UUID}', '\\x00ff', '10.0.0.1',
    '{"a": [1]}', 1
  );
  insert into sample (uid, flag, yes, seconds, day, packed) values (2, 0, false, 0, 'infinity', 'not json');
  insert into sample (uid) values (3);
`,
)

const site = {
  sdl: `
    enum Mood { CALM IN_A_HURRY }
    type Query {
      samples(
        uid: ID, big: BigInt, exact: String, ratio: Float, day: Date, wall: DateTime, instant: DateTime,
        flag: Boolean, yes: Boolean, seconds: DateTime, mood: Mood, token: ID, bytes: String, address: String,
        words: String
      ): [Sample]
      loose(
        uid: String, big: String, exact: String, ratio: String, day: String, instant: String, yes: String,
        mood: String, token: String, bytes: String, address: String, doc: String, packed: String, flag: Int
      ): [Sample]
      raw: [Sample]
    }
    type Sample {
      uid: Int  big: BigInt  bigId: ID  bigText: String  exact: String  ratio: Float  day: Date
      wall: DateTime  instant: DateTime  instantText: String  flag: Boolean  yes: Boolean
      seconds: DateTime  secondsDay: Date  mood: Mood  doc: JSON  words: [String]  days: [Date]
      moods: [Mood]  bigs: [ID]  token: ID  bytes: String  address: String  packed: JSON
      twin: Sample  twins: [Sample]
    }`,
  config: {
    tableMapping: { samples: 'sample', loose: 'sample' },
    tables: {
      sample: {
        columns: { bigId: 'big', bigText: 'big', instantText: 'instant', secondsDay: 'seconds' },
      },
    },
    relations: {
      Sample: {
        twin: { targetType: 'Sample' },
        twins: { targetType: 'Sample', storageType: 'foreignKey', foreignKeyField: 'twin' },
      },
    },
  },
  extend: ({ resolvers }) =>
    resolvers.register('raw', (_args, { db }) =>
      db.selectFrom('sample').selectAll().where('uid', '=', 1).execute(),
    ),
}
const api = await startApp(t, { ...site, db: database.db })

const EXPECTED = {
  big: '9007199254740993',
  bigId: '9007199254740993',
  bigText: '9007199254740993',
  exact: '12345678901234567.89',
  ratio: 0.1,
  day: '2024-03-10',
  wall: '2024-03-10T02:30:00.123456',
  instant: '2024-03-10T01:30:00.123456Z',
  instantText: '2024-03-10T01:30:00.123456Z',
  flag: true,
  yes: true,
  seconds: '2024-03-10T02:30:00Z',
  secondsDay: '2024-03-10',
  mood: 'IN_A_HURRY',
  doc: '{"a": 1}',
  words: isMysql ? ['a', 'b'] : ['a', 'b,c', null],
  days: ['2024-03-10'],
  moods: ['CALM'],
  bigs: ['9007199254740993'],
  token: UUID,
  bytes: 'AP8=',
  address: '10.0.0.1',
  packed: { a: [1] },
}
const FIELDS = Object.keys(EXPECTED).join(' ')

async function assertExact(t, api) {
  const { samples } = await api.data(
    `{ samples(uid: 1) { ${FIELDS} twin { ${FIELDS} } twins { ${FIELDS} } } }`,
  )
  t.strictSame(samples, [{ ...EXPECTED, twin: EXPECTED, twins: [EXPECTED] }])
}

function awkwardPostgres() {
  const toDate = () => new Date(0)
  const parsers = { 20: Number, 1700: Number, 1082: toDate, 1114: toDate, 1184: toDate }
  const pool = new pg.Pool({
    connectionString: database.url,
    options: '-c TimeZone=America/St_Johns -c DateStyle=German',
    types: { getTypeParser: (id) => parsers[id] ?? String },
  })
  return new PostgresDialect({ pool })
}

function awkwardMysql() {
  return new MysqlDialect({
    pool: createPool({ uri: database.url, decimalNumbers: true, timezone: '+05:00' }),
    onCreateConnection: (connection) =>
      connection.executeQuery(CompiledQuery.raw("set time_zone = '-03:30'")),
  })
}

t.test('values are exact at the root, in a join and in a batch', (t) => assertExact(t, api))

t.test(
  "values are the same in any time zone of the session, whatever the host's parsers and plugins",
  needsServer,
  async (t) => {
    const plugins = [new CamelCasePlugin(), new ParseJSONResultsPlugin()]
    const db = new Kysely({ dialect: isMysql ? awkwardMysql() : awkwardPostgres(), plugins })
    await assertExact(t, await startApp(t, { ...site, db }))
    t.same(
      await (
        await startApp(t, { ...site, db })
      ).data(`{ samples(instant: "${EXPECTED.instant}") { uid } }`),
      { samples: [{ uid: 1 }] },
    )
    await db.destroy()
  },
)

t.test("a custom resolver's raw rows read the same", async (t) => {
  // Drivers do not know arrays of the user's own types.
  const expected = Object.fromEntries(Object.entries(EXPECTED).filter(([name]) => name !== 'moods'))
  t.strictSame(await api.data(`{ raw { ${Object.keys(expected)} } }`), { raw: [expected] })
})

t.test('0 is false and no time, and NULL is null', async (t) => {
  t.strictSame(await api.data('{ samples(uid: 2) { flag yes seconds day } }'), {
    samples: [{ flag: false, yes: false, seconds: null, day: isMysql ? null : 'infinity' }],
  })
  const { samples } = await api.data(`{ samples(uid: 3) { ${FIELDS} } }`)
  t.strictSame(new Set(Object.values(samples[0])), new Set([null]))
})

t.test('a zero date is null, to filters too', only('mysql'), async (t) => {
  t.strictSame(
    await api.data('{ samples(day: null, wall: null, instant: null) { uid wall instant } }'),
    {
      samples: [
        { uid: 2, wall: null, instant: null },
        { uid: 3, wall: null, instant: null },
      ],
    },
  )
})

t.test('text outside the character set of its column matches nothing', only('mysql'), async (t) => {
  await database.run(
    "set @mode = @@sql_mode, sql_mode = '';\nalter table sample modify packed text character set utf8mb3;\nset sql_mode = @mode;",
  )
  const narrow = await startApp(t, { ...site, db: database.db })
  t.same(await narrow.data('{ loose(packed: "😀") { uid } }'), { loose: [] })
  t.same(
    await api.data('{ loose(packed: "😀") { uid } }'),
    { loose: [] },
    'if it changed since the start',
  )
  await database.run('alter table sample modify packed text;')
})

t.test('text that is not JSON costs its own field', async (t) => {
  t.match(await api.query('{ samples(uid: 2) { uid packed } }'), {
    data: { samples: [{ uid: 2, packed: null }] },
    errors: [{ message: 'The stored value is not valid JSON' }],
  })
})

const find = async (field, filter) =>
  (await api.data(`{ rows: ${field}(${filter}) { uid } }`)).rows.map(({ uid }) => uid)

t.test('what a field gives works as a filter value', async (t) => {
  for (const name of [
    'big',
    'exact',
    'ratio',
    'day',
    'wall',
    'instant',
    'flag',
    'yes',
    'seconds',
    'token',
    'bytes',
    'address',
  ]) {
    t.same(await find('samples', `${name}: ${JSON.stringify(EXPECTED[name])}`), [1], name)
  }
  t.same(await find('samples', 'mood: IN_A_HURRY'), [1])
  t.same(await find('samples', 'big: 9007199254740993'), [1])
  t.same(await find('samples', 'big: "9007199254740992"'), [])
  t.same(await find('samples', 'instant: "2024-03-10T10:30:00.123456+09:00"'), [1])
  t.same(await find('samples', 'instant: "2024-03-10T01:30:00.123Z"'), [])
  t.same(await find('samples', `token: "${UUID.toUpperCase()}"`), [1])
  if (!isMysql) t.same(await find('samples', 'words: "b,c"'), [1], 'an array matches by an element')
  t.same(await find('samples', 'flag: false'), [2])
  t.same(await find('samples', 'seconds: null'), [2, 3])
  t.same(await find('samples', 'seconds: "1970-01-01T00:00:00Z"'), [])
})

t.test('a value that the column cannot hold matches nothing', async (t) => {
  const values = ['abc', '', '1.5x', '1e999', '9'.repeat(25), '2024-02-30', 'a\u0000b', '😀']
  for (const name of [
    'uid',
    'big',
    'exact',
    'ratio',
    'day',
    'instant',
    'yes',
    'mood',
    'token',
    'bytes',
    'address',
    'doc',
    'packed',
  ]) {
    const filters = values.map(
      (value, i) => `v${i}: loose(${name}: ${JSON.stringify(value)}) { uid }`,
    )
    t.same(Object.values(await api.data(`{ ${filters} }`)).flat(), [], name)
  }
  t.same(await find('loose', 'flag: 100000'), [])
  t.same(await find('loose', 'uid: "99999999999"'), [])
  if (!isMysql)
    t.match(await api.error('{ loose(ratio: "1e300") { uid } }'), { code: 'BAD_USER_INPUT' })
  t.match(await api.error('{ samples(day: "2024-02-30") { uid } }'), {
    message: /Date cannot represent '2024-02-30'/,
  })
})

const KEYS = {
  bigint: ['9007199254740992', '9007199254740993', '9007199254740994'],
  'numeric(19, 2)': ['12345678901234567.88', '12345678901234567.89', '12345678901234567.90'],
  'varchar(20)': ['a "b" \\', 'b {ü}', "c'est"],
  [UUID_TYPE]: [UUID, UUID.replace(/^0/, '1'), UUID.replace(/^0/, '2')],
}
for (const [index, [type, [a, b, c]]] of Object.entries(KEYS).entries()) {
  t.test(`${type} works as a key, in relations and in cursors`, async (t) => {
    const table = `keyed${index}`
    await database.run(`create table ${table} (id ${type} primary key, next ${type}, list text);
      create table ${table}_mm (uid_local ${type}, uid_foreign ${type});`)
    await database.insert(table, [{ id: c }, { id: a, next: b, list: `${c}, ${a}` }, { id: b }])
    await database.insert(`${table}_mm`, [{ uid_local: a, uid_foreign: c }])
    const api = await startApp(t, {
      db: database.db,
      sdl: `type Query { row(id: ID): Row  page(first: Int, after: String): RowConnection }
        type Row { id: ID  next: Row  back: [Row]  list: [Row]  linked: [Row] } ${connectionTypes('Row')}`,
      config: {
        tableMapping: { row: table, page: table },
        relations: {
          Row: {
            next: { targetType: 'Row' },
            back: { targetType: 'Row', storageType: 'foreignKey', foreignKeyField: 'next' },
            list: { targetType: 'Row', storageType: 'commaSeparated' },
            linked: { targetType: 'Row', storageType: 'mmTable', mmTable: `${table}_mm` },
          },
        },
      },
    })
    t.strictSame(
      await api.data(
        'query ($id: ID) { row(id: $id) { next { id back { id } } list { id } linked { id } } }',
        { id: a },
      ),
      {
        row: {
          next: { id: b, back: [{ id: a }] },
          list: [{ id: c }, { id: a }],
          linked: [{ id: c }],
        },
      },
    )
    const query = `query ($after: String) { page(first: 1, after: $after) { nodes { id } ${PAGE_INFO} } }`
    t.strictSame(await walk(async (after) => (await api.data(query, { after })).page), [
      { id: a },
      { id: b },
      { id: c },
    ])
  })
}
