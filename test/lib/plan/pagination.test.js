import { PAGE_INFO, startApp, uids, walk } from '../../support/app.js'
import { scratchDatabase } from '../../support/database.js'
import { createPortal, extendPortal } from '../../support/portal.js'
import t from '../../support/tap.js'

const portal = await createPortal(await scratchDatabase(t))
const api = await startApp(t, portal)

const cursor = (uid) => btoa(`cursor:${uid}`)
const QUERY = `query ($first: Int, $after: String, $last: Int, $before: String, $born: Int) {
  page: expertsConnection(first: $first, after: $after, last: $last, before: $before, born: $born) {
    nodes { uid } ${PAGE_INFO} totalCount
  }
}`
const read = async (variables, from = api) => (await from.data(QUERY, variables)).page

async function summary(variables) {
  const { nodes, pageInfo } = await read(variables)
  return [pageInfo.hasPreviousPage, uids(nodes), pageInfo.hasNextPage]
}

t.test("a page has edges with TypoGraph's cursors", async (t) => {
  t.equal(cursor(42), 'Y3Vyc29yOjQy')
  t.strictSame(
    await api.data(`{ expertsConnection(first: 2, after: "${cursor(1)}") {
      edges { cursor node { givenName } } ${PAGE_INFO}
    } }`),
    {
      expertsConnection: {
        edges: [
          { cursor: cursor(2), node: { givenName: 'Ben' } },
          { cursor: cursor(3), node: { givenName: 'Cy' } },
        ],
        pageInfo: {
          hasNextPage: true,
          hasPreviousPage: true,
          startCursor: cursor(2),
          endCursor: cursor(3),
        },
      },
    },
  )
})

t.test('pages and their flags', async (t) => {
  t.strictSame(await summary({ first: 3 }), [false, [1, 2, 3], true])
  t.strictSame(await summary({ first: 7 }), [false, [1, 2, 3, 4, 5, 6, 7], false])
  t.strictSame(await summary({ first: 3, after: cursor(4) }), [true, [5, 6, 7], false])
  t.strictSame(await summary({ last: 2 }), [true, [6, 7], false])
  t.strictSame(await summary({ last: 2, before: cursor(6) }), [true, [4, 5], true])
  t.strictSame(await summary({ last: 5, before: cursor(3) }), [false, [1, 2], true])
  t.strictSame(await summary({ after: cursor(2), before: cursor(5) }), [true, [3, 4], true])
  t.strictSame(await summary({ first: 4, last: 2 }), [true, [3, 4], true])
  t.strictSame(await summary({ first: 2, after: null, before: null }), [false, [1, 2], true])
  t.strictSame(await summary({ first: 2, born: 1970, after: cursor(2) }), [true, [4, 7], false])
})

t.test('an empty page has no cursors', async (t) => {
  t.strictSame(await read({ first: 0 }), {
    nodes: [],
    pageInfo: { hasNextPage: true, hasPreviousPage: false, startCursor: null, endCursor: null },
    totalCount: 7,
  })
})

t.test('walking yields each row once, in both directions', async (t) => {
  const all = [1, 2, 3, 4, 5, 6, 7]
  t.same(uids(await walk((after) => read({ first: 2, after }))), all)
  t.same(uids(await walk((before) => read({ last: 2, before }), 'backward')), all)
})

t.test('bad sizes and cursors are input errors', async (t) => {
  for (const name of ['first', 'last']) {
    t.same(await api.error(QUERY, { [name]: -1 }), {
      message: `The argument "${name}" must be 0 or more, but is -1`,
      code: 'BAD_USER_INPUT',
    })
  }
  const damaged = [
    '',
    'nonsense',
    `${cursor(2)}!`,
    cursor('x'),
    cursor('1.5'),
    cursor('9'.repeat(30)),
    btoa('keyset:['),
    btoa('keyset:[""]'),
    btoa('keyset:["",{}]'),
  ]
  for (const after of damaged) {
    t.same(await api.error(QUERY, { after }), {
      message: 'The cursor in "after" is not valid',
      code: 'BAD_USER_INPUT',
    })
  }
})

t.test('totalCount is the same on every page, and queried only when selected', async (t) => {
  t.equal((await read({ first: 1, born: 1970 })).totalCount, 3)
  t.equal((await read({ first: 1, born: 1970, after: cursor(4) })).totalCount, 3)
  await api.data('{ expertsConnection { nodes { uid } } }')
  t.same(
    api.statements.map((sql) => sql.includes('count(')),
    [false],
  )
  await api.data('{ expertsConnection { totalCount } }')
  t.same(
    api.statements.map((sql) => sql.includes('count(')),
    [true],
  )
})

t.test('defaultLimit and maxLimit', async (t) => {
  const limited = await startApp(
    t,
    extendPortal(portal, '', { pagination: { defaultLimit: 2, maxLimit: 3 } }),
  )
  t.same(uids((await read({}, limited)).nodes), [1, 2])
  t.same(uids((await read({ before: cursor(6) }, limited)).nodes), [4, 5])
  t.same(uids((await read({ first: 50 }, limited)).nodes), [1, 2, 3])
  t.same(uids((await read({ last: 50 }, limited)).nodes), [5, 6, 7])
})

t.test('the limits default to 20 and 100', async (t) => {
  const rows = Array.from({ length: 150 }, (_, i) => ({ uid: 100 + i }))
  await portal.db.insertInto('expert').values(rows).execute()
  t.equal((await read({})).nodes.length, 20)
  t.equal((await read({ first: 500 })).nodes.length, 100)
})

t.test('a cursor on a plain list is no filter', async (t) => {
  const sdl = 'extend type Query { some(after: String): [Taxonomy] }'
  const api = await startApp(t, extendPortal(portal, sdl, { tableMapping: { some: 'taxonomy' } }))
  t.equal((await api.data('{ some(after: "1") { uid } }')).some.length, 4)
  t.match(api.logged('warn'), [/"after" of Query\.some is ignored/])
})
