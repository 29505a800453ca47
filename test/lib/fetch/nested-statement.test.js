import { sql } from 'kysely'
import { PAGE_INFO, connectionTypes, startApp } from '../../support/app.js'
import { engine, only, scratchDatabase } from '../../support/database.js'
import { restricted } from '../../support/roles.js'
import { lastListIn, rowsReadBy, watchStatements } from '../../support/statements.js'
import t from '../../support/tap.js'

const NESTS = only('pglite', 'postgres')

const database = await scratchDatabase(t)
if (engine !== 'mysql')
  await database.run(`
    create table shelf (id integer primary key, books text, wanted bigint[]);
    create table book (id bigint primary key, shelf_id integer, title text, price integer);
    create table note (id integer primary key, book_id bigint, body text);
    create index on book (shelf_id, id);
    insert into shelf select n, null, null from generate_series(1, 20) n;
    insert into book select n, 1 + (n - 1) / 4, 'Book ' || n, n from generate_series(1, 80) n;
    insert into note select n, n, 'Note ' || n from generate_series(1, 80) n;
    insert into book values (9007199254740993, null, 'Large', 0);
    insert into note values (100, 9007199254740993, 'Of the large one');
    update shelf set books = ' 3, x,0,,book_2, 3 ,9007199254740993', wanted = '{2,null,1,2}' where id = 1;
    update shelf set books = E'\\u00a05' where id = 2;`)

const by = (targetType, foreignKeyField) => ({
  targetType,
  storageType: 'foreignKey',
  foreignKeyField,
})
const listed = (sourceField) => ({ targetType: 'Book', storageType: 'commaSeparated', sourceField })

function start(t, { tables, limits, ...options } = {}) {
  return startApp(t, {
    db: options.databaseUrl ? undefined : database.db,
    sdl: `
      type Query { shelf(id: Int): Shelf  shelves(first: Int): ShelfConnection! }
      type Shelf { id: Int  books(first: Int, price: Int): BookConnection!  listed: [Book]  wanted: [Book] }
      type Book { title: String  price: Int  notes: [Note] }
      type Note { body: String }
      ${connectionTypes('Shelf', 'Book')}`,
    config: {
      tableMapping: { shelf: 'shelf', shelves: 'shelf', Book: 'book', Note: 'note' },
      relations: {
        Shelf: { books: by('Book', 'shelf_id'), listed: listed('books'), wanted: listed('wanted') },
        Book: { notes: by('Note', 'book_id') },
      },
      tables,
      limits,
    },
    ...options,
  })
}

const titles = (books) => books.map(({ title }) => title)

t.test('nothing is read for the row beyond a page', NESTS, async (t) => {
  const api = await start(t)
  const runs = watchStatements(t)
  const { data } = await api.send(
    `{ shelves(first: 2) { nodes { books(first: 1) { ${PAGE_INFO} nodes { notes { body } } } } } }`,
  )
  t.same(
    data.shelves.nodes.map(({ books }) => books.nodes),
    [[{ notes: [{ body: 'Note 1' }] }], [{ notes: [{ body: 'Note 5' }] }]],
  )
  // Three shelves, two books of two of them, two notes, and a row with the keys of each relation.
  t.same(
    runs.map(({ rowCount }) => rowCount),
    [3 + 4 + 2 + 2],
  )
})

t.test('the database reads lists and large keys as the process does', NESTS, async (t) => {
  const api = await start(t)
  const { shelf } = await api.data(
    '{ shelf(id: 1) { listed { title notes { body } } wanted { title } } }',
  )
  t.same(titles(shelf.listed), ['Book 3', 'Book 2', 'Large'])
  t.same(shelf.listed[2].notes, [{ body: 'Of the large one' }])
  t.same(titles(shelf.wanted), ['Book 2', 'Book 1'])
  t.equal(api.statements.length, 1)
})

