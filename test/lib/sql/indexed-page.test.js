import { PAGE_INFO, connectionTypes, startApp } from '../../support/app.js'
import { engine, numbers, only, scratchDatabase } from '../../support/database.js'
import { lastListIn, rowsReadBy, watchStatements } from '../../support/statements.js'
import { statementsOf } from '../../support/nesting.js'
import t from '../../support/tap.js'

const [POSTS, BOARDS] = [20_000, 5]
const isMysql = engine === 'mysql'
const database = await scratchDatabase(t)
const moment = isMysql
  ? `'2020-01-01' + interval n minute`
  : `timestamp '2020-01-01' + n * interval '1 minute'`
await database.run(`
  create table board (id integer primary key);
  create table post (
    id integer primary key, board integer not null, stars integer not null, score integer,
    created ${isMysql ? 'datetime' : 'timestamp'} not null, title varchar(20) not null
  );
  create table pin (board integer not null, post integer not null, primary key (board, post));
  insert into board select n from ${numbers(BOARDS)};
  insert into post select n, 1 + n % ${BOARDS}, n % 3, nullif(n % 997, 0), ${moment}, concat('p', n) from ${numbers(POSTS)};
  insert into pin select 1 + n * 3 % ${BOARDS}, n from ${numbers(POSTS)};
  create index post_board_stars_created on post (board, stars, created, id);
  create index post_board on post (board, id);
  create index post_created on post (created, id);
  create index post_board_created on post (board, created, id);
  create index post_board_stars on post (board, stars, id);
  create index post_board_score on post (board, score, id);
  ${isMysql ? 'analyze table board, post, pin' : 'analyze'};`)

const PAGING = 'orderBy: [String!], first: Int, after: String, last: Int, before: String'
const api = await startApp(t, {
  db: database.db,
  sdl: `
    type Query { boards: [Board!]!  board(id: Int): Board  posts(board: Int, ${PAGING}): PostConnection! }
    type Board { id: Int!  posts(stars: Int, title: StringFilter, ${PAGING}): PostConnection!  pinned(title: StringFilter, ${PAGING}): PostConnection! }
    type Post { id: Int!  board: Int!  stars: Int!  score: Int  created: DateTime!  title: String! }
    ${connectionTypes('Post')}`,
  config: {
    strict: true,
    tableMapping: { boards: 'board', board: 'board', posts: 'post' },
    relations: {
      Board: {
        posts: { targetType: 'Post', storageType: 'foreignKey', foreignKeyField: 'board' },
        pinned: {
          targetType: 'Post',
          storageType: 'mmTable',
          mmTable: 'pin',
          mmSourceField: 'board',
          mmTargetField: 'post',
        },
      },
    },
  },
})
const runs = watchStatements(t)

async function cost(query) {
  runs.length = 0
  const { data, errors } = await api.send(query)
  if (errors) throw new Error(errors[0].message)
  let rowsRead = 0
  for (const run of runs) rowsRead += await rowsReadBy(database, run.query)
  return { data, statements: runs.length, rowsRead }
}

const ALL = ['id', 'created', 'stars', 'score']
const PLACES = [
  ['the table', '{ page: posts(ARGS) PAGE }', 1, ['id', 'created']],
  ['a filter', '{ page: posts(board: 2, ARGS) PAGE }', 1, ALL],
  ['one parent', '{ board(id: 2) { page: posts(ARGS) PAGE } }', 2, ALL],
  ['each parent', '{ boards { page: posts(ARGS) PAGE } }', 2, ALL],
  [
    'each parent, with a filter',
    '{ boards { page: posts(stars: 1, ARGS) PAGE } }',
    2,
    ['id', 'created'],
  ],
  ['one parent, by a junction', '{ board(id: 2) { page: pinned(ARGS) PAGE } }', 2, ['id']],
  ['each parent, by a junction', '{ boards { page: pinned(ARGS) PAGE } }', 2, ['id']],
]

for (const [place, template, statements, fields] of PLACES) {
  t.test(`a page of ${place} costs the page`, async (t) => {
    for (const order of fields.flatMap((field) => [field, `-${field}`])) {
      for (const [size, side, end] of [
        ['first', 'after', 'endCursor'],
        ['last', 'before', 'startCursor'],
      ]) {
        let args = `orderBy: "${order}", ${size}: 3`
        for (let turn = 0; turn < 2; turn++) {
          const found = await cost(
            template.replace('PAGE', `{ nodes { title } ${PAGE_INFO} }`).replace('ARGS', args),
          )
          const { nodes, pageInfo } = (found.data.boards?.[0] ?? found.data.board ?? found.data)
            .page
          t.same(
            [nodes.length, found.statements, found.rowsRead < 600],
            [3, statementsOf(statements), true],
            `${args}: ${found.rowsRead} rows read`,
          )
          args += `, ${side}: "${pageInfo[end]}"`
        }
      }
    }
  })
}

