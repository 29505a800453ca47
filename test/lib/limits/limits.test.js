import { getIntrospectionQuery, parse } from 'graphql'
import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

const portal = await createPortal(await scratchDatabase(t))
const sdl = `extend type Query { find(uid: [Int], where: Where): [Expert]  raw: [Discipline] }
  input Where { born: IntFilter  or: [Where!]  not: Where }`
const start = (limits, options) =>
  startApp(t, {
    ...extendPortal(portal, sdl, { limits, tableMapping: { find: 'expert' } }),
    extend: ({ resolvers }) => resolvers.register('raw', () => [{ uid: 1 }, { uid: 1 }]),
    ...options,
  })
const api = await start({})

const times = (count, create) => Array.from({ length: count }, (_, index) => create(index))
const nested = (depth) =>
  `{ discipline(uid: 5) { ${'parent { '.repeat(depth - 2)} uid ${'}'.repeat(depth - 2)} } }`

async function assertRefused(t, from, limit, ...request) {
  const { data, errors } = await from.query(...request)
  t.notOk(data, 'no shortened result')
  t.match(errors, [{ message: `(limits.${limit})`, extensions: { code: 'LIMIT_EXCEEDED', limit } }])
  t.equal(errors.length, 1)
}

t.test('depth', async (t) => {
  await api.data(nested(15))
  await assertRefused(t, api, 'maxDepth', nested(16))
  t.same(api.statements, [])
  await assertRefused(t, api, 'maxDepth', nested(3000))
  const chain = times(15, (i) => `fragment F${i} on Discipline { parent { ...F${i + 1} } }`)
  await assertRefused(
    t,
    api,
    'maxDepth',
    `{ disciplines { ...F0 } } ${chain.join(' ')} fragment F15 on Discipline { uid }`,
  )
  t.match(
    await api.error('{ disciplines { ...F } } fragment F on Discipline { parent { ...F } }'),
    { message: /within itself/ },
  )
})

t.test('standard introspection passes, whatever maxDepth is', async (t) => {
  const query = getIntrospectionQuery({ descriptions: true, inputValueDeprecation: true })
  t.equal((await (await start({ maxDepth: 2 })).data(query)).__schema.queryType.name, 'Query')
})

t.test('aliases, also those that fragments repeat', async (t) => {
  const aliases = (count) => times(count, (i) => `a${i}: uid`)
  await api.data(`{ experts { ${aliases(200)} } }`)
  await assertRefused(t, api, 'maxAliases', `{ experts { ${aliases(201)} } }`)
  await assertRefused(
    t,
    api,
    'maxAliases',
    `{ experts { ...F } expert { ...F } } fragment F on Expert { ${aliases(101)} }`,
  )
})

t.test('tokens, comments included, and no way around them', async (t) => {
  await assertRefused(t, api, 'maxTokens', `{ find(uid: [${times(10_000, () => 1)}]) { uid } }`)
  await assertRefused(t, api, 'maxTokens', `${'#\n'.repeat(10_000)}{ __typename }`)
  for (const json of [JSON.stringify(parse('{ __typename }')), '{}', 'null', '1', '"a"', '[]']) {
    t.match(await api.error(json), { message: /^Syntax Error/ })
  }
})

t.test('fields that would make validation slow', async (t) => {
  await api.data(`{ experts { ${'uid '.repeat(100)} } }`)
  await assertRefused(t, api, 'maxFields', `{ experts { ${'uid '.repeat(5000)} } }`)
  await assertRefused(
    t,
    api,
    'maxFields',
    `{ __typename } fragment Unused on Expert { ${'uid '.repeat(5000)} }`,
  )
})

t.test('body size', async (t) => {
  await assertRefused(t, api, 'maxBodyBytes', '{ __typename }', {
    padding: 'x'.repeat(1024 * 1024),
  })
  const small = await start({ maxBodyBytes: 50 })
  t.equal((await small.send(`{ __typename } # ${'x'.repeat(50)}`)).status, 413)
})

