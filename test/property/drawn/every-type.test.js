import assert from 'node:assert/strict'
import { Kysely, MysqlDialect, PostgresDialect } from 'kysely'
import { createPool } from 'mysql2'
import pg from 'pg'

import { PAGE_INFO, startApp, walk } from '../../support/app.js'
import { engine, needsServer, only, product, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'
import { POSTGRES_TYPES, columnTypes } from './column-types.js'
import { OPERATORS, comparedSql, isFlag, literalSql } from './plain-sql.js'

// A drawn database has few of the types. Here each gets a table, and every operator and order is tried on it.

const isMysql = engine === 'mysql'
const types = columnTypes(isMysql)

function fieldTypeOf(type) {
  const { sql } = type
  const samples = type.values.flatMap(([, value]) => value)
  const scalar = [
    [/^jsonb?\b/.test(sql), 'JSON'],
    [/^(enum|mood)/.test(sql), 'Mood'],
    [/^date(\[|$)/.test(sql), 'Date'],
    [/^(datetime|timestamp)/.test(sql), 'DateTime'],
    [typeof samples[0] === 'boolean', 'Boolean'],
    [samples.every((value) => Number.isInteger(value) && value === (value | 0)), 'Int'],
    [typeof samples[0] === 'number', 'Float'],
  ].find(([fits]) => fits)?.[1]
  const named = scalar ?? 'String'
  return /\[]$|^set/.test(sql) ? `[${named}]` : named
}

function filterOf(type) {
  const named = fieldTypeOf(type)
  return type.isOpaque ? '' : `value: ${named}Filter,`
}

const sdl = `
  enum Mood { TODO, IN_REVIEW, DONE }
  input MoodFilter { eq: Mood, ne: Mood, in: [Mood!], notIn: [Mood!] }
  type Query { ok: Boolean }
  ${types
    .map(
      (type, n) => `
        type T${n} { id: Int!, value: ${fieldTypeOf(type)} }
        type T${n}Connection { nodes: [T${n}!]!, pageInfo: PageInfo! }
        extend type Query {
          t${n}(${filterOf(type)} orderBy: [String!], first: Int, after: String, last: Int, before: String): T${n}Connection!
          supplied${n}: [T${n}!]!
        }`,
    )
    .join('')}`

async function createTables(t) {
  const database = await scratchDatabase(t)
  const statements = types.map((type, n) => {
    // Each value twice, so that pages end between equal ones.
    const rows = [...type.values, ['null'], ...type.values].map(
      ([literal], id) => `(${id}, ${literal})`,
    )
    return `create table t${n} (id integer primary key, value ${type.sql} null);
      insert into t${n} values ${rows};`
  })
  await database.run(
    `${isMysql ? "set time_zone = '+00:00';" : `${POSTGRES_TYPES}\nset TimeZone = 'UTC';`}\n${statements.join('\n')}`,
  )
  return database
}

const start = (t, db) =>
  startApp(t, {
    db,
    sdl,
    config: {
      pagination: { defaultLimit: 100 },
      tableMapping: Object.fromEntries(types.map((_, n) => [`t${n}`, `t${n}`])),
    },
    extend: ({ resolvers }) =>
      types.forEach((_, n) =>
        resolvers.register(`supplied${n}`, (_, { db }) =>
          db.selectFrom(`t${n}`).selectAll().orderBy('id').execute(),
        ),
      ),
  })

const expectedRows = ({ values }) =>
  [...values, ['null', null], ...values].map(([, value], id) => ({ id, value }))

/** `mysql2` drops a geometry's type and SRID, and only the column can tell them again. */
const isShapeLost = ({ sql }) =>
  isMysql && (product === 'MySQL' ? /point|line|polygon|geom/ : /multipoint|geom/).test(sql)

async function assertSupplied(t, api, type, n) {
  const { data, errors } = await api.query(`{ rows: supplied${n} { id value } }`)
  if (isShapeLost(type)) return t.match(errors[0].message, 'Select ST_AsText(value)', type.sql)
  t.same(errors ?? data.rows, expectedRows(type), `${type.sql} from a resolver`)
}

t.test('each type is read, compared and ordered as the database does', async (t) => {
  const database = await createTables(t)
  const api = await start(t, database.db)
  const ask = async (query, variables) => {
    const { data, errors } = await api.send(query, variables)
    assert.ok(
      !errors,
      `${errors?.[0].message} in ${query}: ${api.logs.findLast(({ err }) => err)?.err.message}`,
    )
    return data.found
  }

  for (const [n, type] of types.entries())
    await t.test(type.sql, async (t) => {
      api.logs.length = 0
      const { nodes } = await ask(`{ found: t${n} { nodes { id value } } }`)
      t.same(nodes, expectedRows(type), type.sql)
      await assertSupplied(t, api, type, n)
      if (type.isOpaque) return

      const column = comparedSql(type, 'value')
      const idsOf = async (clauses) =>
        (await database.run(`select id from t${n} ${clauses}`)).map(({ id }) => ({ id }))
      const isEnum = fieldTypeOf(type) === 'Mood'
      const operators = Object.entries(OPERATORS).slice(0, isEnum || isFlag(type) ? 2 : undefined)
      for (const value of type.values) {
        const input = isEnum ? value[1] : JSON.stringify(value[1])
        for (const [operator, sign] of operators) {
          const query = `{ found: t${n}(value: { ${operator}: ${input} }) { nodes { id } } }`
          const expected = await idsOf(
            `where ${column} ${sign} ${literalSql(type, value)} order by id`,
          )
          assert.deepEqual((await ask(query)).nodes, expected, `${type.sql}: ${query}`)
        }
      }
      for (const [sign, direction] of [
        ['', 'asc'],
        ['-', 'desc'],
      ]) {
        const expected = await idsOf(`order by ${column} is null, ${column} ${direction}, id`)
        for (const [way, paging] of [
          ['forward', 'first: 1, after'],
          ['backward', 'last: 3, before'],
        ]) {
          const query = `query ($cursor: String) { found: t${n}(orderBy: "${sign}value", ${paging}: $cursor) { nodes { id } ${PAGE_INFO} } }`
          assert.deepEqual(
            await walk((cursor) => ask(query, { cursor }), way),
            expected,
            `${type.sql}: ${query}`,
          )
        }
      }
    })
})

t.test(
  "a resolver's rows have the same values through a host's own driver",
  needsServer,
  async (t) => {
    const { url } = await createTables(t)
    const dialect = isMysql
      ? new MysqlDialect({
          pool: createPool({ uri: url, supportBigNumbers: true, bigNumberStrings: true }),
        })
      : new PostgresDialect({ pool: new pg.Pool({ connectionString: url }).on('error', () => {}) })
    const db = new Kysely({ dialect })
    t.teardown(() => db.destroy())
    const api = await start(t, db)
    // Its Dates and floats have lost digits before the resolver sees them.
    const isLossy = ({ sql }) => /^(timestamp|datetime|numeric\[)/.test(sql)
    for (const [n, type] of types.entries())
      if (!isLossy(type)) await assertSupplied(t, api, type, n)
  },
)

t.test('no built-in type of the server is left out', only('postgres', 'pglite'), async (t) => {
  const database = await createTables(t)
  // The others are the catalog's own: its statistics, and further kinds of object names.
  const missing = await database.run(`
    select typname from pg_type
    where typnamespace = 'pg_catalog'::regnamespace and typtype in ('b', 'r', 'm') and typcategory not in ('A', 'Z')
      and typname !~ '^(reg|aclitem|gtsvector|refcursor)'
      and oid not in (select atttypid from pg_attribute where attname = 'value')`)
  t.same(missing, [])
})