t.test('and times, as in the key of a partitioned table', NESTS, async (t) => {
  await database.run(`
    create table sale (id integer, at timestamptz, primary key (id, at));
    create table line (id integer primary key, sale_id integer, sale_at timestamptz);
    insert into sale values (1, '2020-01-01 10:00:00.000001+05'), (1, '2020-01-01 10:00:00.5+05'), (1, 'infinity');
    insert into line select row_number() over (order by at desc), id, at from sale;`)
  const api = await startApp(t, {
    db: database.db,
    sdl: 'type Query { sales: [Sale] }  type Sale { lines: [Line] }  type Line { id: Int }',
    config: {
      tableMapping: { sales: 'sale', Line: 'line' },
      relations: { Sale: { lines: by('Line', ['sale_id', 'sale_at']) } },
    },
  })
  t.same(await api.data('{ sales { lines { id } } }'), {
    sales: [3, 2, 1].map((id) => ({ lines: [{ id }] })),
  })
  t.equal(api.statements.length, 1)
})

t.test('where it does not, the relation is read again', NESTS, async (t) => {
  const api = await start(t)
  t.same(await api.data('{ shelf(id: 2) { listed { title notes { body } } } }'), {
    shelf: { listed: [{ title: 'Book 5', notes: [{ body: 'Note 5' }] }] },
  })
  t.equal(api.statements.length, 2)
})

t.test('many rows are packed, level by level', NESTS, async (t) => {
  const api = await start(t)
  const query = '{ shelves { totalCount nodes { books { totalCount nodes { notes { body } } } } } }'
  const runs = watchStatements(t)
  const { shelves } = await api.data(query)
  t.same(shelves.nodes[19].books.nodes[3], { notes: [{ body: 'Note 80' }] })
  t.same(
    runs.slice(1).map(({ rowCount }) => rowCount),
    [20 + 1 + 80 + 20 + 80 + 2, 1, 1],
  )
})

t.test('maxRows stops the statement before it reads the levels below', NESTS, async (t) => {
  const api = await start(t, { limits: { maxRows: 10 } })
  const runs = watchStatements(t)
  const { errors } = await api.send('{ shelves { nodes { books { nodes { title } } } } }')
  t.match(errors, [{ extensions: { limit: 'maxRows' } }])
  const { sql: text, parameters } = runs[0].query
  const { rows } = await database.db.executeQuery({
    ...sql``.compile(database.db),
    sql: `explain analyze ${text}`,
    parameters,
  })
  const scans = rows.map((row) => row['QUERY PLAN']).filter((line) => / on book /.test(line))
  t.ok(scans.length > 0 && scans.every((line) => line.includes('never executed')))

  const { shelves } = await api.data(
    '{ shelves(first: 2) { nodes { books { nodes { title } } } } }',
  )
  t.same(
    titles(shelves.nodes[1].books.nodes),
    ['Book 5', 'Book 6', 'Book 7', 'Book 8'],
    'at the limit',
  )
})

