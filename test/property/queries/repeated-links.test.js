import assert from 'node:assert/strict'
import { PAGE_INFO, walk } from '../../support/app.js'
import { LINE_KEYS, createBaskets } from '../../support/baskets.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'

const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 12)
const { int, chance, pick, times } = createRandom(seed)

const QUERY = `query ($id: [Int!], $first: Int, $after: String, $last: Int, $before: String, $offset: Int, $orderBy: [String!]) {
  baskets(id: $id) {
    pages(first: $first, after: $after, last: $last, before: $before, offset: $offset, orderBy: $orderBy) { SELECTION }
  }
}`
const WHOLE = `edges { cursor node { id } } nodes { id } totalCount ${PAGE_INFO}`
const COLOURS = { 1: 2, 2: 1, 3: 2, 4: 3, 5: 3 }
const ORDERS = [
  [undefined, (a, b) => (a.sorting ?? 0) - (b.sorting ?? 0) || a.shirt_id - b.shirt_id],
  [['-id'], (a, b) => b.shirt_id - a.shirt_id],
  [['colour'], (a, b) => COLOURS[a.shirt_id] - COLOURS[b.shirt_id] || a.shirt_id - b.shirt_id],
]

for (const [name, keys] of Object.entries(LINE_KEYS)) {
  for (const isSorted of keys.includes('sorting') ? [true] : [false, true]) {
    const title = `pages hold each link once, with ${name}${isSorted ? ' and a sorting column' : ''}`
    t.test(`${title} (seed ${seed})`, async (t) => {
      const { database, start } = await createBaskets(t, keys, { isSorted })
      const lines = [1, 2, 3].flatMap((basket_id) =>
        times(basket_id === 1 ? 8 : 0, 12, (place) => ({
          basket_id,
          shirt_id: int(1, 5),
          size: String(place),
          ...(isSorted && { sorting: keys.includes('sorting') ? place : int(1, 2) }),
        })),
      )
      await database.insert('line', lines)
      const apps = [await start(t)]
      await database.run(
        `create index in_order on line (basket_id, ${isSorted ? 'sorting,' : ''} shirt_id)`,
      )
      apps.push(await start(t))

      for (let run = 0; run < runs; run++) {
        const [api, [orderBy, compare], id] = [pick(apps), pick(ORDERS), pick([[1], [1, 2, 3]])]
        const text = (variables) => JSON.stringify({ id, orderBy, variables, lines })
        async function read(variables, selection = WHOLE) {
          const query = QUERY.replace('SELECTION', selection)
          const { data, errors } = await api.send(query, { id, orderBy, ...variables })
          assert.equal(errors, undefined)
          return data.baskets[0].pages
        }
        const own = lines.filter(({ basket_id }) => basket_id === 1)
        const expected = own.toSorted(compare).map(({ shirt_id }) => ({ id: shirt_id }))
        const { edges, nodes, totalCount } = await read({ first: 99 })
        assert.deepEqual([nodes, totalCount], [expected, expected.length], text())
        assert.equal(new Set(edges.map(({ cursor }) => cursor)).size, edges.length, text())

        const size = int(1, 4)
        assert.deepEqual(await walk((after) => read({ first: size, after })), expected, text(size))
        assert.deepEqual(
          await walk((before) => read({ last: size, before }), 'backward'),
          expected,
          text(size),
        )

        // A link has one cursor, however its page was asked for.
        for (let count = 0; count < 4; count++) {
          const [from, to] = [
            chance(0.6) ? int(0, 4) : -1,
            chance(0.4) ? int(4, edges.length - 1) : edges.length,
          ]
          const offset = chance(0.3) ? int(1, 3) : undefined
          const isBackward = !offset && chance(0.5)
          const bounds = { after: edges[from]?.cursor, before: edges[to]?.cursor }
          const variables = { ...bounds, offset, [isBackward ? 'last' : 'first']: size }
          const between = edges.slice(from + 1 + (offset ?? 0), to)
          assert.deepEqual(
            (await read(variables, 'edges { cursor node { id } }')).edges,
            isBackward ? between.slice(-size) : between.slice(0, size),
            text(variables),
          )
        }
      }
      t.pass()
    })
  }
}
