import { PAGE_INFO, startApp, walk } from '../../support/app.js'
import { engine, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

// Values that a table can hold, although no client could write them. Each list is in ascending order.
const SHARED = [['bigint', 'DateTime', ['1', '1700000000', '1700000000000', '1700000000001']]]
const POSTGRES = [
  [
    'date',
    'Date',
    ["'-infinity'", "'0044-03-15 BC'", "'2024-01-01'", "'10000-01-01'", "'infinity'"],
  ],
  ['timestamp', 'DateTime', ["'0044-03-15 12:00:00.5 BC'", "'2024-01-01'", "'20000-01-01 10:00'"]],
  [
    'timestamptz',
    'DateTime',
    ["'0001-01-01 00:00+05'", "'2024-01-01'", "'9999-12-31 23:00-05'", "'20000-01-01'"],
  ],
  ['numeric', 'String', ["'-Infinity'", '1e-1500', '1', '1e400', '1e1500', "'NaN'"]],
  ['float8', 'Float', ["'-Infinity'", '5e-324', '1e308', "'Infinity'", "'NaN'"]],
]
const MYSQL = [
  // An invalid label reads as the empty one, and so sorts with it.
  ["enum('z', '', 'a')", 'String', ["'z'", "'urgent'", "''", "'late'", "'a'"]],
  ["enum('low', 'high')", 'String', ["'urgent'", "'low'", "'high'"]],
  [
    'date',
    'Date',
    ["'2023-02-28'", "'2023-02-29'", "'2023-02-31'", "'2023-03-01'", "'2023-04-31'"],
  ],
  [
    'datetime(3)',
    'DateTime',
    ["'2023-02-28 10:00:00'", "'2023-02-30 09:00:00.5'", "'2023-03-01 00:00:00'"],
  ],
  ['varchar(5) collate utf8mb4_bin', 'String', ["'a\\0b'", "'a\\0c'", "'b'"]],
  ['varchar(5) character set latin1 collate latin1_bin', 'String', ["'a'", "x'81'", "x'9d'"]],
]

const { db, run } = await scratchDatabase(t)

for (const [n, [column, type, values]] of [
  ...SHARED,
  ...(engine === 'mysql' ? MYSQL : POSTGRES),
].entries())
  for (const isIndexed of [false, true])
    t.test(
      `paging gets past every value of ${column}${isIndexed ? ', by an index' : ''}`,
      async (t) => {
        const table = `stray${n}_${isIndexed}`
        const rows = values
          .flatMap((value) => [value, value])
          .map((value, id) => `(${id}, ${value})`)
        await run(`create table ${table} (id integer primary key, value ${column} not null);
        ${isIndexed ? `create index by_${table} on ${table} (value, id);` : ''}
        ${engine === 'mysql' ? "set sql_mode = 'ALLOW_INVALID_DATES';" : ''}
        insert into ${table} values ${rows};
        ${engine === 'mysql' ? 'set sql_mode = default;' : ''}`)
        const api = await startApp(t, {
          db,
          sdl: `type Row { id: Int!, value: ${type} }  type RowConnection { nodes: [Row!]!, pageInfo: PageInfo! }
          type Query { rows(orderBy: String, first: Int, after: String, last: Int, before: String): RowConnection! }`,
          config: { tableMapping: { rows: table } },
        })
        for (const [direction, paging] of Object.entries({
          forward: 'first: 1, after',
          backward: 'last: 1, before',
        })) {
          const query = `query ($cursor: String) { rows(orderBy: "value", ${paging}: $cursor) { nodes { id } ${PAGE_INFO} } }`
          const nodes = await walk(
            async (cursor) => (await api.data(query, { cursor })).rows,
            direction,
          )
          t.same(
            nodes.map(({ id }) => id),
            [...rows.keys()],
            direction,
          )
        }
      },
    )
