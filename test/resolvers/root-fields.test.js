import { startApp, uids } from '../support/app.js'
import { scratchDatabase } from '../support/database.js'
import { createPortal, extendPortal } from '../support/portal.js'
import t from '../support/tap.js'

const database = await scratchDatabase(t)
const portal = await createPortal(database)
const api = await startApp(t, portal)

t.test('a clean configuration starts without a warning', async (t) => {
  t.same(api.logged('warn'), [])
})

t.test('a list comes in key order', async (t) => {
  t.same(uids((await api.data('{ experts { uid } }')).experts), [1, 2, 3, 4, 5, 6, 7])
})

t.test('a single record is null when absent', async (t) => {
  t.strictSame(
    await api.data('{ a: expert(uid: 2) { givenName } b: expert(uid: 99) { givenName } }'),
    {
      a: { givenName: 'Ben' },
      b: null,
    },
  )
})

t.test('arguments are equality filters', async (t) => {
  const query =
    'query ($name: String, $born: Int) { experts(familyName: $name, born: $born) { uid } }'
  const find = async (variables) => uids((await api.data(query, variables)).experts)
  t.same(await find({ name: 'Zorn' }), [2, 5])
  t.same(await find({ name: 'Zorn', born: 1960 }), [5], 'all must hold')
  t.same(await find({ name: null }), [4], 'null is IS NULL')
  t.same(await find({ born: null }), [3, 6])
  t.same(await find({}), [1, 2, 3, 4, 5, 6, 7], 'an unset variable is no filter')
  t.same(await find({ name: "x' or '1'='1" }), [], 'text stays text')
  t.same(await find({ name: "\\' or 1=1 -- ?" }), [])
})

t.test('only selected columns are fetched', async (t) => {
  await api.data('{ experts { givenName } }')
  t.equal(api.statements.length, 1)
  t.match(api.statements[0], /given_name/)
  t.notMatch(api.statements[0], /family_name|born|primary_discipline|\*/)
})

t.test('a plan does not depend on values', async (t) => {
  const query = 'query ($uid: ID) { expert(uid: $uid) { givenName } }'
  await api.data(query, { uid: 1 })
  const [first] = api.statements
  t.same(await api.data(query, { uid: 5 }), { expert: { givenName: 'Ed' } })
  t.same(api.statements, [first])
})

t.test('an unmapped root field gives null, and a warning', async (t) => {
  const api = await startApp(t, extendPortal(portal, 'extend type Query { stray: [Expert] }'))
  t.strictSame(await api.data('{ stray { uid } }'), { stray: null })
  t.match(api.logged('warn'), [/Query\.stray gives null/])
})

t.test('one type can come from two tables, and from a view', async (t) => {
  await database.run('create view senior as select * from expert where born < 1975;')
  const sdl = 'extend type Query { seniors: [Expert] }'
  const api = await startApp(t, extendPortal(portal, sdl, { tableMapping: { seniors: 'senior' } }))
  const { seniors } = await api.data('{ seniors { uid primaryDiscipline { name } } }')
  t.same(uids(seniors), [2, 4, 5, 7])
  t.same(seniors[0].primaryDiscipline, { name: 'Latin' })
})

t.test('a field finds its column by setting, by snake case, or ignoring case', async (t) => {
  await database.db.schema
    .createTable('Odd Table')
    .addColumn('ArtistId', 'integer', (column) => column.primaryKey())
    .addColumn('colPos', 'integer')
    .addColumn('CType', 'text')
    .addColumn('l10n_parent', 'integer')
    .addColumn('order', 'text')
    .addColumn('what? "is" `it`', 'text')
    .execute()
  await database.run(
    `insert into ${database.quote('Odd Table')} values (1, 2, 'text', 3, 'x', 'y');`,
  )
  const api = await startApp(t, {
    db: database.db,
    sdl: `type Query { rows(colPos: Int): [Row] }
      type Row { artistId: Int  colPos: Int  contentType: String  l10nParent: Int  order: String  odd: String }`,
    config: {
      tableMapping: { rows: 'Odd Table' },
      tables: { 'Odd Table': { columns: { contentType: 'CType', odd: 'what? "is" `it`' } } },
    },
  })
  t.strictSame(
    await api.data('{ rows(colPos: 2) { artistId colPos contentType l10nParent order odd } }'),
    {
      rows: [{ artistId: 1, colPos: 2, contentType: 'text', l10nParent: 3, order: 'x', odd: 'y' }],
    },
  )
})

t.test('a table name may carry a schema', async (t) => {
  const schema = await database.createSchema()
  await database.run(`
    create table ${schema}.expert (id integer primary key, given_name text);
    insert into ${schema}.expert values (1, 'Elsewhere');`)
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Query { people: [Person] }  type Person { givenName: String }',
    config: { tableMapping: { people: `${schema}.expert` } },
  })
  t.same(await api.data('{ people { givenName } }'), { people: [{ givenName: 'Elsewhere' }] })
})

t.test('a failed statement is an error with a code, and its text goes to the log', async (t) => {
  await database.run('create table doomed (uid integer primary key);')
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Query { rows: [Row] }  type Row { uid: Int }',
    config: { tableMapping: { rows: 'doomed' } },
  })
  await api.interpreter()
  await database.run('drop table doomed;')
  const result = await api.query('{ rows { uid } }')
  t.match(result, { data: { rows: null }, errors: [{ extensions: { code: 'DATABASE_ERROR' } }] })
  t.notMatch(JSON.stringify(result), /doomed|select/)
  t.match(
    api.logs.find(({ level }) => level === 50),
    { err: { message: /doomed/ }, reqId: String },
  )
})
