import { GraphQLError } from 'graphql'
import { startApp, uids } from '../support/app.js'
import { scratchDatabase } from '../support/database.js'
import { createPortal, extendPortal } from '../support/portal.js'
import { nests } from '../support/nesting.js'
import t from '../support/tap.js'

const portal = await createPortal(await scratchDatabase(t))

function start(
  t,
  resolver,
  { sdl = 'extend type Query { mine(n: Int): [Expert] }', config, ...options } = {},
) {
  const extend = ({ resolvers, transformers }) => {
    resolvers.register('mine', resolver)
    transformers.register('shout', (value) => value.toUpperCase())
  }
  return startApp(t, { ...extendPortal(portal, sdl, config), extend, ...options })
}
const allExperts = (_args, { db }) => db.selectFrom('expert').selectAll().orderBy('uid').execute()

t.test('it wins over tableMapping, and gets arguments, context and info', async (t) => {
  const extend = ({ resolvers }) =>
    resolvers.register('expert', (args, { request }, info) => ({
      givenName: `${args.uid} ${request.method} ${info.fieldName}`,
    }))
  const api = await startApp(t, { ...portal, extend })
  t.same(await api.data('{ expert(uid: 1) { givenName } }'), {
    expert: { givenName: '1 POST expert' },
  })
  t.same(api.statements, [])
})

t.test('raw rows get the relations and transforms of planned rows, batched', async (t) => {
  const fieldTransforms = { Expert: { givenName: 'shout' }, Discipline: { name: 'shout' } }
  const api = await start(t, allExperts, { config: { fieldTransforms } })
  const selection = `{ uid givenName familyName disciplines { name experts { uid } }
    only: disciplines(name: "Optics") { uid } primaryDiscipline { name taxonomy { featured { name } } } }`
  const { experts } = await api.data(`{ experts ${selection} }`)
  const { mine } = await api.data(`{ mine ${selection} }`)
  t.strictSame(mine, experts)
  t.match(mine[0], { givenName: 'ADA', primaryDiscipline: { name: 'PHYSICS' }, only: [{ uid: 4 }] })
  t.equal(api.statements.length, nests ? 3 : 5, 'at most one for each relation that is not joined')
})

t.test('keys may be camelCase, and the rows are left as they were', async (t) => {
  const rows = Object.freeze([
    Object.freeze({ uid: 1, givenName: 'A', family_name: 'B', primaryDiscipline: 2 }),
  ])
  const api = await start(t, () => rows)
  t.strictSame(await api.data('{ mine { givenName familyName primaryDiscipline { name } } }'), {
    mine: [{ givenName: 'A', familyName: 'B', primaryDiscipline: { name: 'Latin' } }],
  })
})

