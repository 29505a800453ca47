import { startApp } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { openSocket } from '../../support/socket.js'
import t from '../../support/tap.js'

// JavaScript reads 611000000000000001 as its neighbour.
const [NEIGHBOUR, WANTED] = ['611000000000000000', '611000000000000001']

const { db, run } = await scratchDatabase(t)
await run(`create table parcel (id bigint primary key, code varchar(20), serial decimal(20, 0), weight double precision);
  insert into parcel values (${NEIGHBOUR}, '${NEIGHBOUR}', ${NEIGHBOUR}, 1e18), (${WANTED}, '${WANTED}', ${WANTED}, 1), (7, '7', 7, 1);`)

const start = (t, { access, ...options } = {}) =>
  startApp(t, {
    db,
    sdl: `scalar Snowflake
      type Parcel { id: ID!, code: ID, serial: ID, weight: Float }
      input ParcelWhere { id: IDFilter, or: [ParcelWhere!] }
      type Query { parcels(id: [ID!], code: Snowflake, weight: Float, where: ParcelWhere): [Parcel!]!, rounded: Parcel }
      type Mutation { dropParcel(id: ID!): Boolean }`,
    config: {
      tableMapping: { parcels: 'parcel' },
      mutationMapping: { dropParcel: { type: 'Parcel', action: 'delete' } },
      access,
    },
    authorize: () => true,
    extend: ({ resolvers }) => resolvers.register('rounded', () => ({ id: Number(WANTED) })),
    ...options,
  })

t.test('an ID that comes as a number with too many digits is refused', async (t) => {
  const api = await start(t, { mercurius: { subscription: { fullWsTransport: true } } })
  const id = Number(WANTED)
  const drop = 'mutation ($id: ID!) { dropParcel(id: $id) }'
  const list = 'query ($id: [ID!]) { parcels(id: $id) { id } }'
  const nested = 'query ($where: ParcelWhere) { parcels(where: $where) { id } }'
  const refusal = /must be a string/

  t.match((await api.error(drop, { id })).message, refusal)
  t.match((await api.error(list, { id })).message, refusal)
  t.match((await api.error(list, { id: [...Array(500).fill(7), -id] })).message, 'at "id[500]"')
  t.match(
    (await api.error(nested, { where: { or: [{ id: { ne: id } }] } })).message,
    'at "where.or[0].id.ne"',
  )
  const url = `/graphql?${new URLSearchParams({ query: list, variables: `{"id":${WANTED}}` })}`
  t.match((await api.app.inject(url)).body, refusal, 'by GET')
  const ask = await openSocket(t, `${await api.app.listen({ host: '127.0.0.1', port: 0 })}/graphql`)
  t.match(JSON.stringify(await ask({ query: drop, variables: { id } })), refusal, 'over a socket')
  t.equal((await run('select id from parcel')).length, 3)

  t.same((await api.data(list, { id: [7, WANTED] })).parcels, [{ id: '7' }, { id: WANTED }])
  t.same(
    (await api.data(`{ parcels(id: ${WANTED}) { id } }`)).parcels,
    [{ id: WANTED }],
    'a literal is exact',
  )
  const heavy = await api.data('query ($weight: Float) { parcels(weight: $weight) { id } }', {
    weight: 1e18,
  })
  t.same(heavy.parcels, [{ id: NEIGHBOUR }], 'a float is no key')
})

t.test('nor does such a number find its neighbour in another way', async (t) => {
  const api = await start(t)
  t.match((await api.error(`{ parcels(code: ${WANTED}) { id } }`)).message, 'must be a string')
  t.match((await api.error('{ rounded { id } }')).message, 'must be a string')
  const parcels = api.app.typograph.repository('Parcel')
  await t.rejects(parcels.deleteAll({ code: Number(WANTED) }), /must be a string/)
  await t.rejects(parcels.deleteAll({ serial: Number(WANTED) }), /must be a string/)
  await t.rejects(parcels.save({ id: 7, code: Number(WANTED) }), /must be a string/)
})

for (const column of ['id', 'code', 'serial'])
  t.test(`a rounded claim sees no row by its ${column}`, async (t) => {
    const api = await start(t, {
      access: { owner: { Parcel: { read: { where: { [column]: '$sub' } } } } },
      identify: ({ headers }) => ({ role: 'owner', sub: JSON.parse(headers['x-sub']) }),
    })
    const seenBy = async (sub) =>
      (await api.data('{ parcels { id } }', {}, { headers: { 'x-sub': sub } })).parcels
    t.same([await seenBy(WANTED), await seenBy(`"${WANTED}"`)], [[], [{ id: WANTED }]])
  })
