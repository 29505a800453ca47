import { join } from 'node:path'
import { startApp } from '../../support/app.js'
import { command } from '../../support/command.js'
import { engine, needsServer, only } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import { restricted } from '../../support/roles.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'

const OFFICE = `
  create table payroll (id integer primary key, amount integer);
  create table member (id integer primary key, name varchar(9), birth_note text, payroll_id integer, foreign key (payroll_id) references payroll (id));
  create table badge (id integer primary key, code varchar(9) not null unique, title text);
  create table inbox (id integer primary key, body text);
  create table note (id integer primary key, extra json);
  insert into member values (1, 'Oda', 'x', null);
  insert into badge values (1, 'b', 'Second'), (2, 'a', 'First');
  insert into note values (1, '{"stars": 4}');
  grant select (id, name, payroll_id) on member to $role;
  grant select (code, title) on badge to $role;
  grant insert on inbox to $role;
  grant select on note to $role;`

t.test(
  'init drafts only what the role may read, and says what it skipped',
  needsServer,
  async (t) => {
    const databaseUrl = await restricted(t, OFFICE)
    const options = { cwd: directoryWith(t), env: { DATABASE_URL: databaseUrl } }
    t.match(await command(['init', '--tables', 'inbox'], options), {
      code: 1,
      output: /inbox: this role may not read it/,
    })
    const { code, output } = await command(['init'], options)
    t.equal(code, 0)
    t.match(output, /Left out the table inbox: this role may not read it/)
    t.match(
      output,
      isMysql
        ? /Left out some columns of member/
        : /Left out the column member.birth_note: this role/,
    )
    t.match(await command(['check'], options), { code: 0 })

    const api = await startApp(t, {
      databaseUrl,
      configFile: join(options.cwd, 'config/sites/main/config.yaml'),
    })
    t.notMatch(
      JSON.stringify(await api.data('{ __schema { types { name fields { name } } } }')),
      /birthNote|"Payroll"|inbox/,
    )
    t.strictSame(
      await api.data(
        '{ members { name } badgesConnection(first: 1) { nodes { title } } notes { extra } }',
      ),
      {
        members: [{ name: 'Oda' }],
        badgesConnection: { nodes: [{ title: 'First' }] },
        notes: [{ extra: { stars: 4 } }],
      },
    )
  },
)

t.test('check reports what it may not read', needsServer, async (t) => {
  const cwd = directoryWith(t, {
    'a.yaml':
      'typograph: { schemaFiles: [a.graphql], tableMapping: { inbox: inbox, members: member, notes: note } }',
    'a.graphql': `type Query { inbox: [Mail]  members(birthNote: String): [Member]  notes: [Note] }
      type Mail { body: String! }  type Member { name: String }  type Note { extra: Extra }  type Extra { stars: Int }`,
  })
  const env = {
    DATABASE_URL: await restricted(t, `${OFFICE}\ngrant insert (birth_note) on member to $role;`),
  }
  const { code, output } = await command(['check', '--config', 'a.yaml'], { cwd, env })
  t.equal(code, 1)
  t.match(
    output,
    /may not read the table "inbox".*\n.*may not read "birth_note" of the table "member".*\n2 problems/,
  )
})

t.test('a table whose hiding column is denied is not drafted', only('postgres'), async (t) => {
  const DATABASE_URL = await restricted(
    t,
    'create table tx_news (uid integer primary key, pid integer, hidden integer);\ngrant select (uid, pid) on tx_news to $role;',
  )
  t.match(await command(['init'], { cwd: directoryWith(t), env: { DATABASE_URL } }), {
    code: 1,
    output: /its column hidden, which hides rows/,
  })
})

t.test(
  'MariaDB hides denied columns, and the checks of JSON behind a view',
  only('mysql'),
  async (t) => {
    const databaseUrl = await restricted(
      t,
      `
    create table tx_news (uid integer primary key, pid integer, hidden integer);
    create table note (id integer primary key, extra json, marks json);
    create view shown as select * from note;
    insert into note values (1, '{"stars": 4}', '[]');
    grant select (uid, pid) on tx_news to $role;
    grant select, update on shown to $role;`,
    )
    const options = { cwd: directoryWith(t), env: { DATABASE_URL: databaseUrl } }
    await command(['init'], options)
    t.match(await command(['check'], options), {
      code: 1,
      output: /cannot see all columns of "tx_news", so enableFields may miss/,
    })

    const api = await startApp(t, {
      databaseUrl,
      sdl: 'type Query { notes: [Note] }  type Note { id: Int  extra: Extra  text: String  marks: [Int] }  type Extra { stars: Int }',
      config: {
        tableMapping: { notes: 'shown' },
        tables: { shown: { primaryKey: 'id', columns: { text: 'marks' } } },
      },
    })
    await api.app.typograph.repository('Note').save({ id: 1, marks: [7], extra: { stars: 5 } })
    t.strictSame(await api.data('{ notes { extra { stars } marks text } }'), {
      notes: [{ extra: { stars: 5 }, marks: [7], text: '[7]' }],
    })
  },
)

t.test('a wrapped resolver reads no column that the role may not', only('postgres'), async (t) => {
  const api = await startApp(t, {
    databaseUrl: await restricted(t, OFFICE),
    sdl: 'type Query { members: [Member] }  type Member { name: String  birthNote: String }',
    config: { tableMapping: { members: 'member' } },
    extend(_typograph, app) {
      const field = app.graphql.schema.getQueryType().getFields().members
      const { resolve } = field
      field.resolve = (...args) => resolve(...args)
    },
  })
  t.same(await api.data('{ members { name } }'), { members: [{ name: 'Oda' }] })
  t.match(await api.error('{ members { birthNote } }'), { code: 'DATABASE_ERROR' })
})

t.test('types that the role may not name work through a view', only('postgres'), async (t) => {
  const databaseUrl = await restricted(
    t,
    `
    create schema inner_data;
    create type inner_data.state as enum ('open', 'done');
    create table inner_data.ticket (id integer primary key, state inner_data.state, past inner_data.state[]);
    insert into inner_data.ticket values (1, 'done', '{open}'), (2, 'open', '{}');
    create view ticket as select * from inner_data.ticket;
    grant select, update on ticket to $role;`,
  )
  const api = await startApp(t, {
    databaseUrl,
    sdl: `type Query { tickets(state: StringFilter, past: String, first: Int, after: String, orderBy: String): TicketConnection }
      type TicketConnection { nodes: [Ticket]  pageInfo: PageInfo }  type Ticket { id: Int  state: String  past: [String]  alike: [Ticket] }`,
    config: {
      tableMapping: { tickets: 'ticket' },
      tables: { ticket: { primaryKey: 'id' } },
      relations: {
        Ticket: {
          alike: {
            targetType: 'Ticket',
            storageType: 'foreignKey',
            foreignKeyField: 'state',
            referencedField: 'state',
          },
        },
      },
    },
  })
  const read = async (args) =>
    (await api.data(`{ tickets(${args}) { nodes { alike { id } } pageInfo { endCursor } } }`))
      .tickets
  const { endCursor } = (await read('first: 1, orderBy: "state"')).pageInfo
  for (const args of [
    'state: { eq: "done" }',
    'state: { gt: "open" }',
    'state: { notIn: ["open"] }',
    'past: "open"',
    `orderBy: "state", after: "${endCursor}"`,
  ])
    t.same((await read(args)).nodes, [{ alike: [{ id: 1 }] }], args)
  t.match(
    await api.app.typograph.repository('Ticket').save({ id: 2, state: 'done', past: ['open'] }),
    { state: 'done', past: ['open'] },
  )
})
