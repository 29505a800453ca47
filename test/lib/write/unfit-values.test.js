import { createRequire } from 'node:module'
import { Kysely, MysqlDialect, sql } from 'kysely'
import { startApp } from '../../support/app.js'
import { SERIAL, engine, only, product, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

/** For each column: its type, a value that fits, and those that do not. */
const COLUMNS =
  engine === 'mysql'
    ? {
        clock: ['time', '10:00:00', 'noon'],
        vintage: ['year', '1999', '3000'],
        spot: ['point', 'POINT(1 2)', 'nowhere', 'LINESTRING(0 0,1 1)'],
        shape: ['geometry', 'LINESTRING(0 0,1 1)', 'nowhere'],
        doc: ['json', '{}', '{'],
        ...(product === 'MariaDB' && { host: ['inet6', '::1', "column 'clock'"] }),
      }
    : {
        estimate: ['interval', '1 day', 'soon'],
        spot: ['point', '(1,2)', 'nowhere'],
        host: ['inet', '10.0.0.1', 'home'],
        card: ['macaddr', '08:00:2b:01:02:03', 'none'],
        clock: ['time', '10:00', '25:61'],
        span: ['int4range', '[1,2)', '[2,1)'],
        mask: ['bit(3)', '101', '102', '1010'],
        words: ['tsquery', 'a & b', 'a & & b'],
        doc: ['jsonb', '{}', '{'],
        code: ['code', 'AB', 'ab'],
        pauses: ['interval[]', ['1 day'], ['1 day', null, 'soon']],
        codes: ['code[]', ['AB'], ['AB', 'ab']],
        source: ['regclass', 'project', 'none', 'no.where', 'a b', 'a.b.c', 'a.b.c.d'],
        handler: ['regproc', 'now', 'none', 'abs'],
        kind: ['regtype', 'text', 'none', 'unheard_of'],
        ...(engine === 'postgres' && {
          page: ['xml', '<a/>', '<a>'],
          reading: ['seg', '1 .. 2', 'zz'],
          wanted: ['query_int', '1 & 2', '&'],
        }),
      }
const entries = Object.entries(COLUMNS)

const database = await scratchDatabase(t)
await database.run(`
  ${engine === 'mysql' ? '' : "create domain code as text check (value ~ '^[A-Z]+$');"}
  ${engine === 'postgres' ? 'create extension seg; create extension intarray;' : ''}
  create table project (id ${SERIAL}, title varchar(20));
  create table ticket (id ${SERIAL}, project_id integer, title varchar(20), ${entries.map(([name, [type]]) => `${name} ${type}`).join()})`)

const FIELDS = entries
  .map(([name, [, fit]]) => `${name}: ${Array.isArray(fit) ? '[String]' : 'String'}`)
  .join(' ')
const FITTING = { title: 'a', ...Object.fromEntries(entries.map(([name, [, fit]]) => [name, fit])) }
const UNFIT = entries.flatMap(([name, [, , ...values]]) => values.map((value) => [name, value]))

const start = (t, db = database.db) =>
  startApp(t, {
    db,
    sdl: `type Ticket { id: Int!  title: String ${FIELDS} }  input NewTicket { title: String ${FIELDS} }
      type Project { id: Int!  title: String  tickets: [Ticket!]! }
      type Query { tickets: [Ticket!]!  projects: [Project!]! }
      type Mutation { add(input: NewTicket!): Ticket }`,
    config: {
      tableMapping: { tickets: 'ticket', projects: 'project' },
      mutationMapping: { add: { type: 'Ticket', action: 'create' } },
      relations: {
        Project: {
          tickets: {
            targetType: 'Ticket',
            storageType: 'foreignKey',
            foreignKeyField: 'project_id',
          },
        },
      },
    },
    authorize: () => true,
  })

const pathsOf = (write) =>
  write.then(
    () => 'written',
    (error) => error.errors?.map(({ path }) => path.join('.')) ?? error.message,
  )

t.test('a value that only the database can judge is reported under its field', async (t) => {
  const api = await start(t)
  const [tickets, projects] = ['Ticket', 'Project'].map((type) =>
    api.app.typograph.repository(type),
  )
  const { id } = await tickets.create(FITTING)
  for (const [name, value] of UNFIT) {
    const input = { ...FITTING, [name]: value }
    const { errors } = await api.send(
      'mutation ($input: NewTicket!) { add(input: $input) { id } }',
      { input },
    )
    const many = Array.from({ length: 25 }, (_, index) => (index === 17 ? input : FITTING))
    t.same(
      [
        errors?.[0].extensions.errors?.map(({ path }) => path.join()),
        await pathsOf(tickets.update({ id, ...input })),
        await pathsOf(tickets.updateAll(input, { id })),
        await pathsOf(tickets.saveMany(many)),
        await pathsOf(projects.create({ title: 'a', tickets: [FITTING, input] })),
      ],
      [[name], [name], [name], [`17.${name}`], [`tickets.1.${name}`]],
      `${name}: ${value}`,
    )
  }
  t.same([await tickets.count(), await projects.count()], [1, 0])
})

t.test('a transaction goes on after the search for the field', async (t) => {
  const tickets = (await start(t)).app.typograph.repository('Ticket')
  await tickets.transaction(async () => {
    t.same(await pathsOf(tickets.create({ ...FITTING, spot: 'nowhere' })), ['spot'])
    await tickets.create({ title: 'after' })
  })
  t.equal(await tickets.count({ title: 'after' }), 1)
})

t.test("the language of the server's messages makes no difference", only('mysql'), async (t) => {
  const pool = createRequire(import.meta.url)('mysql2').createPool(database.url)
  pool.on('connection', (connection) => connection.query("set lc_messages = 'de_DE'"))
  const db = new Kysely({ dialect: new MysqlDialect({ pool }) })
  t.teardown(() => db.destroy())
  const tickets = (await start(t, db)).app.typograph.repository('Ticket')
  for (const [name, value] of UNFIT)
    t.same(await pathsOf(tickets.create({ ...FITTING, [name]: value })), [name])
  const { id } = await tickets.create(FITTING)
  t.same(await pathsOf(tickets.save({ id }, { isNew: true })), ['id'])
})

t.test(
  "a statement's or a trigger's missing table is not blamed on a value",
  only('postgres', 'pglite'),
  async (t) => {
    const tickets = (await start(t)).app.typograph.repository('Ticket')
    await t.rejects(
      tickets.transaction(({ store }) => sql`truncate missing`.execute(store.db)),
      /does not exist/,
    )
    await database.run(`
    create function broken() returns trigger language plpgsql as 'begin perform new.title::regclass; return new; end';
    create trigger broken before insert on ticket for each row execute function broken()`)
    const error = await tickets.create(FITTING).catch((thrown) => thrown)
    t.not(error.code, 'VALIDATION_FAILED')
    t.match(error.message, /does not exist/)
  },
)
