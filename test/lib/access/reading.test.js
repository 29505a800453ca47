import WebSocket from 'ws'
import { walk } from '../../support/app.js'
import { MEMO_PAGE, OWN_TENANT, createOffice } from '../../support/office.js'
import t from '../../support/tap.js'

const office = await createOffice(t)
const ids = (rows) => rows.map(({ id }) => id)
const refused = (message) => ({ code: 'FORBIDDEN', message })

const ACCESS = {
  anonymous: {
    Memo: { read: { where: { published: true }, fields: ['id', 'title', 'author'] } },
    Person: { read: { fields: ['name', 'memos'] } },
  },
  member: {
    Memo: { read: OWN_TENANT },
    Person: { read: OWN_TENANT },
    Label: { read: OWN_TENANT },
    Query: { read: { fields: ['stats'] } },
  },
  admin: true,
}

t.test('rows outside a rule are absent on every path', async (t) => {
  const api = await office.start(t, ACCESS)
  const [one, two] = [1, 2].map((tenant) => api.as({ role: 'member', tenant }))
  const query = `{
    memo(id: 101) { labels { id } } memos { id } memoPages(first: 1) { totalCount pageInfo { hasNextPage } }
    labels { id memos { id } } byUma: memos(where: { author: { name: "Uma" } }) { id } stats { memos }
  }`
  t.strictSame(await one.data(query), {
    memo: { labels: [{ id: 1 }] },
    memos: [101, 102, 104, 105].map((id) => ({ id })),
    memoPages: { totalCount: 4, pageInfo: { hasNextPage: true } },
    labels: [
      { id: 1, memos: [{ id: 101 }] },
      { id: 2, memos: [] },
    ],
    byUma: [],
    stats: { memos: 4 },
  })
  t.strictSame(await two.data(query), {
    memo: null,
    memos: [{ id: 103 }],
    memoPages: { totalCount: 1, pageInfo: { hasNextPage: false } },
    labels: [{ id: 3, memos: [] }],
    byUma: [{ id: 103 }],
    stats: { memos: 1 },
  })
  t.equal((await api.as({ role: 'admin' }).data(query)).memos.length, 5)

  const together = await Promise.all(
    Array.from({ length: 40 }, (_, n) => (n % 2 ? one : two).send('{ memo(id: 103) { id } }')),
  )
  t.same(
    together.map(({ data }) => data.memo === null),
    together.map((_, n) => n % 2 === 1),
    'also in a shared round trip',
  )
})

t.test('what is not granted is refused', async (t) => {
  const api = await office.start(t, ACCESS, {
    sdl: 'interface Named { name: String } extend type Person implements Named  extend type Label implements Named extend type Query { named: [Named], mine: Int }',
    config: { access: { ...ACCESS, finder: { Query: true, Person: { read: true } } } },
    mercurius: {
      resolvers: { Query: { named: () => [{ __typename: 'Person', name: 'Ida' }], mine: () => 1 } },
    },
    extend: (_, app) => app.graphql.defineResolvers({ Query: { labels: () => [{ id: 3 }] } }),
  })
  const guest = api.as()
  t.same(await guest.data('{ memos { title author { name } } }'), {
    memos: ['Rota', 'Lunch'].map((title) => ({ title, author: { name: 'Ida' } })),
  })
  for (const [query, name] of [
    ['{ notes { __typename } }', 'Note'],
    ['{ memos { title: secret } }', 'Memo.secret'],
    ['{ memos { ...F } } fragment F on Memo { author { ... { salary } } }', 'Person.salary'],
    ['{ memos { labels { id } } }', 'Memo.labels'],
    ['{ memoPages { edges { node { code } } } }', 'Memo.code'],
    ['{ stats { memos } }', 'Query.stats'],
    ['{ mine }', 'Query.mine'],
  ]) {
    t.same(await guest.error(query), refused(`You may not read ${name}`), query)
    t.same(api.statements, [])
  }
  t.same(
    await api.as({ role: 'member', tenant: 1 }).error('{ labels { id } }'),
    refused('You may not read Query.labels'),
    'a resolver that replaces ours',
  )

  const finder = api.as({ role: 'finder' })
  t.same(await finder.error('{ memoPages { totalCount } }'), refused('You may not read Memo'))
  t.same(await finder.error('{ named { name } }'), refused('You may not read Label'))
  t.same(await finder.data('{ named { ... on Person { ... on Named { name } } } }'), {
    named: [{ name: 'Ida' }],
  })

  const switched = 'query ($all: Boolean!) { memo(id: 101) { id secret @include(if: $all) } }'
  t.same(await guest.data(switched, { all: false }), { memo: { id: 101 } })
  t.same(await guest.error(switched, { all: true }), refused('You may not read Memo.secret'))

  const both = 'query A { memo(id: 101) { id } } query B { memo(id: 101) { secret } }'
  t.same((await guest.send(both, {}, { operationName: 'A' })).data, { memo: { id: 101 } })
  t.match(await guest.send(both, {}, { operationName: 'B' }), {
    data: undefined,
    errors: [{ extensions: { code: 'FORBIDDEN' } }],
  })

  const context = {}
  const outcomes = await Promise.allSettled(
    ['B', 'A', 'B', 'C', undefined].map((name) => api.app.graphql(both, context, undefined, name)),
  )
  t.same(
    outcomes.map(
      ({ value, reason }) => value?.data?.memo.id ?? (value ?? reason).errors[0].message,
    ),
    [
      'You may not read Memo.secret',
      101,
      'You may not read Memo.secret',
      'Unknown operation named "C".',
      'Must provide operation name if query contains multiple operations.',
    ],
    'calls that share a context',
  )
  const shared = new (class {})()
  const seen = []
  const watching = await office.start(
    t,
    { anonymous: true },
    {
      extend: (_, app) =>
        app.graphql.addHook('preExecution', async (_s, _d, context) => void seen.push(context)),
    },
  )
  await Promise.all(
    ['A', 'B'].map((name) =>
      watching.app.graphql(`query ${name} { __typename }`, shared, {}, name),
    ),
  )
  t.same(
    seen.map((context) => context === shared),
    [true, true],
    'calls keep their context',
  )

  const either = `${switched.replace('query', 'query A')} query B { __typename }`
  t.match(await guest.send(either, { all: false }, { operationName: 'A' }), {
    data: { memo: { id: 101 } },
  })
  t.match(await guest.send(either, { all: true }, { operationName: 'A' }), {
    errors: [{ message: 'You may not read Memo.secret' }],
  })

  for (const role of ['nobody', 'constructor', 'Admin'])
    t.same(await api.as({ role }).error('{ __typename }'), refused(`There is no role "${role}"`))
  t.same(await api.as({ tenant: 1 }).error('{ memos { id } }'), refused('The login names no role'))
  t.same(
    ids((await api.app.graphql('{ memos { id } }')).data.memos),
    [101, 104],
    'without a request',
  )
})

