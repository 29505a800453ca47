import { PAGE_INFO, connectionTypes, startApp, walk } from '../../support/app.js'
import { command } from '../../support/command.js'
import { only, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
const { db } = database
const ids = (rows) => rows.map(({ id }) => id)

/** The same tables twice: with foreign keys, and under the prefix `loose_` without. */
for (const prefix of ['', 'loose_']) {
  const keys = (...pairs) =>
    prefix
      ? ''
      : pairs
          .map(([column, table]) => `, foreign key (${column}) references ${table} (id)`)
          .join('')
  await database.run(`
    create table ${prefix}state (id integer primary key, hidden integer not null default 0, parent_id integer ${keys(['parent_id', 'state'])});
    create table ${prefix}ticket (id integer primary key, state_id integer not null default 0, listed varchar(20) ${keys(['state_id', 'state'])});
    create table ${prefix}step (ticket_id integer, state_id integer ${keys(['ticket_id', 'ticket'], ['state_id', 'state'])});
    insert into ${prefix}state values (0, 0, null), (1, 0, 0), (2, 0, 1), (-3, 0, 0), (-20, 0, 0);
    insert into ${prefix}ticket values (0, 0, '0,1'), (1, 1, null);
    insert into ${prefix}step values (0, 0), (0, 1), (1, 0);`)
}

function start(t, prefix, setting, behaviors) {
  const junction = (from, to) => ({
    storageType: 'mmTable',
    mmTable: `${prefix}step`,
    mmSourceField: from,
    mmTargetField: to,
  })
  const tickets = { targetType: 'Ticket', storageType: 'foreignKey', foreignKeyField: 'state_id' }
  const withSetting = (relations) =>
    Object.fromEntries(
      Object.entries(relations).map(([name, relation]) => [name, { ...relation, ...setting }]),
    )
  const axes = ['parent', 'children', 'descendants', 'ancestors', 'root'].map((axis) => [
    axis,
    { storageType: 'tree', axis },
  ])
  return startApp(t, {
    db,
    sdl: `type Query { tickets(state: Int, steps: Int): [Ticket]  states(id: Int, tickets: Int): [State]  custom: [Ticket] }
      type Ticket { id: Int  stateId: Int  state: State  steps: [State]  listed: [State] }
      type State { id: Int  parentId: Int  tickets: [Ticket]  page: TicketConnection  parent: State  children: [State]  descendants: [State]  ancestors: [State]  root: State }
      ${connectionTypes('Ticket')}`,
    config: {
      tableMapping: { tickets: `${prefix}ticket`, states: `${prefix}state` },
      tables: { [`${prefix}state`]: { behaviors: { tree: { left: false }, ...behaviors } } },
      relations: {
        Ticket: withSetting({
          state: { targetType: 'State', sourceField: 'state_id' },
          steps: { targetType: 'State', ...junction('ticket_id', 'state_id') },
          listed: { targetType: 'State', storageType: 'commaSeparated' },
        }),
        State: withSetting({ tickets, page: tickets, ...Object.fromEntries(axes) }),
      },
    },
    extend: ({ resolvers }) => resolvers.register('custom', () => [{ id: 0 }]),
  })
}

async function aroundZero(api) {
  const data = await api.data(`{
    tickets { state { id } steps { id } } custom { state { id } } byState: tickets(state: 0) { id } byStep: tickets(steps: 0) { id } byTicket: states(tickets: 0) { id }
    zero: states(id: 0) { tickets { id } page { totalCount } children { id } descendants { id } }
    two: states(id: 2) { ancestors { id } root { id } parent { parent { id } } }
  }`)
  const [[ticket], [zero], [two]] = [data.tickets, data.zero, data.two]
  return {
    toOne: [ticket.state?.id, data.custom[0].state?.id],
    toMany: [
      ids(zero.tickets),
      zero.page.totalCount,
      ids(ticket.steps),
      ids(data.tickets[1].steps),
    ],
    filters: [ids(data.byState), ids(data.byStep), ids(data.byTicket)],
    tree: [
      ids(zero.children),
      ids(zero.descendants),
      ids(two.ancestors),
      two.root.id,
      two.parent.parent?.id,
    ],
    path: ids(await api.app.typograph.repository('State').tree.path(2)),
  }
}

const AS_KEY = {
  toOne: [0, 0],
  toMany: [[0], 1, [0, 1], [0]],
  filters: [[0], [0, 1], [0]],
  tree: [[-20, -3, 1], [-20, -3, 1, 2], [0, 1], 0, 0],
  path: [0, 1, 2],
}
const AS_NONE = {
  toOne: [undefined, undefined],
  toMany: [[], 0, [], []],
  filters: [[], [], []],
  tree: [[], [], [1], 1, undefined],
  path: [1, 2],
}

t.test('0 is a key under a foreign key or zeroIsKey, and else no row', async (t) => {
  t.strictSame(await aroundZero(await start(t, '')), AS_KEY)
  t.strictSame(await aroundZero(await start(t, 'loose_')), AS_NONE)
  const api = await start(t, 'loose_', { zeroIsKey: true })
  t.strictSame(await aroundZero(api), AS_KEY)
  t.same(ids((await api.data('{ tickets { listed { id } } }')).tickets[0].listed), [0, 1])
})

t.test('saves take it for a key too', async (t) => {
  const { repository } = (await start(t, '', {}, { enableFields: true })).app.typograph
  const [tickets, states] = [repository('Ticket'), repository('State')]
  await t.rejects(tickets.save({ id: 1, state: null }), /Must not be null/, 'no row is not row 0')
  await t.rejects(states.unlink(1, 'tickets', [1]), /Must not be null/)
  t.match(await tickets.save({ id: 1, state: 0, steps: [0, 2] }), {
    state: { id: 0 },
    steps: [{ id: 0 }, { id: 2 }],
  })
  await tickets.save({ id: 1, state: 1 })

  await states.tree.move(2, 0)
  t.equal(await states.tree.level(2), 1)
  await t.rejects(states.tree.move(0, 2), /under itself/)
  t.same(ids(await states.tree.threaded()), [0])
  await database.run('update state set hidden = 1 where id = 0;')
  await t.rejects(
    tickets.save({ id: 1, stateId: 0 }),
    /does not exist/,
    'and check that it is visible',
  )
})

t.test('text keys match as their collation has it', only('mysql'), async (t) => {
  await database.run(`
    create table town (name varchar(9) primary key) character set utf8mb4;
    create table road (id integer primary key, town varchar(9), foreign key (town) references town (name)) character set utf8mb4;
    insert into town values ('Bern'), ('0');
    insert into road values (1, 'bérn'), (2, 'BERN'), (3, '0');`)
  const roads = { targetType: 'Road', storageType: 'foreignKey', foreignKeyField: 'town' }
  const api = await startApp(t, {
    db,
    sdl: `type Query { towns: [Town]  roads: [Road] }  type Town { name: String  roads: [Road]  page: RoadConnection }  type Road { id: Int  town(name: String): Town } ${connectionTypes('Road')}`,
    config: {
      tableMapping: { towns: 'town', roads: 'road' },
      relations: { Town: { roads, page: roads }, Road: { town: { targetType: 'Town' } } },
    },
  })
  t.same(
    await api.data(
      '{ towns { roads { id } page { totalCount } } roads { town(name: "Bern") { name } } }',
    ),
    {
      towns: [
        { roads: [{ id: 3 }], page: { totalCount: 1 } },
        { roads: [{ id: 1 }, { id: 2 }], page: { totalCount: 2 } },
      ],
      roads: [{ town: { name: 'Bern' } }, { town: { name: 'Bern' } }, { town: null }],
    },
  )
})

t.test('a type that shows a uid which is not its key is pointed out', async (t) => {
  await database.run('create table visit (id integer primary key, uid integer);')
  const warningsFor = async (fields, tables) =>
    (
      await startApp(t, {
        db,
        sdl: `type Query { visits: [Visit] }  type Visit { ${fields} }`,
        config: { tableMapping: { visits: 'visit' }, tables },
      })
    ).logged('warn')
  t.match(await warningsFor('uid: Int'), [/key of "visit" is id, because uid has no unique index/])
  t.same(await warningsFor('id: Int  uid: Int'), [])
  t.same(await warningsFor('uid: Int', { visit: { primaryKey: 'uid' } }), [])
})

t.test('uid is the key only if it is unique, and NULL in it loses no row', async (t) => {
  await database.run(`
    create table memo (id integer primary key, uid integer not null, title varchar(9));
    create table badge (id integer primary key, uid integer unique, title varchar(9));
    insert into memo values (1, 7, 'a'), (2, 7, 'a'), (3, 7, 'a'), (4, 7, 'a');
    insert into badge values (1, 20, 'a'), (2, null, 'a'), (3, 10, 'a'), (4, null, 'a');`)
  const page = '(first: Int, after: String, last: Int, before: String, orderBy: String)'
  const api = await startApp(t, {
    db,
    sdl: `type Query { memos${page}: MemoConnection  badges${page}: BadgeConnection }
      type Memo { id: Int  title: String }  type Badge { id: Int  title: String } ${connectionTypes('Memo', 'Badge')}`,
    config: { tableMapping: { memos: 'memo', badges: 'badge' }, strict: true },
  })
  for (const [field, expected] of Object.entries({ memos: [1, 2, 3, 4], badges: [3, 1, 2, 4] })) {
    for (const [direction, args] of Object.entries({
      forward: 'first: 1, after',
      backward: 'last: 1, before',
    })) {
      for (const orderBy of [null, 'title']) {
        const read = async (cursor) =>
          (
            await api.data(
              `query ($cursor: String, $orderBy: String) { ${field}(${args}: $cursor, orderBy: $orderBy) { nodes { id } ${PAGE_INFO} } }`,
              { cursor, orderBy },
            )
          )[field]
        t.same(ids(await walk(read, direction)), expected)
      }
    }
  }
  t.same(
    ids(
      (await api.data(`{ badges(after: "${btoa('cursor:10')}") { nodes { id } } }`)).badges.nodes,
    ),
    [1, 2, 4],
    'a stored cursor goes on',
  )
  t.match(await api.app.typograph.repository('Memo').save({ id: 2, title: 'b' }), { id: 2 })
  t.equal((await database.run("select id from memo where title = 'b';")).length, 1)
})

t.test(
  'init turns enableFields off outside TYPO3, and check says what hides rows and what cannot be right',
  async (t) => {
    await database.run(`
    create table shift (id integer primary key, uid varchar(9) not null unique, hidden integer);
    create table tx_news (uid integer primary key, pid integer, deleted integer, endtime integer);
    create view twice as select uid, title from memo;`)
    const options = {
      cwd: directoryWith(t, {
        'a.graphql': `type Query { tickets: [Ticket]  states: [State]  twice: [Twice] }  type Twice { title: String }
        type Ticket { state: State  meant: State  sibling: Ticket  newest: Ticket }  type State { tickets: [Ticket] }`,
        'a.yaml': `typograph:
  schemaFiles: [a.graphql]
  tableMapping: { tickets: loose_ticket, states: loose_state, twice: twice }
  relations:
    State: { tickets: { targetType: Ticket, storageType: foreignKey, foreignKeyField: state_id } }
    Ticket:
      state: { targetType: State, sourceField: state_id }
      meant: { targetType: State, sourceField: state_id, zeroIsKey: false }
      sibling: { targetType: Ticket, sourceField: state_id, referencedField: state_id, zeroIsKey: true }
      newest: { targetType: Ticket, storageType: foreignKey, foreignKeyField: state_id, orderBy: -id, zeroIsKey: true }`,
      }),
      env: { DATABASE_URL: await database.handOver() },
    }

    t.match(await command(['init', '--tables', 'shift,tx_news'], options), {
      code: 0,
      output: /Turned off enableFields for shift: .*hidden/,
    })
    t.match(await command(['check'], options), {
      code: 0,
      output: /^Rows of tx_news are hidden by deleted, endtime \(enableFields\)\nconfig.* fits/,
    })

    const { code, output } = await command(['check', '--config', 'a.yaml'], options)
    t.equal(code, 1)
    t.match(
      output.split('\n').filter((line) => line.startsWith('a.yaml')),
      [
        /Several rows of "twice" have the same uid/,
        /State\.tickets takes 0 for no row, but "loose_state" has a row with the id 0/,
        /Ticket\.state takes 0 for no row/,
        /Ticket\.sibling gives one row, but loose_ticket\.state_id is not unique/,
      ],
    )
    t.match(output, /^4 problems/m)
  },
)