t.test('a row with only its key still finds its relations', async (t) => {
  const api = await start(t, () => [{ uid: 2 }, { uid: 6 }, { uid: 99 }, {}])
  const { mine } = await api.data('{ mine { primaryDiscipline { name } } }')
  t.strictSame(
    mine.map((row) => row.primaryDiscipline),
    [{ name: 'Latin' }, { name: 'Optics' }, null, null],
  )
  t.match(api.logged('warn'), [/^Expert\.primaryDiscipline is empty for a resolver's row/])
})

t.test('a nested value that it supplies is used as it is', async (t) => {
  const api = await start(t, () => [
    { uid: 1, primary_discipline: { name: 'Given', taxonomy: 2 }, disciplines: [] },
    { uid: 2, primaryDiscipline: null, disciplines: [{ name: 'Listed' }] },
  ])
  t.strictSame(
    await api.data(
      '{ mine { primaryDiscipline { name taxonomy { name } } disciplines { name } } }',
    ),
    {
      mine: [
        { primaryDiscipline: { name: 'Given', taxonomy: { name: 'Languages' } }, disciplines: [] },
        { primaryDiscipline: null, disciplines: [{ name: 'Listed' }] },
      ],
    },
  )
  t.equal(api.statements.length, 1)
})

t.test('rows may refer to each other, be instances, or sit in a connection', async (t) => {
  class Person {
    #name = 'Private'
    get givenName() {
      return this.#name
    }
  }
  const expert = { given_name: 'Loop' }
  expert.disciplines = [{ experts: [expert] }]
  const api = await start(
    t,
    () => ({ total_count: '2', edges: [{ node: expert }, { node: new Person() }] }),
    {
      sdl: 'extend type Query { mine: ExpertConnection }',
    },
  )
  t.strictSame(
    await api.data(
      '{ mine { totalCount edges { node { givenName disciplines { experts { givenName } } } } } }',
    ),
    {
      mine: {
        totalCount: 2,
        edges: [
          { node: { givenName: 'Loop', disciplines: [{ experts: [{ givenName: 'Loop' }] }] } },
          { node: { givenName: 'Private', disciplines: [] } },
        ],
      },
    },
  )
})

t.test('a type without a table can have relations', async (t) => {
  const api = await start(t, () => [{ discipline_uid: 2, expert_count: 1n }], {
    sdl: 'extend type Query { mine: [Stat] }  type Stat { expertCount: Int!  discipline: Discipline }',
    config: {
      relations: {
        Stat: { discipline: { targetType: 'Discipline', sourceField: 'discipline_uid' } },
      },
    },
  })
  t.strictSame(await api.data('{ mine { expertCount discipline { name } } }'), {
    mine: [{ expertCount: 1, discipline: { name: 'Latin' } }],
  })
  t.same(api.logged('warn'), [])
})

t.test('members of a union are told apart by __typename', async (t) => {
  const api = await start(
    t,
    () => [
      { __typename: 'Expert', uid: 2, given_name: 'Ben' },
      { __typename: 'Taxonomy', uid: 2 },
    ],
    {
      sdl: 'extend type Query { mine: [Hit] }  union Hit = Expert | Taxonomy',
    },
  )
  t.strictSame(
    await api.data(
      '{ mine { ... on Expert { givenName } ... on Taxonomy { disciplines { name } } } }',
    ),
    {
      mine: [{ givenName: 'Ben' }, { disciplines: [{ name: 'Latin' }] }],
    },
  )
})

t.test('what it throws becomes a structured error and is logged', async (t) => {
  const thrown = [
    new Error('Broken'),
    new GraphQLError('Denied', { extensions: { code: 'MINE', why: 1 } }),
    'text',
  ]
  const api = await start(t, async ({ n }) => Promise.reject(thrown[n]))
  t.strictSame(await api.query('{ mine(n: 0) { uid } expert(uid: 1) { uid } }'), {
    status: 200,
    data: { mine: null, expert: { uid: 1 } },
    errors: [
      {
        message: 'Broken',
        locations: [{ line: 1, column: 3 }],
        path: ['mine'],
        extensions: { code: 'RESOLVER_ERROR' },
      },
    ],
  })
  t.match(
    api.logs.find(({ level }) => level === 50),
    { field: 'Query.mine', err: { message: 'Broken' }, reqId: String },
  )
  t.same((await api.query('{ mine(n: 1) { uid } }')).errors[0].extensions, { code: 'MINE', why: 1 })
  t.same(await api.error('{ mine(n: 2) { uid } }'), { message: 'text', code: 'RESOLVER_ERROR' })
})

t.test('the text of its database errors stays in the log', async (t) => {
  const api = await start(t, (_args, { db }) => db.selectFrom('secret_table').selectAll().execute())
  t.same(await api.error('{ mine { uid } }'), {
    message: 'The database could not answer this query',
    code: 'DATABASE_ERROR',
  })
  t.match(api.logs.find(({ level }) => level === 50).err.message, /secret_table/)
})

t.test('Mercurius resolvers compute fields from columns that were not selected', async (t) => {
  const api = await startApp(t, {
    ...portal,
    mercurius: {
      schema:
        'extend type Expert { fullName: String  namesakes: [Expert] }  extend type Query { greeting: String  sum: Int }',
      context: (request) => ({ who: request.headers['x-who'] }),
      resolvers: {
        sum: () => 3,
        Query: { greeting: (_root, _args, { who }) => `Hello ${who}` },
        Expert: {
          fullName: (expert) => `${expert.givenName} ${expert.familyName}`,
          namesakes: (expert, _args, { app }) =>
            app.typograph.db
              .selectFrom('expert')
              .selectAll()
              .where('family_name', '=', expert.familyName)
              .orderBy('uid')
              .execute(),
        },
      },
    },
  })
  const query =
    '{ greeting sum expert(uid: 2) { fullName namesakes { fullName disciplines { uid } } } }'
  const { greeting, sum, expert } = await api.data(query, {}, { headers: { 'x-who': 'you' } })
  t.same([greeting, sum, expert.fullName], ['Hello you', 3, 'Ben Zorn'])
  t.same(
    expert.namesakes.map((row) => [row.fullName, uids(row.disciplines)]),
    [
      ['Ben Zorn', [2]],
      ['Ed Zorn', [1]],
    ],
  )
  t.same(api.logged('warn'), [])
})

t.test(
  'promises inside the result are awaited, and each failure costs its own field',
  async (t) => {
    const api = await start(t, (_args, { db }) => [
      { uid: 1, given_name: Promise.resolve('Late'), born: Promise.reject({ message: 'Never' }) },
      Promise.resolve({ uid: 2, givenName: () => 'Called' }),
      db.selectFrom('secret_table').selectAll().executeTakeFirst(),
      [{ uid: 4 }],
    ])
    const { data, errors } = await api.query('{ mine { givenName born } }')
    t.strictSame(data.mine, [
      { givenName: 'Late', born: null },
      { givenName: null, born: null },
      null,
      null,
    ])
    t.same(
      errors.map(({ message }) => message),
      [
        'Never',
        'The resolver gave a function where String is expected',
        'The database could not answer this query',
        'The resolver gave a list where Expert is expected',
      ],
    )
  },
)

t.test('database errors of Mercurius resolvers stay in the log too', async (t) => {
  const extra = () => portal.db.selectFrom('secret_table').selectAll().execute()
  const mercurius = {
    schema: 'extend type Expert { extra: String }',
    resolvers: { Expert: { extra } },
  }
  const api = await startApp(t, { ...portal, mercurius })
  const result = await api.query('{ expert(uid: 1) { extra } }')
  t.match(result.errors, [{ path: ['expert', 'extra'], extensions: { code: 'DATABASE_ERROR' } }])
  t.notMatch(JSON.stringify(result), /secret_table/)
  t.match(api.logs.find(({ level }) => level === 50).err.message, /secret_table/)
})

t.test('registries', async (t) => {
  const [first, second] = [() => [], () => [{ uid: 9 }]]
  const extend = ({ resolvers }) => {
    resolvers.register('experts', first)
    resolvers.register('experts', second)
    resolvers.register('expertz', first)
    t.throws(() => resolvers.register('x', {}), /The resolver "x" must be a function, not object/)
    t.throws(() => resolvers.register(first), /needs a name/)
  }
  const { app, data, logged } = await startApp(t, { ...portal, extend })
  t.same(await data('{ experts { uid } }'), { experts: [{ uid: 9 }] })
  t.same(logged('warn'), [
    'The resolver "experts" is registered twice; the last one wins',
    'The resolver "expertz" matches no root field. Did you mean "experts"?',
  ])
  t.equal(app.typograph.resolvers.get('experts'), second)
  t.strictSame(
    [app.typograph.comparators.has('locale'), app.typograph.resolvers.has('nothing')],
    [true, false],
  )
  t.throws(() => app.typograph.resolvers.register('late', first), /before the app is ready/)
})