t.test('a type without a table is open until a role names it', async (t) => {
  const stats = { Query: { read: true }, Memo: { read: true } }
  const api = await office.start(t, {
    anonymous: stats,
    clerk: { ...stats, Stats: { read: { fields: ['memos'] } } },
  })
  t.same(await api.as().error('{ stats { memos } }'), refused('You may not read Stats'))
  t.same(await api.as({ role: 'clerk' }).data('{ stats { memos } }'), { stats: { memos: 5 } })
  t.same(
    await api.as({ role: 'clerk' }).error('{ stats { revenue } }'),
    refused('You may not read Stats.revenue'),
  )
})

t.test('two types on one table have their own rules', async (t) => {
  const access = { anonymous: { Memo: { read: { where: { id: 101 } } }, Headline: { read: true } } }
  const { config } = office.optionsFor(access)
  const api = await office.start(t, access, {
    sdl: 'type Headline { title: String } extend type Query { headlines: [Headline] }',
    config: { tableMapping: { ...config.tableMapping, headlines: 'memos' } },
  })
  const { memos, headlines } = await api.as().data('{ memos { id } headlines { title } }')
  t.same([memos.length, headlines.length], [1, 5])
})

t.test('a field that may not be read is in no filter, order or cursor', async (t) => {
  const api = await office.start(t, ACCESS, { cursorSecret: 'one' })
  const guest = api.as()
  for (const [args, message] of [
    ['where: { or: [{ not: { secret: { startsWith: "z" } } }] }', 'filter Memo by secret'],
    ['where: { author: { salary: { gt: 400 } } }', 'filter Person by salary'],
    ['author: 1', 'filter Person by id'],
    ['orderBy: "-secret"', 'order Memo by secret'],
    ['sortBy: "secret"', 'order Memo by secret'],
  ])
    t.same(await guest.error(`{ memos(${args}) { id } }`), refused(`You may not ${message}`))
  t.same(
    ids(
      (await guest.data('{ memos(where: { author: { name: "Ida" } }, orderBy: "title") { id } }'))
        .memos,
    ),
    [104, 101],
  )

  const pageOf = (client, size, side) => async (cursor) =>
    (
      await client.data(
        `query ($cursor: String) { people { memos(${size}: 1, ${side}: $cursor) { ${MEMO_PAGE} } } }`,
        { cursor },
      )
    ).people[0].memos
  const titles = [{ title: 'Lunch' }, { title: 'Rota' }]
  t.same(await walk(pageOf(guest, 'first', 'after')), titles)
  t.same(await walk(pageOf(guest, 'last', 'before'), 'backward'), titles)

  const endOf = async (client) => (await pageOf(client, 'first', 'after')(null)).pageInfo.endCursor
  const [sealed, plain] = [await endOf(guest), await endOf(api.as({ role: 'admin' }))]
  t.match(atob(plain), 'wombat')
  t.notMatch(
    Buffer.from(sealed.slice('sealed.'.length), 'base64url').toString('latin1'),
    new RegExp(`wombat|${plain}`),
  )
  const after = (cursor) => `{ people { memos(after: "${cursor}") { nodes { title } } } }`
  for (const cursor of [
    plain,
    `${sealed.slice(0, 40)}${sealed[40] === 'A' ? 'B' : 'A'}${sealed.slice(41)}`,
  ])
    t.equal((await guest.error(after(cursor))).code, 'BAD_USER_INPUT', 'a cursor of its own making')

  const twin = await office.start(t, ACCESS, { cursorSecret: 'one' })
  t.same((await twin.as().data(after(sealed))).people[0].memos.nodes, [{ title: 'Rota' }])
  const unkeyed = await office.start(t, ACCESS)
  t.equal((await unkeyed.as().error(after(sealed))).code, 'BAD_USER_INPUT')
  t.match(unkeyed.logged('warn'), [/CURSOR_SECRET/])
})

