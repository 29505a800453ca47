import { startApp } from '../../support/app.js'
import { engine, scratchDatabase } from '../../support/database.js'
import t from '../../support/tap.js'

// PostgreSQL has arrays, and the others have sets.
const { db, run } = await scratchDatabase(t)
const list = (...items) => (engine === 'mysql' ? `'${items}'` : `'{${items}}'`)
await run(`create table ticket (id integer primary key, marks ${engine === 'mysql' ? "set('ant', 'bee', 'cat', 'bat')" : 'text[]'});
  insert into ticket values (1, ${list('ant', 'cat')}), (2, ${list('bee')}), (3, ${list('bee', 'bat')}), (4, ${list()}), (5, null);`)

const start = (t, { access, ...options } = {}) =>
  startApp(t, {
    db,
    sdl: `type Ticket { id: Int!, marks: [String!] }
      input TicketWhere { marks: StringFilter, not: TicketWhere, and: [TicketWhere!] }
      type Query { tickets(where: TicketWhere): [Ticket!]! }`,
    config: { tableMapping: { tickets: 'ticket' }, access },
    ...options,
  })
const idsIn = async (api, where, options) =>
  (await api.data(`{ tickets(where: ${where}) { id } }`, {}, options)).tickets.map(({ id }) => id)

t.test('all operators of one filter hold for one element', async (t) => {
  const api = await start(t)
  const cases = {
    '{ marks: { gte: "b", lt: "c" } }': [2, 3],
    '{ marks: { startsWith: "a", contains: "c" } }': [],
    '{ marks: { startsWith: "b", endsWith: "t" } }': [3],
    '{ marks: { in: ["ant", "bee"], gt: "b" } }': [2, 3],
    '{ marks: { eq: "ant", gt: "b" } }': [],
    '{ not: { marks: { gte: "b", lt: "c" } } }': [1, 4, 5],
    // Two filters may each find an element of their own.
    '{ and: [{ marks: { gte: "b" } }, { marks: { lt: "c" } }] }': [1, 2, 3],
    // No element may be one that is ruled out.
    '{ marks: { gte: "b", lt: "c", ne: "bat", isNull: false } }': [2],
  }
  for (const [where, ids] of Object.entries(cases)) t.same(await idsIn(api, where), ids, where)

  const found = await api.app.typograph
    .repository('Ticket')
    .find({ where: { marks: { gte: 'b', lt: 'c' } } })
  t.same(
    found.map(({ id }) => id),
    [2, 3],
    'in a repository',
  )
})

t.test("so do those of a role's rule", async (t) => {
  const api = await start(t, {
    access: { member: { Ticket: { read: { where: { marks: { gte: '$from', lt: 'c' } } } } } },
    identify: ({ headers }) => ({ role: 'member', from: headers['x-from'] }),
  })
  t.same(await idsIn(api, '{}', { headers: { 'x-from': 'b' } }), [2, 3])
  t.same(await idsIn(api, '{}'), [], 'without the claim')
})
