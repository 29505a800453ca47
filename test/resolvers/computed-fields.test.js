import { setImmediate } from 'node:timers/promises'
import mercuriusAuth from 'mercurius-auth'
import { sql } from 'kysely'
import { startApp, startError } from '../support/app.js'
import { SERIAL, scratchDatabase } from '../support/database.js'
import { rename, startOn } from '../support/migrating.js'
import t from '../support/tap.js'

const TABLES = `
  create table agent (id integer primary key, name varchar(20));
  create table ticket (id ${SERIAL}, kind varchar(9), title varchar(20), body text, due_on date, agent_id integer);
  create table reply (id integer primary key, ticket_id integer, minutes integer);
  insert into agent values (1, 'Ada');
  insert into ticket (kind, title, body, due_on, agent_id) values
    ('bug', 'late', 'long', '2001-01-01', 1), ('wish', 'early', 'long', '2999-01-01', null);
  insert into reply values (1, 1, 5), (2, 1, 7);`
const sdl = `
  directive @auth on FIELD_DEFINITION
  type Query { tickets: [Ticket!]!  issues: [Issue!]!  mine: [Ticket!]!  agents: [Agent!]!  stats: Stats }
  type Mutation { createTicket(input: NewTicket!): Ticket }
  input NewTicket { title: String  dueOn: Date }
  type Ticket {
    id: Int!  title: String  body: String  dueOn: Date  agent: Agent  replies: [Reply!]!
    isOverdue(on: Date! = "2020-01-01"): Boolean @auth
    label: String  lastReply: Reply
  }
  type Agent { id: Int!  name: String }
  type Reply { id: Int!  minutes: Int  ticket: Ticket }
  type Stats { open: Int  doubled: Int }
  interface Issue { title: String  label: String }
  type Bug implements Issue { title: String  label: String }
  type Wish implements Issue { title: String  label: String }`
const config = {
  tableMapping: { tickets: 'ticket', issues: 'ticket', agents: 'agent', Reply: 'reply' },
  types: { Issue: { column: 'kind', values: { bug: 'Bug', wish: 'Wish' } } },
  relations: {
    Ticket: {
      agent: { targetType: 'Agent', sourceField: 'agent_id' },
      replies: { targetType: 'Reply', storageType: 'foreignKey', foreignKeyField: 'ticket_id' },
    },
    Reply: { ticket: { targetType: 'Ticket', sourceField: 'ticket_id' } },
  },
  mutationMapping: { createTicket: { type: 'Ticket', action: 'create' } },
}

const database = await scratchDatabase(t)
await database.run(TABLES)

const IS_OVERDUE = ['Ticket.isOverdue', ({ dueOn }, { on }) => dueOn < on, { needs: ['dueOn'] }]
const site = (registrations, more = {}) => ({
  sdl,
  extend: ({ resolvers }) => registrations.forEach((call) => resolvers.register(...call)),
  ...more,
  config: { ...config, ...more.config },
})
const start = (t, ...given) => startApp(t, { db: database.db, ...site(...given) })
const values = async (api, root, field) =>
  (await api.data(`{ ${root} { ${field} } }`))[root].map((row) => row[field])

t.test('with needs, only those columns are fetched', async (t) => {
  const api = await start(t, [IS_OVERDUE])
  t.same(await api.data('{ tickets { isOverdue  ever: isOverdue(on: "3000-01-01") } }'), {
    tickets: [
      { isOverdue: true, ever: true },
      { isOverdue: false, ever: true },
    ],
  })
  t.match(api.statements, [/due_on/])
  t.notMatch(api.statements[0], /title|body|agent_id/)
  t.notMatch(api.logged('warn').join(), 'isOverdue')

  await api.data('{ tickets { title } }')
  t.notMatch(api.statements[0], /due_on/)
})

t.test('without needs, the row has all fields, and our context comes with it', async (t) => {
  const label = async ({ title, body }, _args, { repository }, { fieldName }) =>
    `${fieldName} ${title} ${body} ${await repository('Agent').count()}`
  const api = await start(t, [['Ticket.label', label]])
  t.same(await values(api, 'tickets', 'label'), ['label late long 1', 'label early long 1'])
})

t.test('reading what is not among the needs fails, even if the query selects it', async (t) => {
  const api = await start(t, [['Ticket.label', ({ body }) => body, { needs: ['title'] }]])
  const { errors } = await api.query('{ tickets { body label } }')
  t.equal(errors[0].message, 'Ticket.label reads "body", which is not among its needs')
})

