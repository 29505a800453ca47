import mercuriusAuth from 'mercurius-auth'
import mercuriusCache from 'mercurius-cache'
import { PAGE_INFO, connectionTypes, startApp, walk } from '../../support/app.js'
import { SERIAL, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

const database = await scratchDatabase(t)
await database.run(`
  create table team (id ${SERIAL}, name varchar(50), budget integer);
  create table person (id ${SERIAL}, name varchar(50), email varchar(50) unique, salary integer, team_id integer);
  insert into team (name, budget) values ('Red', 500), ('Blue', 900);
  insert into person (name, email, salary, team_id) values
    ('Ada', 'ada@home', 7100, 1), ('Ben', 'ben@home', 5200, 1), ('Cy', 'cy@home', 6300, 1), ('Di', 'di@home', 4400, 2)`)

const SDL = `
  directive @auth on OBJECT | FIELD_DEFINITION
  input IntFilter { eq: Int  gt: Int }
  input TeamWhere { name: String  budget: IntFilter  people: PersonWhere }
  input PersonWhere { id: Int  name: String  salary: IntFilter  team: TeamWhere  or: [PersonWhere!]  not: PersonWhere }
  type Person { id: Int!  name: String  email: String  salary: Int  team: Team }
  type Team { id: Int!  name: String  budget: Int  people(salary: Int): [Person!]  payroll(first: Int, after: String): PersonConnection }
  type Contact { name: String }
  type PersonAggregate { count: Int! }
  type Query {
    people(id: Int, name: String, salary: Int, teamId: Int, search: String, where: PersonWhere): [Person!]
    page(first: Int, after: String, salary: IntFilter): PersonConnection
    figures(where: PersonWhere): PersonAggregate
    contacts(salary: Int, search: String): [Contact!]
    teams(where: TeamWhere): [Team!]
  }
  ${connectionTypes('Person')}`

const people = { targetType: 'Person', storageType: 'foreignKey', foreignKeyField: 'team_id' }
const CONFIG = {
  tableMapping: {
    people: 'person',
    page: 'person',
    figures: 'person',
    contacts: 'person',
    teams: 'team',
  },
  tables: { person: { search: ['name', 'email'] } },
  relations: {
    Person: { team: { targetType: 'Team', sourceField: 'team_id' } },
    Team: { people, payroll: { ...people, orderBy: '-salary' } },
  },
}

const ADMIN = { headers: { 'x-user': 'admin' } }
const AUTH = {
  authContext: ({ reply }) => ({ user: reply.request.headers['x-user'] }),
  applyPolicy: async (_policy, _parent, _args, { auth }) => auth.user === 'admin',
}

/** `guarded` has names such as `Person.salary`, or that of a whole type. */
function start(t, guarded, { auth, before, after, sdl = SDL, config, ...options } = {}) {
  const policy = {}
  for (const [type, field = '__typePolicy'] of guarded.map((name) => name.split('.')))
    policy[type] = { ...policy[type], [field]: {} }
  return startApp(t, {
    db: database.db,
    sdl,
    config: { ...CONFIG, ...config },
    cursorSecret: 'a secret that both apps share, of some length',
    ...options,
    async extend(_typograph, app) {
      await before?.(app)
      await app.register(mercuriusAuth, { ...AUTH, mode: 'external', policy, ...auth })
      await after?.(app)
    },
  })
}

/** Holds that the admin gets `expected`, and anyone else a refusal with this message. */
async function assertGuarded(t, api, query, expected, message) {
  t.same(Object.values(await api.data(query, {}, ADMIN))[0], expected, query)
  const { errors } = await api.query(query)
  t.same([errors?.[0].message, errors?.[0].extensions.code], [message, 'FORBIDDEN'], query)
}

const named = (...names) => names.map((name) => ({ name }))
const BY_SALARY = 'You may not filter Person by salary'

t.test('only who may read a guarded field can filter or search by it', async (t) => {
  const api = await start(t, ['Person.salary', 'Person.email'])
  for (const [query, expected, message = BY_SALARY] of [
    ['{ people(salary: 7100) { name } }', named('Ada')],
    ['{ people(salary: null) { name } }', []],
    [
      '{ people(where: { or: [{ name: "Di" }, { not: { salary: { gt: 4400 } } }] }) { name } }',
      named('Di'),
    ],
    ['{ teams(where: { people: { salary: { eq: 4400 } } }) { name } }', named('Blue')],
    ['{ teams { people(salary: 4400) { name } } }', [{ people: [] }, { people: named('Di') }]],
    ['{ page(salary: { gt: 6000 }) { totalCount } }', { totalCount: 2 }],
    ['{ figures(where: { salary: { gt: 6000 } }) { count } }', { count: 2 }],
    ['{ people(search: "ben") { name } }', named('Ben'), 'You may not search Person by email'],
    ['{ contacts(salary: 5200) { name } }', named('Ben'), 'You may not filter Contact by salary'],
    ['{ contacts(search: "ben") { name } }', named('Ben'), 'You may not search Contact by email'],
  ])
    await assertGuarded(t, api, query, expected, message)
  t.same(await api.data('{ people(name: "Ben", search: "") { name } }'), { people: named('Ben') })
})

t.test(
  'a directive guards as an external policy does, also where it replaces values',
  async (t) => {
    const sdl = SDL.replace('email: String', '$& @auth')
    for (const outputPolicyErrors of [undefined, { enabled: false, valueOverride: '***' }]) {
      const auth = { mode: undefined, policy: undefined, authDirective: 'auth', outputPolicyErrors }
      const api = await start(t, [], { sdl, auth })
      const message = 'You may not search Person by email'
      await assertGuarded(t, api, '{ people(search: "ben") { name } }', named('Ben'), message)
    }
  },
)

t.test('a guarded relation or type cannot be filtered through', async (t) => {
  const relation = await start(t, ['Person.team'])
  for (const filter of ['where: { team: { name: "Blue" } }', 'teamId: 2'])
    await assertGuarded(
      t,
      relation,
      `{ people(${filter}) { name } }`,
      named('Di'),
      'You may not filter Person by team',
    )
  const query = '{ people(where: { team: { budget: { gt: 600 } } }) { name } }'
  await assertGuarded(
    t,
    await start(t, ['Team']),
    query,
    named('Di'),
    'You may not filter Team by budget',
  )
})

t.test('a cursor that would hold a guarded value is sealed', async (t) => {
  const api = await start(t, ['Person.salary', 'Person.id'])
  const selection = `(first: 1, after: $after) { nodes { name } ${PAGE_INFO} }`
  for (const [field, pick, order, plain] of [
    [`page${selection}`, (data) => data.page, ['Ada', 'Ben', 'Cy', 'Di'], 'cursor:1'],
    [
      `teams(where: { name: "Red" }) { payroll${selection} }`,
      (data) => data.teams[0].payroll,
      ['Ada', 'Cy', 'Ben'],
      'keyset:["-#stored,#key",7100,1]',
    ],
  ]) {
    const query = `query ($after: String) { ${field} }`
    for (const visitor of [undefined, ADMIN]) {
      const read = async (after) => pick(await api.data(query, { after }, visitor))
      t.same(await walk(read), named(...order))
      const { endCursor } = (await read(null)).pageInfo
      if (visitor) t.equal(atob(endCursor), plain)
      else t.match(endCursor, /^sealed\./)
    }
    t.match(await api.error(query, { after: btoa(plain) }), { message: /cursor .* is not valid/ })
  }
})

t.test(
  'a guard that looks at the row must allow every row that the filter can match',
  async (t) => {
    const applyPolicy = async (_policy, row, _args, { auth }) =>
      auth.user === 'admin' || row.id === (auth.user && Number(auth.user))
    const api = await start(t, ['Person'], { auth: { applyPolicy } })
    const ben = { headers: { 'x-user': '2' } }
    const own = '{ people(id: 2, where: { salary: { gt: 5000 } }) { name } }'
    t.same(await api.data(own, {}, ben), { people: named('Ben') })
    for (const visitor of [ben, undefined]) {
      for (const filter of [
        'id: 1',
        'id: 99',
        'salary: 5200',
        'where: { or: [{ id: 2 }, { salary: { eq: 1 } }] }',
      ])
        t.match(
          await api.error(`{ people(${filter}) { __typename } }`, {}, visitor),
          { code: 'FORBIDDEN' },
          filter,
        )
    }
    t.same(await api.data('{ people(salary: 5200) { name } }', {}, ADMIN), { people: named('Ben') })
  },
)

t.test('a guard that looks at the value itself, or throws, refuses', async (t) => {
  for (const applyPolicy of [
    async (_policy, row) => row.salary !== 7100,
    async () => new Error('No'),
    () => Promise.reject(new Error('No')),
  ]) {
    const api = await start(t, ['Person.salary'], { auth: { applyPolicy } })
    t.same(await api.error('{ people(salary: 7100) { name } }'), {
      message: BY_SALARY,
      code: 'FORBIDDEN',
    })
  }
})

t.test("the host's resolvers and a cache are no guards, and do not run for a filter", async (t) => {
  const calls = []
  const noting = (field) => (row) => (calls.push(field), row[field])
  const api = await start(t, ['Person.salary', 'Team.budget'], {
    mercurius: { resolvers: { Person: { salary: noting('salary'), name: noting('name') } } },
    before: (app) =>
      app.graphql.defineResolvers({ Team: { budget: noting('budget'), name: noting('name') } }),
    after: (app) => app.register(mercuriusCache, { ttl: 60, policy: { Person: { team: true } } }),
  })
  const open = '{ people(name: "Di", where: { team: { name: "Blue" } }) { id } }'
  t.same(await api.data(open), { people: [{ id: 4 }] })
  const query = '{ people(salary: 4400, where: { team: { budget: { eq: 900 } } }) { id } }'
  await assertGuarded(t, api, query, [{ id: 4 }], BY_SALARY)
  t.same(calls, [])
})

t.test('an interface is guarded where one of its members is', async (t) => {
  const api = await start(t, ['Blue.budget'], {
    sdl: `interface Squad { name: String  budget: Int }
      type Red implements Squad { name: String  budget: Int }
      type Blue implements Squad { name: String  budget: Int }
      type Query { squads(budget: Int): [Squad!] }`,
    config: {
      tableMapping: { squads: 'team' },
      tables: {},
      relations: {},
      types: { Squad: { column: 'name', values: { Red: 'Red', Blue: 'Blue' } } },
    },
  })
  await assertGuarded(
    t,
    api,
    '{ squads(budget: 900) { name } }',
    named('Blue'),
    'You may not filter Squad by budget',
  )
})

t.test('a guarded global id finds no row', async (t) => {
  const api = await start(t, ['Team.id'], {
    sdl: `interface Node { id: ID! }  type Team implements Node { id: ID!  name: String }
      type Query { node(id: ID!): Node  teams(id: ID): [Team!] }`,
    config: { tableMapping: { teams: 'team' }, tables: {}, relations: {} },
  })
  const [{ id }] = (await api.data('{ teams { id } }', {}, ADMIN)).teams
  const query = `{ node(id: "${id}") { ... on Team { name } } }`
  t.same(await api.data(query, {}, ADMIN), { node: { name: 'Red' } })
  t.same(await api.data(query), { node: null })
  await assertGuarded(
    t,
    api,
    `{ teams(id: "${id}") { name } }`,
    named('Red'),
    'You may not filter Team by id',
  )
})

t.test('an upsert that gives its record back cannot find it by a guarded field', async (t) => {
  const upsert = { type: 'Person', action: 'upsert', conflict: ['email'] }
  const api = await start(t, ['Person.email'], {
    sdl: `${SDL} input Known { email: String! }
      type Mutation { find(input: Known!): Person  signUp(input: Known!): Boolean }`,
    config: { mutationMapping: { find: upsert, signUp: upsert } },
    authorize: () => true,
  })
  const input = '(input: { email: "ben@home" })'
  const message = 'You may not upsert Person by email'
  await assertGuarded(t, api, `mutation { find${input} { name } }`, { name: 'Ben' }, message)
  t.same(await api.data(`mutation { signUp${input} }`), { signUp: true })
})