t.test('filter nesting, filter count and list length', async (t) => {
  const query = 'query ($uid: [Int], $where: Where) { find(uid: $uid, where: $where) { uid } }'
  const deep = (levels) => JSON.parse(`${'{"not":'.repeat(levels - 1)}{}${'}'.repeat(levels - 1)}`)
  await api.data(query, { where: deep(10) })
  await assertRefused(t, api, 'maxFilterDepth', query, { where: deep(11) })
  const payload = `{"query":"${query}","variables":{"where":${'{"not":'.repeat(100_000)}{}${'}'.repeat(100_000)}}}`
  const response = await api.app.inject({
    method: 'POST',
    url: '/graphql',
    headers: { 'content-type': 'application/json' },
    payload,
  })
  t.match(response.json().errors, [{ extensions: { limit: 'maxFilterDepth' } }])

  await api.data(query, { where: { or: times(100, (eq) => ({ born: { eq } })) } })
  await assertRefused(t, api, 'maxFilters', query, { where: { or: times(201, () => ({})) } })
  t.equal((await api.send(query, { uid: times(70_000, (i) => i) })).data.find.length, 7)
  await assertRefused(t, api, 'maxListLength', query, { uid: times(100_001, () => 1) })
})

t.test('maxRows counts rows as they appear in the response', async (t) => {
  const queries = {
    '{ experts { uid } }': 7,
    '{ experts { uid } again: experts { uid } }': 14,
    '{ experts { primaryDiscipline { uid } } }': 11,
    '{ experts { a: disciplines { uid } b: disciplines { name } } }': 17,
    '{ experts { primaryDiscipline { taxonomy { disciplines { uid } } } } }': 7 + 4 + 4 + 10,
    '{ expertsConnection(first: 3) { nodes { uid } edges { cursor } totalCount } }': 6,
    '{ raw { experts { disciplines { uid } } } }': 2 + 4 + 8,
  }
  for (const [query, rows] of Object.entries(queries)) {
    await (await start({ maxRows: rows })).data(query)
    await assertRefused(t, await start({ maxRows: rows - 1 }), 'maxRows', query)
  }
})

t.test('a list that is too long is not read to its end', async (t) => {
  const small = await start({ maxRows: 2 })
  await assertRefused(t, small, 'maxRows', '{ experts { uid disciplines { uid } } }')
  t.match(small.statements, [/limit 4$/])
  t.equal(small.statements.length, 1)
})

t.test('maxResponseBytes counts what aliases repeat', async (t) => {
  const small = await start({ maxResponseBytes: 1000 })
  await small.data('{ experts { familyName } }')
  await assertRefused(
    t,
    small,
    'maxResponseBytes',
    `{ experts { ${times(20, (i) => `a${i}: familyName`)} } }`,
  )
})

t.test('a resolver, a transformer or a lookup that never ends runs out of time', async (t) => {
  const never = () => new Promise(() => {})
  const config = {
    limits: { timeoutMs: 300 },
    fieldTransforms: { Expert: { born: 'never' } },
    tables: { taxonomy: { behaviors: { never: true } } },
  }
  const api = await startApp(t, {
    ...extendPortal(portal, 'extend type Query { stuck: Int }', config),
    extend({ resolvers, transformers, behaviors }) {
      resolvers.register('stuck', never)
      transformers.register('never', never)
      behaviors.register('never', () => ({ rowCondition: (row) => row.equals('uid', never) }))
    },
  })
  for (const query of ['{ stuck __typename }', '{ experts { born } }', '{ taxonomies { uid } }']) {
    t.strictSame(await api.query(query), {
      status: 200,
      data: null,
      errors: [
        {
          message: 'The request took more than 300 ms (limits.timeoutMs)',
          extensions: { code: 'TIMEOUT', limit: 'timeoutMs' },
        },
      ],
    })
  }
})

t.test("the limits on records and filters leave a custom resolver's arguments alone", async (t) => {
  const api = await startApp(t, {
    db: (await scratchDatabase(t)).db,
    sdl: `input Point { x: Int }
      type Query { count(points: [Point!]!): Int }
      type Mutation { sum(numbers: [Int!]!): Int }`,
    extend({ resolvers }) {
      resolvers.register('count', ({ points }) => points.length)
      resolvers.register('sum', ({ numbers }) => numbers.reduce((sum, one) => sum + one))
    },
  })
  const points = Array(60_000).fill({ x: 1 })
  const counted = await api.send('query ($points: [Point!]!) { count(points: $points) }', {
    points,
  })
  t.same(counted.data, { count: 60_000 })
  const numbers = Array(100_001).fill(1)
  const summed = await api.send('mutation ($numbers: [Int!]!) { sum(numbers: $numbers) }', {
    numbers,
  })
  t.same(summed.data, { sum: 100_001 })
})