t.test('a needed relation takes one statement for all rows', async (t) => {
  const label = ({ agent, replies }) => `${agent?.name} ${replies.map(({ minutes }) => minutes)}`
  const api = await start(t, [
    ['Ticket.label', label, { needs: ['agent', 'replies'] }],
    ['Ticket.lastReply', ({ replies }) => replies.at(-1), { needs: ['replies'] }],
    ['mine', () => [{ id: 1 }, { id: 9, agent: { name: 'Bo' }, replies: [{ minutes: 1 }] }]],
  ])
  t.same(await values(api, 'tickets', 'label'), ['Ada 5,7', 'undefined '])
  t.equal(api.statements.length, 3)
  t.notMatch(api.statements[0], /title|body/)
  t.same(await values(api, 'mine', 'label'), ['Ada 5,7', 'Bo 1'])
  t.same(await api.data('{ tickets { lastReply { minutes ticket { title } } } }'), {
    tickets: [{ lastReply: { minutes: 7, ticket: { title: 'late' } } }, { lastReply: null }],
  })
})

t.test("what a resolver's row lacks is read by its key", async (t) => {
  let rows = [{ id: 1 }, { id: 2 }, { id: 2, due_on: '2002-02-02' }]
  const count = ['Ticket.label', ({ replies }) => replies.length, { needs: ['replies'] }]
  const api = await start(t, [IS_OVERDUE, count, ['mine', () => rows]])
  t.same(await values(api, 'mine', 'isOverdue'), [true, false, true])
  t.equal(api.statements.length, 1)
  for (rows of [[{ title: 'no key' }], [{ id: 99 }]])
    t.match(await api.error('{ mine { isOverdue } }'), { message: /needs "dueOn", but/ })
  rows = [{ title: 'no key' }]
  t.match(await api.error('{ mine { label } }'), { message: /needs "replies", but/ })
})

t.test('also without needs, and a made-up row stays as it is', async (t) => {
  const api = await start(t, [
    ['Ticket.label', ({ title, dueOn }) => `${title} ${dueOn}`],
    ['mine', () => [{ id: 1 }, { id: 2, title: 'own' }, { id: 99, title: 'new' }]],
  ])
  t.same(await values(api, 'mine', 'label'), ['late 2001-01-01', 'own 2999-01-01', 'new undefined'])
  t.equal(api.statements.length, 1)
  await values(api, 'tickets', 'label')
  t.equal(api.statements.length, 1, 'a planned row lacks none')
})

t.test('on an interface, a type without a table, and a field with a column', async (t) => {
  const api = await start(t, [
    ['Wish.label', () => 'own', { needs: [] }],
    ['Issue.label', ({ title }) => `${title}!`, { needs: ['title'] }],
    ['stats', () => ({ open: 2 })],
    ['Stats.doubled', ({ open }) => open * 2, { needs: ['open'] }],
    ['Ticket.title', ({ title }) => title.toUpperCase(), { needs: ['title'] }],
  ])
  t.same(await values(api, 'issues', 'label'), ['late!', 'own'])
  t.same(await api.data('{ stats { doubled } }'), { stats: { doubled: 4 } })
  t.same(await values(api, 'tickets', 'title'), ['LATE', 'EARLY'])
})

t.test('an extension may provide one', async (t) => {
  const resolvers = { 'Ticket.label': ({ id }) => `#${id}` }
  const api = await start(t, [], { extensions: [{ provide: () => ({ resolvers }) }] })
  t.same(await values(api, 'tickets', 'label'), ['#1', '#2'])
})

t.test('a transformer gets the computed value, and a need is not transformed', async (t) => {
  const api = await start(t, [['Ticket.label', ({ title }) => title, { needs: ['title'] }]], {
    config: { fieldTransforms: { Ticket: { title: 'mark', label: 'mark' } } },
    extensions: [{ provide: () => ({ transformers: { mark: (text) => `<${text}>` } }) }],
  })
  t.same((await api.data('{ tickets { title label } }')).tickets[0], {
    title: '<late>',
    label: '<late>',
  })
})

t.test('a role needs the field, and gets no rows through it that it may not read', async (t) => {
  const count = ['Ticket.label', ({ replies }) => replies.length, { needs: ['replies'] }]
  const Ticket = { read: { fields: ['isOverdue', 'label'] } }
  const api = await start(t, [IS_OVERDUE, count], {
    identify: ({ headers }) => ({ role: headers.role }),
    config: {
      access: {
        guest: { Ticket: { read: { fields: ['title'] } } },
        clerk: { Ticket },
        agent: { Ticket, Reply: { read: { where: { minutes: 5 } } } },
      },
    },
  })
  const as = (role, field) => [`{ tickets { ${field} } }`, {}, { headers: { role } }]
  t.match(await api.error(...as('guest', 'isOverdue')), { code: 'FORBIDDEN' })
  t.same((await api.data(...as('clerk', 'isOverdue'))).tickets[0], { isOverdue: true })
  t.match((await api.query(...as('clerk', 'label'))).errors[0].extensions, { code: 'FORBIDDEN' })
  t.same(await api.data(...as('agent', 'label')), { tickets: [{ label: '1' }, { label: '0' }] })
})