t.test('a parent with few rows is not served by a scan', NESTS, async (t) => {
  await database.run(`
    create table status (id integer primary key);
    create table job (id integer primary key, status_id integer not null);
    create table step (id integer primary key, status_id integer not null, day integer not null);
    insert into status values (1), (2), (3);
    insert into job select n, case when n > 3 then 1 + n % 2 else 3 end from generate_series(1, 5000) n;
    insert into step select id, status_id, id from job;
    create index on job (status_id);
    create index on step (status_id, day, id) with (fillfactor = 10);
    analyze status, job, step;`)
  const api = await startApp(t, {
    db: database.db,
    sdl: `
      type Query { status(id: Int): Status  job(id: Int): Job }
      type Status { jobs: [Job]  steps(first: Int, after: String, orderBy: [String!]): StepConnection! }
      type Job { id: Int  status: Status }
      type Step { statusId: Int  day: Int }
      ${connectionTypes('Step')}`,
    config: {
      tableMapping: { status: 'status', job: 'job', Step: 'step' },
      relations: {
        Status: { jobs: by('Job', 'status_id'), steps: by('Step', 'status_id') },
        Job: { status: { targetType: 'Status', sourceField: 'status_id' } },
      },
    },
  })
  const runs = watchStatements(t)
  async function read(query) {
    const data = await api.data(query)
    t.equal(api.statements.length, 1)
    const count = await rowsReadBy(database, lastListIn(runs).query)
    t.ok(count < 20, `${count} rows for ${query}`)
    return data
  }
  t.same(await read('{ job(id: 2) { status { jobs { id } } } }'), {
    job: { status: { jobs: [{ id: 1 }, { id: 2 }, { id: 3 }] } },
  })
  const steps = async (after, fields) =>
    (
      await read(
        `{ status(id: 3) { steps(first: 1, orderBy: ["statusId", "day"], after: ${after}) { ${fields} } } }`,
      )
    ).status.steps
  const { totalCount, pageInfo } = await steps(null, 'totalCount pageInfo { endCursor }')
  t.equal(totalCount, 3)
  t.same(await steps(`"${pageInfo.endCursor}"`, 'nodes { day }'), { nodes: [{ day: 2 }] })
})

t.test('the server does not compile one that may look expensive', only('postgres'), async (t) => {
  await database.run(`
    create table seen (id integer primary key);
    insert into seen values (1);
    create view setting as select 1 as id, current_setting('jit') as jit;`)
  const url = new URL(database.url)
  url.searchParams.set('options', '-c jit=on')
  const api = await startApp(t, {
    databaseUrl: url.href,
    sdl: `
      type Query { seen(where: SeenWhere): [Seen]  settings: [Setting] }
      input SeenWhere { id: IntFilter }
      type Seen { settings: [Setting] }
      type Setting { jit: String }`,
    config: {
      tableMapping: { seen: 'seen', settings: 'setting' },
      relations: { Seen: { settings: by('Setting', 'id') } },
      limits: { maxConnections: 1 },
    },
  })
  t.same(await api.data('{ seen(where: { id: { gt: 0 } }) { settings { jit } } }'), {
    seen: [{ settings: [{ jit: 'off' }] }],
  })
  t.same(await api.data('{ settings { jit } }'), { settings: [{ jit: 'on' }] })
})

t.test("a relation's arguments are an error only if it has parents", NESTS, async (t) => {
  const api = await start(t)
  const query = (id) => `{ shelf(id: ${id}) { books(first: -1) { nodes { title } } } }`
  t.same(await api.data(query(99)), { shelf: null })
  t.match(await api.error(query(1)), { code: 'BAD_USER_INPUT' })
})

t.test(
  'beforeFind is called before its relation is read, if that has parents',
  NESTS,
  async (t) => {
    const calls = []
    const runs = watchStatements(t)
    const watched = () => ({ beforeFind: ({ columns }) => void calls.push([columns, runs.length]) })
    const api = await start(t, {
      tables: { book: { behaviors: { watched: {} } } },
      extend: ({ behaviors }) => behaviors.register('watched', watched),
    })
    for (const id of [99, 1]) {
      runs.length = 0
      await api.send(`{ shelf(id: ${id}) { books(price: 2) { nodes { title } } } }`)
    }
    t.same(calls, [[['price'], 1]])
    t.notMatch(runs[0].query.sql, /"book"/)
  },
)

t.test(
  'a table that the role may not read matters only if it is needed',
  only('postgres'),
  async (t) => {
    const role = new URL(await restricted(t, 'grant select on shelf to $role;', database)).username
    const api = await start(t, { databaseUrl: database.url, sessionSettings: () => ({ role }) })
    const query = (id) => `{ shelf(id: ${id}) { books { nodes { title } } } }`
    t.same(await api.data(query(99)), { shelf: null })
    t.match(await api.error(query(1)), { code: 'FORBIDDEN' })
    t.same(api.logged('error'), [])
  },
)
