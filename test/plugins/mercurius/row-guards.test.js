import mercuriusAuth from 'mercurius-auth'
import { connectionTypes, startApp } from '../../support/app.js'
import { engine, only, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const isMysql = engine === 'mysql'
const database = await scratchDatabase(t)
await database.run(`
  create table note (id integer primary key, slug varchar(9) unique, owner varchar(9), body varchar(9),
    is_public boolean, team_id bigint, details ${isMysql ? 'json' : 'jsonb'});
  insert into note values
    (1, 'a', 'ada', 'one', false, 7, '{"city": "Kiel", "cards": [{"pin": "1234"}]}'),
    (2, 'b', 'ben', 'two', true, 8, '{"cards": [{"pin": "9999"}]}'),
    (4, 'c', 'ada', 'four', false, 7, null);
  create table tag (name varchar(9) primary key, owner varchar(9));
  insert into tag values ('k', 'ada'), ('m', 'ben'), ('p', 'ada')`)

const SDL = `
  interface Node { id: ID! }
  type Note { id: Int!  slug: String  owner: String  body(short: Boolean = true): String  isPublic: Boolean  teamId: ID  details: Details }
  type Details { city: String  cards: [Card!]  former: Details }
  type Card { pin: String }
  type Tag implements Node { id: ID!  name: String  owner: String }
  type NoteAggregate { count: Int! }
  type Query {
    note(id: Int, slug: String): Note
    notes(id: [Int!], owner: String, body: String, isPublic: Boolean, teamId: ID, details: StringFilter, search: String): [Note!]
    page(first: Int, after: String, before: String): NoteConnection
    figures(id: Int, body: String): NoteAggregate
    tags(first: Int, after: String): TagConnection
    nodes(ids: [ID!]!): [Node]!
  }
  type TagConnection { nodes: [Tag!]! }
  ${connectionTypes('Note')}`

const CONFIG = {
  tableMapping: { note: 'note', notes: 'note', page: 'note', figures: 'note', tags: 'tag' },
  tables: { note: { search: ['body', 'details'] } },
}

/**
 * `guarded` has names such as `Note.body`, or that of a whole type. Returns a function that gives what a user gets
 * for one field: its value, or the code of the first error.
 */
async function start(t, guarded, allows, { sdl = SDL, config = CONFIG } = {}) {
  const policy = {}
  for (const [type, field = '__typePolicy'] of guarded.map((name) => name.split('.')))
    policy[type] = { ...policy[type], [field]: {} }
  const api = await startApp(t, {
    db: database.db,
    sdl,
    config,
    cursorSecret: 'a secret of the length that is needed',
    extend: async (_typograph, app) =>
      void (await app.register(mercuriusAuth, {
        mode: 'external',
        policy,
        authContext: ({ reply }) => ({ user: reply.request.headers['x-user'] }),
        applyPolicy: async (_policy, row, args, { auth }, info) =>
          allows({ row, user: auth.user, args, info }),
      })),
  })
  return async (user, field) => {
    const { data, errors } = await api.query(`{ ${field} }`, {}, { headers: { 'x-user': user } })
    return errors ? (errors[0].extensions?.code ?? errors[0].message) : Object.values(data)[0]
  }
}

const isOwner = ({ row, user }) => row.owner === user
const bodies = (...texts) => texts.map((body) => ({ body }))

t.test('a guard inside an object over a JSON column covers the column', async (t) => {
  const ask = await start(t, ['Card.pin'], ({ user }) => user === 'admin')
  for (const filter of ['search: "9999"', 'details: { contains: "9999" }']) {
    t.same(await ask('admin', `notes(${filter}) { body }`), bodies('two'))
    t.equal(await ask('ben', `notes(${filter}) { body }`), 'FORBIDDEN')
  }
  t.same(await ask('ben', 'notes(body: "one") { details { city } }'), [
    { details: { city: 'Kiel' } },
  ])
})

t.test('a cursor that holds such a column is sealed', async (t) => {
  const sdl = `${SDL} extend type Note { others(first: Int, after: String): NoteConnection }`
  const others = {
    targetType: 'Note',
    storageType: 'foreignKey',
    foreignKeyField: 'id',
    orderBy: 'details',
  }
  const config = { ...CONFIG, relations: { Note: { others } } }
  const ask = await start(t, ['Card.pin'], () => false, { sdl, config })
  const found = await ask('ben', 'note(id: 1) { others { pageInfo { endCursor } } }')
  t.match(found.others.pageInfo.endCursor, /^sealed\./)
})

t.test("a lookup by the key or a unique index is judged by the real row's values", async (t) => {
  const ask = await start(t, ['Note'], isOwner)
  for (const [field, expected] of [
    ['note(id: 1) { body }', { body: 'one' }],
    ['note(slug: "a") { body }', { body: 'one' }],
    ['notes(id: [1, 3, 4]) { body }', bodies('one', 'four')],
    ['notes(id: [1, 4], body: "four") { body }', bodies('four')],
    ['figures(id: 1, body: "one") { count }', { count: 1 }],
    ['figures(id: 1, body: "wrong") { count }', { count: 0 }],
  ]) {
    t.same(await ask('ada', field), expected, field)
    t.equal(await ask('ben', field), 'FORBIDDEN', field)
  }
  t.equal(await ask('ada', 'note(id: 3) { body }'), null)
  for (const field of ['note(slug: "none")', 'notes(id: [1, 2])', 'notes(body: "one")'])
    t.equal(await ask('ada', `${field} { __typename }`), 'FORBIDDEN', field)
})

t.test("a lookup does not tie a guarded key to its row's open fields", async (t) => {
  const ask = await start(t, ['Note.id'], isOwner)
  t.same(await ask('ada', 'note(id: 1) { body }'), { body: 'one' })
  t.equal(await ask('ben', 'note(id: 1) { body }'), 'FORBIDDEN')
})

t.test('a global id finds the rows that the guard allows', async (t) => {
  const ask = await start(t, ['Tag.id'], isOwner)
  const ids = JSON.stringify(['k', 'm', 'none', 'p'].map((name) => btoa(`Tag:${name}`)))
  const field = `nodes(ids: ${ids}) { ... on Tag { name } }`
  t.same(await ask('ada', field), [{ name: 'k' }, null, null, { name: 'p' }])
  t.same(await ask('ben', field), [null, { name: 'm' }, null, null])
})

t.test('a plain cursor opens where it cannot be used to find hidden keys', async (t) => {
  const after = (key) => `(first: 1, after: "${btoa(`cursor:${key}`)}")`
  const whole = await start(t, ['Note', 'Tag'], isOwner)
  for (const key of [2, 3])
    t.same(await whole('ada', `page${after(key)} { nodes { body } }`), { nodes: bodies('four') })
  t.same(await whole('ben', `tags${after('m')} { nodes { __typename } }`), {
    nodes: [{ __typename: 'Tag' }],
  })
  for (const key of ['k', 'l'])
    t.equal(await whole('ben', `tags${after(key)} { nodes { __typename } }`), 'BAD_USER_INPUT')

  const keyOnly = await start(t, ['Note.id'], isOwner)
  t.same(await keyOnly('ada', `page${after(1)} { nodes { body } }`), { nodes: bodies('two') })
  for (const key of [2, 3])
    t.equal(await keyOnly('ada', `page${after(key)} { nodes { body } }`), 'BAD_USER_INPUT')
})

t.test('a filter passes if it pins what the policy reads', async (t) => {
  for (const [allows, allowed, refused, expected] of [
    [isOwner, 'owner: "ada"', 'owner: "ben"', bodies('one', 'four')],
    [isOwner, 'owner: "ada", body: "one"', 'owner: "ben", body: "one"', bodies('one')],
    [({ row }) => row.isPublic, 'isPublic: true', 'isPublic: false', bodies('two')],
    [({ row }) => row.teamId !== '7', 'teamId: 8', 'teamId: 7', bodies('two')],
  ]) {
    const ask = await start(t, ['Note'], allows)
    t.same(await ask('ada', `notes(${allowed}) { body }`), expected, allowed)
    t.equal(await ask('ada', `notes(${refused}) { __typename }`), 'FORBIDDEN', refused)
  }
})

t.test(
  'another spelling of text is judged as the row has it',
  only('mysql', 'postgres'),
  async (t) => {
    const columns = isMysql
      ? [
          ['varchar(9) character set utf8mb4 collate utf8mb4_bin', 'ceo '],
          ['varchar(9) character set utf8mb4 collate utf8mb4_general_ci', 'CÉO'],
          ['char(9) character set utf8mb4 collate utf8mb4_bin', 'ceo '],
        ]
      : [
          ['char(3)', 'ceo '],
          ['citext', 'CEO'],
          ['text collate loose', 'CÉO'],
        ]
    if (!isMysql)
      await database.run(`create extension citext;
 create collation loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)`)
    for (const [type, spelling] of columns) {
      await database.run(`drop table if exists person;
      create table person (id integer primary key, login ${type}, pay integer);
      insert into person values (1, 'ceo', 900), (2, 'ben', 100)`)
      const ask = await start(t, ['Person.pay'], ({ row }) => row.login !== 'ceo', {
        sdl: `type Person { id: Int!  login: String  pay: Int }
        type Query { people(login: String, pay: Int): [Person!] }`,
        config: { tableMapping: { people: 'person' } },
      })
      t.same(await ask('ben', 'people(login: "ben", pay: 100) { id }'), [{ id: 2 }], type)
      for (const pay of [900, 901])
        t.equal(
          await ask('ben', `people(login: "${spelling}", pay: ${pay}) { id }`),
          'FORBIDDEN',
          type,
        )
    }
  },
)

t.test('a policy that reads the arguments or its place in the query refuses filters', async (t) => {
  for (const [allows, expected] of [
    [({ args }) => !args.short, 'FORBIDDEN'],
    [({ args }) => Object.keys(args).length === 0, 'FORBIDDEN'],
    [({ info }) => info.path.prev?.prev?.key !== 'notes', 'FORBIDDEN'],
    [({ info }) => !info.operation.name, 'FORBIDDEN'],
    [({ info }) => `${info.parentType.name}.${info.fieldName}` === 'Note.body', [{ id: 1 }]],
    [({ args }) => args.undeclared === undefined, [{ id: 1 }]],
    [({ user, args }) => user === 'ada' || !args.short, [{ id: 1 }]],
  ]) {
    const ask = await start(t, ['Note.body'], allows)
    t.same(await ask('ada', 'notes(body: "one") { id }'), expected, String(allows))
  }
})