t.test('a guard holds, whether it is registered before or after', async (t) => {
  const guard = (app) =>
    app.register(mercuriusAuth, {
      authDirective: 'auth',
      authContext: ({ reply }) => ({ user: reply.request.headers.user }),
      applyPolicy: async (_directive, _parent, _args, { auth }) => auth.user === 'admin',
    })
  const compute = (app) => app.typograph.resolvers.register(...IS_OVERDUE)
  for (const steps of [
    [guard, compute],
    [compute, guard],
  ]) {
    const api = await start(t, [], {
      async extend(_typograph, app) {
        for (const step of steps) await step(app)
      },
    })
    const ask = (user) => api.query('{ tickets { isOverdue } }', {}, { headers: { user } })
    t.same((await ask('admin')).data.tickets[0], { isOverdue: true })
    t.same((await ask('guest')).data.tickets[0], { isOverdue: null })
  }
})

t.test("an error costs the field, and a database's message stays in the log", async (t) => {
  const api = await start(t, [
    ['Ticket.label', ({ id }) => (id === 1 ? Promise.reject(new Error('No label')) : 'fine')],
    ['Ticket.isOverdue', (_row, _args, { db }) => sql`select secret_column`.execute(db)],
  ])
  t.match(await api.query('{ tickets { label } }'), {
    data: { tickets: [{ label: null }, { label: 'fine' }] },
    errors: [{ message: 'No label', extensions: { code: 'RESOLVER_ERROR' } }],
  })
  t.match(api.logged('error').at(-1), 'Resolving Ticket.label failed')
  const { errors } = await api.query('{ tickets { isOverdue } }')
  t.equal(errors[0].extensions.code, 'DATABASE_ERROR')
  t.notMatch(JSON.stringify(errors), 'secret_column')
})

t.test('a mistake stops the start', async (t) => {
  const none = () => null
  const needing = (...needs) => ['Ticket.label', none, { needs }]
  const mistakes = [
    [[['Tiket.label', none]], 'Did you mean "Ticket"?'],
    [[['Ticket.lable', none]], 'Did you mean "label"?'],
    [[['Ticket.somethingNew', none]], 'Declare it in the SDL'],
    [[['Query.stats', none]], 'Register it as "stats"'],
    [[needing('due_on')], 'is no field of Ticket. Did you mean "dueOn"?'],
    [[needing('isOverdue'), IS_OVERDUE], 'is computed too'],
    [[['Ticket.label', none, { need: [] }]], 'Did you mean "needs"?'],
    [[['Ticket.label', none, { needs: 'title' }]], 'a list of field names'],
    [[['Ticket.label', none, ['title']]], 'as an object'],
    [[['stats', none, { needs: [] }]], 'is for a root field'],
    [[needing()], 'would replace one', { mercurius: { resolvers: { Ticket: { label: none } } } }],
    [[needing()], 'would replace one', { mercurius: { loaders: { Ticket: { label: none } } } }],
  ]
  for (const [registrations, message, more] of mistakes)
    t.match(await startError(t, { db: database.db, ...site(registrations, more) }), message)
})

t.test("a mutation's result has them, and a migration fails them loudly", async (t) => {
  const whole = ['Ticket.label', ({ dueOn }) => dueOn]
  const { ask, migrate } = await startOn(t, TABLES, site([IS_OVERDUE, whole]))
  t.same(await ask('mutation { createTicket(input: { dueOn: "2002-02-02" }) { isOverdue } }'), {
    createTicket: { isOverdue: true },
  })

  await migrate(rename('ticket', 'due_on', 'deadline'))
  for (const field of ['isOverdue', 'label'])
    t.match(await ask(`{ tickets { ${field} } }`), /^The field Ticket\.dueOn no longer fits/)
  await migrate(rename('ticket', 'deadline', 'due_on'))
  t.same((await ask('{ tickets { isOverdue } }')).tickets[0], { isOverdue: true })
})

t.test('a promise inside a value may reject while other fields are pending', async (t) => {
  const failing = () => Promise.reject(new Error('Failed'))
  class Summary {
    get first() {
      return failing()
    }
    get second() {
      return failing()
    }
  }
  const api = await startApp(t, {
    db: database.db,
    sdl: `type Query { agents: [Agent!]! }
      type Agent { id: Int!  tags: [String]  summary: Summary  slow: Int }
      type Summary { first: Int  second: Int }`,
    config: { tableMapping: { agents: 'agent' } },
    extend({ resolvers }) {
      resolvers.register('Agent.tags', () => [Promise.resolve('a'), failing()])
      resolvers.register('Agent.summary', () => new Summary())
      resolvers.register('Agent.slow', () => setImmediate(1))
    },
  })
  // An unhandled rejection would end the process.
  for (let run = 0; run < 5; run++) {
    const { data, errors } = await api.send('{ agents { tags summary { first second } slow } }')
    t.same(data.agents, [{ tags: ['a', null], summary: { first: null, second: null }, slow: 1 }])
    t.equal(errors.length, 3)
  }
})