t.test('claims', async (t) => {
  const cases = [
    [{ tenant: '$t' }, { t: '2' }, [103]],
    [{ tenant: '$org.id' }, { org: { id: 2 } }, [103]],
    [{ tenant: '$https://example.org/t' }, { 'https://example.org/t': 2 }, [103]],
    [{ id: '$t' }, { t: [101, 103, 'x'] }, [101, 103]],
    [{ id: { in: ['$t', 102] } }, { t: 101 }, [101, 102]],
    [{ id: { notIn: '$t' } }, { t: [] }, [101, 102, 103, 104, 105]],
    [{ id: { gt: '$t' } }, { t: 103.5 }, [104, 105]],
    [{ title: { startsWith: '$t' } }, { t: 'l' }, [103, 104]],
    [{ title: { startsWith: '$t' } }, { t: '' }, []],
    [{ title: { ne: '$$t' } }, {}, [101, 102, 103, 104, 105]],
    [{ author: { login: '$t' } }, { t: 'Ida' }, [103]],
    [{ author: '$t' }, { t: 2 }, [102]],
    [{ author: null }, {}, [105]],
    [{ labels: { name: '$t' } }, { t: 'theirs' }, [101]],
    [{ not: { tenant: '$t' } }, { t: 1 }, [103]],
    [{ or: [{ published: true }, { authorId: '$t' }] }, {}, [101, 104]],
    [{ tenant: '$t' }, { t: { ne: 0 } }, []],
    [{ tenant: '$t' }, { t: true }, []],
    [{ title: { ne: '$constructor' } }, {}, []],
    ...[{}, { t: null }, { t: 'x' }, { t: ['x'] }].flatMap((claims) =>
      [
        { authorId: '$t' },
        { authorId: { ne: '$t' } },
        { id: { notIn: [1, '$t'] } },
        { not: { authorId: '$t' } },
        { not: { author: { id: '$t' } } },
      ].map((where) => [where, claims, []]),
    ),
  ]
  const api = await office.start(
    t,
    Object.fromEntries(cases.map(([where], index) => [`r${index}`, { Memo: { read: { where } } }])),
  )
  for (const [index, [where, claims, expected]] of cases.entries()) {
    const { data } = await api.as({ role: `r${index}`, ...claims }).send('{ memos { id } }')
    t.same(ids(data.memos), expected, JSON.stringify([where, claims]))
  }
})

t.test('identify', async (t) => {
  let calls = 0
  const api = await office.start(t, ACCESS, {
    mercurius: {
      subscription: true,
      resolvers: {
        Subscription: {
          memoAdded: {
            subscribe: async function* () {
              yield { memoAdded: { id: 1, secret: 's' } }
            },
          },
        },
      },
    },
    sdl: 'type Subscription { memoAdded: Memo }',
    async identify({ headers: { who } }) {
      calls++
      if (who === 'stranger') throw Object.assign(new Error('Log in again'), { statusCode: 401 })
      return who && { role: who, tenant: 2 }
    },
  })
  const ask = (who) => api.send('{ memos { id } stats { memos } }', {}, { headers: { who } })
  t.same((await ask('member')).data, { memos: [{ id: 103 }], stats: { memos: 1 } })
  t.equal(calls, 1)
  t.match(await ask('stranger'), {
    status: 401,
    data: undefined,
    errors: [{ message: 'Log in again' }],
  })

  const url = `${(await api.app.listen({ port: 0, host: '127.0.0.1' })).replace('http', 'ws')}/graphql`
  const subscribe = (headers) =>
    new Promise((resolve) => {
      const socket = new WebSocket(url, 'graphql-transport-ws')
      const send = (message) => socket.send(JSON.stringify(message))
      socket.on('open', () => send({ type: 'connection_init', payload: { headers } }))
      socket.on('message', (text) => {
        if (JSON.parse(text).type !== 'connection_ack')
          return (socket.close(), resolve(String(text)))
        send({
          id: '1',
          type: 'subscribe',
          payload: { query: 'subscription { memoAdded { secret } }' },
        })
      })
    })
  t.match(await subscribe({}), 'You may not read Subscription.memoAdded')
  t.match(await subscribe({ who: 'admin' }), '"secret":"s"')
})
