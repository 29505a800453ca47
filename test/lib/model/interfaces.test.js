import mercuriusCache from 'mercurius-cache'
import { startApp, startError, writeSite } from '../../support/app.js'
import { command } from '../../support/command.js'
import { needsServer, scratchDatabase } from '../../support/database.js'
import { statementsOf } from '../../support/nesting.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table port (id integer primary key, name varchar(9));
  create table vessel (id integer primary key, kind varchar(9), name varchar(9), sails integer, port integer);
  create table note (id integer primary key, on_table varchar(9), on_id integer);
  insert into port values (1, 'Kiel');
  insert into vessel values (1, 'yacht', 'Tern', 2, 1), (2, 'skiff', 'Dab', null, 1), (3, 'punt', 'Ark', null, null), (4, 'raft', 'Log', null, 1);
  insert into note values (1, 'vessel', 1), (2, 'port', 1), (3, 'vessel', 2), (4, 'crew', 1);`)

const sdl = `
  interface Vessel { name: String  port: Port }
  type Yacht implements Vessel { id: Int  kind: String  name: String  sails: Int  port: Port }
  type Skiff implements Vessel { id: Int  kind: String  name: String  port: Port }
  union Boat = Yacht | Skiff
  union Subject = Yacht | Skiff | Port
  type Port { name: String  vessels: [Vessel!]!  yachts: [Yacht!]! }
  type Note { id: Int  subject: Subject }
  type Query { vessels: [Vessel!]!  boats(orderBy: [String!], kind: String): [Boat!]!  ports: [Port!]!  notes: [Note!]!  custom: [Vessel!]!  customNotes: [Note!]! }`
const kinds = { column: 'kind', values: { yacht: 'Yacht', skiff: 'Skiff', punt: 'Skiff' } }
const moored = (targetType) => ({ targetType, storageType: 'foreignKey', foreignKeyField: 'port' })
const subject = {
  sourceField: 'on_id',
  typeField: 'on_table',
  targets: { vessel: 'Vessel', port: 'Port' },
}
const config = {
  strict: true,
  tableMapping: { vessels: 'vessel', boats: 'vessel', ports: 'port', notes: 'note' },
  types: { Vessel: kinds, Boat: kinds },
  relations: {
    Vessel: { port: { targetType: 'Port' } },
    Port: { vessels: moored('Vessel'), yachts: moored('Yacht') },
    Note: { subject },
  },
}
function extend({ resolvers }) {
  resolvers.register('custom', (_args, { db }) =>
    db.selectFrom('vessel').selectAll().where('id', '<', 3).orderBy('id').execute(),
  )
  resolvers.register('customNotes', () => [
    { id: 3 },
    { on_table: 'port', onId: 1 },
    { id: 3, subject: { __typename: 'Skiff', name: 'Dab' } },
  ])
}
const options = { db: database.db, sdl, config, extend }
const start = (t, more) => startApp(t, { ...options, ...more })
const api = await start(t)
const typenames = (rows) => rows.map((row) => row?.__typename ?? null)
const subjects = (notes) => typenames(notes.map((note) => note.subject))

t.test('members share a statement, and the relations of their interface', async (t) => {
  t.same((await api.data('{ vessels { name port { name } ... on Yacht { sails } } }')).vessels, [
    { name: 'Tern', port: { name: 'Kiel' }, sails: 2 },
    { name: 'Dab', port: { name: 'Kiel' } },
    { name: 'Ark', port: null },
  ])
  t.same(
    api.statements.map((text) => text.split('join').length - 1),
    [1],
  )
  await api.data('{ vessels { port { yachts { name } } } }')
  t.equal(api.statements.length, statementsOf(2))
})

t.test('a union is filtered and ordered too, and a member has its own rows only', async (t) => {
  const { boats, punts, ports } = await api.data(
    '{ boats(orderBy: "name") { ... on Vessel { name } } punts: boats(kind: "punt") { __typename } ports { vessels { name } yachts { name } } }',
  )
  t.same([boats.map(({ name }) => name), typenames(punts)], [['Ark', 'Dab', 'Tern'], ['Skiff']])
  t.same(ports, [{ vessels: [{ name: 'Tern' }, { name: 'Dab' }], yachts: [{ name: 'Tern' }] }])
})

t.test("a resolver's rows get their types and relations", async (t) => {
  const { custom, customNotes } = await api.data(
    '{ custom { __typename port { name } } customNotes { subject { __typename } } }',
  )
  t.same(
    custom,
    ['Yacht', 'Skiff'].map((__typename) => ({ __typename, port: { name: 'Kiel' } })),
  )
  t.same(subjects(customNotes), ['Skiff', 'Port', 'Skiff'])
})

t.test('a cache may keep them for a query that selects more', async (t) => {
  const all = { key: () => 'all' }
  const cached = await start(t, {
    extend: (typograph, app) => (
      extend(typograph),
      app.register(mercuriusCache, { ttl: 60, policy: { Query: { vessels: all, notes: all } } })
    ),
  })
  await cached.data('{ vessels { __typename } notes { id } }')
  const query =
    '{ vessels { port { name } ... on Yacht { sails } } notes { subject { ... on Vessel { name } } } }'
  t.same(await cached.data(query), await api.data(query))
})

t.test('each member has its rules, and one that is closed is absent', async (t) => {
  const query =
    '{ vessels { __typename name } notes { subject { __typename } } customNotes { subject { ... on Skiff { name } } } }'
  const rules = {
    Vessel: true,
    Skiff: false,
    Note: true,
    Query: { read: { fields: ['custom', 'customNotes'] } },
  }
  const guest = await start(t, { config: { ...config, access: { anonymous: rules } } })
  const { vessels, notes, customNotes } = await guest.data(query)
  t.same(
    [typenames(vessels), subjects(notes), subjects(customNotes)],
    [['Yacht'], ['Yacht', null, null, null], [null, null, null]],
  )
  t.match(await guest.error('{ custom { name } }'), { code: 'FORBIDDEN' })

  const nameless = await start(t, {
    config: { ...config, access: { anonymous: { ...rules, Skiff: { read: { fields: ['id'] } } } } },
  })
  for (const field of ['vessels { name }', 'boats(orderBy: "name") { __typename }'])
    t.match(await nameless.error(`{ ${field} }`), { code: 'FORBIDDEN' })
})

t.test('a member writes rows of its own type', async (t) => {
  const [yachts, skiffs] = ['Yacht', 'Skiff'].map((type) => api.app.typograph.repository(type))
  t.match(await yachts.create({ id: 5 }), { kind: 'yacht' })
  await t.rejects(yachts.create({ id: 6, kind: 'skiff' }), /A Yacht has one of yacht in kind/)
  await t.rejects(skiffs.create({ id: 6 }), /one of skiff, punt/)
  for (const write of [
    () => yachts.update({ id: 1, kind: 'skiff' }),
    () => yachts.updateAll({ kind: 'skiff' }, { id: 1 }),
  ])
    await t.rejects(write, /A Yacht has one of/)
  await t.rejects(yachts.update({ id: 2, name: 'Mine' }), { code: 'NOT_FOUND' })
  t.equal(await yachts.deleteAll({ id: [2, 5] }), 1)
})

t.test(
  "a role's writes through an interface, and into several tables, obey its rules",
  async (t) => {
    const rules = {
      Vessel: true,
      Note: true,
      Port: { read: { where: { name: 'Kiel' } }, update: true },
    }
    const { app } = await start(t, {
      sdl: `${sdl} extend type Note { onTable: String  onId: Int }`,
      config: { ...config, access: { crew: rules, guest: { ...rules, Skiff: { update: false } } } },
      identify: ({ role }) => ({ role }),
    })
    const as = (role, type) => app.typograph.repository(type, { request: { role } })
    await database.run("insert into port values (2, 'Secret');")
    for (const change of [
      { onTable: 'port', onId: 2 },
      { onTable: 'vessel', onId: 4 },
      { onId: 9 },
    ])
      await t.rejects(as('crew', 'Note').update({ id: 1, ...change }), {
        code: 'VALIDATION_FAILED',
      })
    await t.rejects(as('crew', 'Note').updateAll({ onTable: 'port' }, { id: 3 }), {
      code: 'VALIDATION_FAILED',
    })
    t.match(await as('crew', 'Note').update({ id: 1, onTable: 'port' }), { onTable: 'port' })

    await t.rejects(as('guest', 'Port').link(1, 'vessels', 3), { code: 'FORBIDDEN' })
    await as('crew', 'Port').link(1, 'vessels', 3)
    t.same(await database.run('select port from vessel where id = 3'), [{ port: 1 }])
  },
)

t.test('check lists the values that no member has', needsServer, async (t) => {
  const { output } = await command(['check', '--config', writeSite(t, options)], {
    env: { DATABASE_URL: database.url },
  })
  t.match(output, 'in kind are no Vessel, and so are absent: "raft"\n')
})

t.test('a mistake names its cause', async (t) => {
  for (const [types, message] of [
    [{ Vessel: { ...kinds, column: 'kinds' } }, /types.Vessel.column: .*Did you mean "kind"/],
    [
      { Vessel: { ...kinds, values: { yacht: 'Yaht' } } },
      /"Yaht" is no member of Vessel. Did you mean "Yacht"/,
    ],
    [{ Vessel: { ...kinds, column: 'sails' } }, /cannot hold "yacht"/],
    [{ Vessel: { ...kinds, defualt: 'Skiff' } }, /Did you mean "default"/],
    [{ Vesel: kinds }, /no interface or union "Vesel"/],
  ])
    t.match(
      await startError(t, { ...options, config: { ...config, strict: false, types } }),
      message,
    )

  for (const [change, message] of [
    [{ types: { Vessel: kinds } }, /Say under types.Boat which column/],
    [
      {
        relations: {
          ...config.relations,
          Note: { subject: { ...subject, targets: { note: 'Note' } } },
        },
      },
      /"Note" is no member of Subject/,
    ],
    [
      {
        relations: { ...config.relations, Note: { subject: { ...subject, typeField: undefined } } },
      },
      /takes typeField and targets/,
    ],
  ])
    t.match(await startError(t, { ...options, config: { ...config, ...change } }), message)
})