t.test('so does a page from the middle', async (t) => {
  for (const [orderBy, position] of [
    ['stars', [1, POSTS / 2]],
    // PostgreSQL reads the rows that tie with the cursor once, where the order runs against the index.
    ...(isMysql ? [['-stars', [1, POSTS / 2]]] : []),
    ['-score', [500, POSTS / 2]],
  ]) {
    const cursor = btoa(`keyset:${JSON.stringify([`${orderBy},#key`, ...position])}`)
    for (const side of ['first: 3, after', 'last: 3, before']) {
      const page = `orderBy: "${orderBy}", ${side}: "${cursor}") { nodes { title } }`
      for (const query of [`{ posts(board: 2, ${page} }`, `{ boards { posts(${page} } }`]) {
        const { rowsRead } = await cost(query)
        t.ok(rowsRead < 600, `${query}: ${rowsRead} rows read`)
      }
    }
  }
  for (const field of ['posts', 'pinned']) {
    for (const args of ['first: 3, after', 'last: 3, before']) {
      const { data, rowsRead } = await cost(
        `{ boards { page: ${field}(${args}: "${btoa(`cursor:${POSTS / 2}`)}") { nodes { id } } } }`,
      )
      t.same(
        [data.boards[4].page.nodes.length, rowsRead < 600],
        [3, true],
        `${field}(${args}): ${rowsRead} rows read`,
      )
    }
  }
})

t.test('without an index for the order, each row is read once', async (t) => {
  const { rowsRead, statements } = await cost(
    '{ boards { posts(orderBy: "title", first: 1) { nodes { id } } } }',
  )
  t.equal(statements, statementsOf(2))
  // MariaDB and MySQL also count their passes over the temporary table of the window function.
  t.ok(rowsRead >= POSTS && rowsRead < POSTS * (isMysql ? 8 : 1.1), `${rowsRead} rows read`)
})

t.test("under a filter that few rows pass, one scan gives all parents' pages", async (t) => {
  const all = Array.from({ length: POSTS }, (_, index) => index + 1)
  const boardOf = { posts: (id) => 1 + (id % BOARDS), pinned: (id) => 1 + ((id * 3) % BOARDS) }
  const before = `before: "${btoa(`cursor:${POSTS - 20}`)}"`
  for (const field of ['posts', 'pinned']) {
    for (const least of ['p998', 'p']) {
      const { data, rowsRead } = await cost(
        `{ boards { page: ${field}(title: { gte: "${least}" }, last: 6, ${before}) { nodes { id } } } }`,
      )
      const passing = all.filter((id) => `p${id}` >= least && id < POSTS - 20)
      t.same(
        data.boards.map(({ page }) => page.nodes.map(({ id }) => id)),
        [1, 2, 3, 4, 5].map((board) =>
          passing.filter((id) => boardOf[field](id) === board).slice(-6),
        ),
      )
      if (least === 'p') t.ok(rowsRead < 1000, `where most pass, ${rowsRead} rows are read`)
      else if (isMysql)
        t.ok(rowsRead < (field === 'posts' ? 2 : 4) * POSTS, `${rowsRead} rows read`)
      else {
        const { lines } = await database.dialect.explain(database.db, lastListIn(runs).query, true)
        t.match(lines.join('\n'), /WindowAgg .*\(actual/, 'the scan has run')
      }
    }
  }
})

t.test("one parent's page carries its count", async (t) => {
  const query = (args) => `{ board(id: 2) { posts(${args}) { totalCount nodes { id } } } }`
  const posts = (...ids) => ({
    board: { posts: { totalCount: POSTS / BOARDS, nodes: ids.map((id) => ({ id })) } },
  })
  t.hasStrict(await cost(query('first: 2')), { data: posts(1, 6), statements: statementsOf(2) })
  t.strictSame(await api.data(query('first: 0')), posts())
  t.strictSame(
    await api.data(query(`after: "${btoa(`cursor:${POSTS}`)}"`)),
    posts(),
    'past the end too',
  )
})

t.test("a page under a large tenant's rule costs the page", async (t) => {
  await database.run(`
    create table memo (id integer primary key, tenant integer not null, title varchar(20) not null);
    insert into memo select n, case when n > ${POSTS * 0.9} then 2 else 1 end, 'm' from ${numbers(POSTS)};
    create index memo_tenant on memo (tenant, id);
    ${isMysql ? 'analyze table memo' : 'analyze memo'};`)
  const guarded = await startApp(t, {
    db: database.db,
    sdl: `type Query { memos(${PAGING}): MemoConnection! }  type Memo { id: Int!  title: String! }  ${connectionTypes('Memo')}`,
    config: {
      tableMapping: { memos: 'memo' },
      access: { member: { Memo: { read: { where: { tenant: '$tenant' } } } } },
    },
    identify: () => ({ role: 'member', tenant: 1 }),
  })
  for (const [size, side, key, first] of [
    ['first', 'after', 3000, 3001],
    ['last', 'before', 15_000, 14_997],
  ]) {
    const { data } = await guarded.send(
      `{ memos(${size}: 3, ${side}: "${btoa(`cursor:${key}`)}") { nodes { id title } } }`,
    )
    const rowsRead = await rowsReadBy(database, lastListIn(runs).query)
    t.same([data.memos.nodes[0].id, rowsRead < 100], [first, true], `${rowsRead} rows read`)
  }
})

t.test('many NULLs, or a key of two columns, do not make a page dearer', async (t) => {
  await database.run(`
    create table line (bill integer, place integer, board integer not null, rating integer, primary key (bill, place));
    insert into line select n % 2000, n, 1 + n % ${BOARDS}, case when n % 2 = 0 then n end from ${numbers(POSTS)};
    create table vote (id integer primary key, board integer not null, rating integer);
    insert into vote select place, board, rating from line;
    create index vote_rating on vote (rating, id);
    create index vote_board on vote (board, rating, id);
    ${isMysql ? 'analyze table line, vote' : 'analyze'};`)
  const { send } = await startApp(t, {
    db: database.db,
    sdl: `type Query { lines(bill: IntFilter, ${PAGING}): LineConnection  votes(${PAGING}): VoteConnection  boards: [Board] }
      type Line { bill: Int  place: Int }  type Vote { id: Int  rating: Int }  type Board { votes(${PAGING}): VoteConnection }
      ${connectionTypes('Line', 'Vote')}`,
    config: {
      tableMapping: { lines: 'line', votes: 'vote', boards: 'board' },
      relations: {
        Board: {
          votes: { targetType: 'Vote', storageType: 'foreignKey', foreignKeyField: 'board' },
        },
      },
    },
  })
  const votes = ['"rating", first', '"-rating", first', '"rating", last'].map(
    (args) => `votes(orderBy: ${args}: 3) { nodes { id } }`,
  )
  for (const field of [...votes, 'lines(bill: { in: [5, 6] }, last: 3) { nodes { place } }']) {
    t.equal((await send(`{ ${field} }`)).errors, undefined)
    const rowsRead = await rowsReadBy(database, lastListIn(runs).query)
    t.ok(rowsRead < 600, `${field}: ${rowsRead} rows read`)
  }
  // Upwards and for many parents, MariaDB and MySQL pass over the NULLs at the start of the index one by one.
  for (const field of votes.slice(isMysql ? 1 : 0)) {
    t.equal((await send(`{ boards { ${field} } }`)).errors, undefined)
    const rowsRead = await rowsReadBy(database, lastListIn(runs).query)
    t.ok(rowsRead < 600, `each board's ${field}: ${rowsRead} rows read`)
  }
})

t.test("each parent's page costs the page, whatever type it is ordered by", async (t) => {
  const columns = {
    on_day: ['date', `cast(${moment.replaceAll('minute', 'day')} as date)`],
    at_time: ['time', `cast(${moment.replaceAll('minute', 'second')} as time)`],
    at_instant: [isMysql ? 'timestamp' : 'timestamptz', moment],
    price: ['decimal(9, 2)', 'n * 0.25'],
    weight: ['double precision', 'n * 0.25'],
    serial_number: ['bigint', 'n'],
    code: ['varchar(9)', `concat('c', n)`],
  }
  const names = Object.keys(columns)
  // MariaDB and MySQL end an index with the key by themselves.
  await database.run(`
    create table entry (id integer primary key, board integer not null, ${names.map((name) => `${name} ${columns[name][0]} not null`)});
    insert into entry select n, 1 + n % ${BOARDS}, ${names.map((name) => columns[name][1])} from ${numbers(POSTS / 4)};
    ${names.map((name) => `create index entry_${name} on entry (board, ${name}${isMysql ? '' : ', id'});`).join('\n')}
    ${isMysql ? 'analyze table entry' : 'analyze entry'};`)
  const { send } = await startApp(t, {
    db: database.db,
    sdl: `type Query { boards: [Board] }  type Board { entries(${PAGING}): EntryConnection }
      type Entry { id: Int  ${names.map((name) => `${name}: String`).join(' ')} }  ${connectionTypes('Entry')}`,
    config: {
      tableMapping: { boards: 'board', Entry: 'entry' },
      relations: {
        Board: {
          entries: { targetType: 'Entry', storageType: 'foreignKey', foreignKeyField: 'board' },
        },
      },
    },
  })
  for (const name of names) {
    for (const args of [`"${name}", first`, `"-${name}", first`, `"${name}", last`]) {
      const { data } = await send(`{ boards { entries(orderBy: ${args}: 3) { nodes { id } } } }`)
      const rowsRead = await rowsReadBy(database, lastListIn(runs).query)
      t.same(
        [data.boards[0].entries.nodes.length, rowsRead < 600],
        [3, true],
        `${args}: ${rowsRead} rows read`,
      )
    }
  }
})

t.test('a page by the key after a cursor reads no rows of other parents', async (t) => {
  await database.run(`
    create table card (id integer primary key, board integer not null, stars integer not null, title varchar(9) not null);
    insert into card select n, case when n % 20 = 0 and n < ${POSTS / 2} then 1 else 2 + n % 19 end, n % 7, 'c' from ${numbers(POSTS)};
    create index card_board on card (board${isMysql ? '' : ', id'});
    create index card_stars on card (board, stars);
    ${isMysql ? 'analyze table card' : 'analyze card'};`)
  const { send } = await startApp(t, {
    db: database.db,
    sdl: `type Query { cards(board: Int, ${PAGING}): CardConnection  boards(id: [Int!]): [Board] }
      type Board { cards(${PAGING}): CardConnection }  type Card { id: Int  board: Int  title: String }  ${connectionTypes('Card')}`,
    config: {
      tableMapping: { boards: 'board', cards: 'card' },
      relations: {
        Board: {
          cards: { targetType: 'Card', storageType: 'foreignKey', foreignKeyField: 'board' },
        },
      },
    },
  })
  const page = `first: 3, after: "${btoa(`cursor:${POSTS / 4}`)}") { nodes { id title } }`
  for (const field of [
    `cards(board: 1, ${page}`,
    `boards(id: 1) { cards(${page} }`,
    `boards(id: [1, 2]) { cards(${page} }`,
  ]) {
    const { data } = await send(`{ ${field} }`)
    const rowsRead = await rowsReadBy(database, lastListIn(runs).query)
    const { nodes } = (data.boards?.[0] ?? data).cards
    // PostgreSQL may walk along the key where that is nearly as quick.
    t.same(
      [nodes[0].id, rowsRead < (isMysql ? 40 : 600)],
      [POSTS / 4 + 20, true],
      `${field}: ${rowsRead} rows read`,
    )
  }
})

t.test('the siblings of several nodes cost those siblings', only('mysql'), async (t) => {
  await database.run(`
    create table node (id integer primary key, parent_id integer, key (parent_id));
    insert into node select n, nullif(n div 4, 0) from ${numbers(POSTS / 4)};
    analyze table node;`)
  const { send } = await startApp(t, {
    db: database.db,
    sdl: 'type Query { items(id: [Int!]): [Item] }  type Item { id: Int  siblings: [Item] }',
    config: {
      tableMapping: { items: 'node' },
      tables: { node: { behaviors: { tree: { left: false } } } },
      relations: { Item: { siblings: { storageType: 'tree', axis: 'siblings' } } },
    },
  })
  const { data } = await send('{ items(id: [2, 401]) { siblings { id } } }')
  t.same(
    data.items.map(({ siblings }) => siblings.map(({ id }) => id)),
    [
      [1, 3],
      [400, 402, 403],
    ],
  )
  const rowsRead = await rowsReadBy(database, lastListIn(runs).query)
  t.ok(rowsRead < 600, `${rowsRead} rows read`)
})
