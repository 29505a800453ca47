import assert from 'node:assert/strict'
import { PAGE_INFO, startApp, walk } from './app.js'

/** An app with the type `Row` for one table, which clients may page through, search and save. */
export async function serveTable(t, source, table, fields, { settings, limits } = {}) {
  const search = settings?.search ? ', search: String' : ''
  const api = await startApp(t, {
    ...(typeof source === 'string' ? { databaseUrl: source } : { db: source }),
    authorize: () => true,
    sdl: `type Row { ${fields} }  input RowInput { ${fields} }
      type RowConnection { nodes: [Row!]!  pageInfo: PageInfo! }
      type Query {
        rows(orderBy: [String!] ${search}): [Row!]!
        page(orderBy: [String!], first: Int, after: String, last: Int, before: String): RowConnection!
      }
      type Mutation { save(input: RowInput!): Row }`,
    config: {
      limits,
      tableMapping: { rows: table, page: table },
      tables: { [table]: settings ?? {} },
      mutationMapping: { save: { type: 'Row', action: 'save' } },
    },
  })
  return Object.assign(api, { rows: api.app.typograph.repository('Row') })
}

/** The ids in this order, read one to a page. It must be the same in both directions. */
export async function pagedIds(api, orderBy) {
  const ways = { forward: 'first: 1, after', backward: 'last: 1, before' }
  const found = []
  for (const [direction, paging] of Object.entries(ways)) {
    const query = `query ($cursor: String) { page(orderBy: "${orderBy}", ${paging}: $cursor) { nodes { id } ${PAGE_INFO} } }`
    const nodes = await walk(async (cursor) => {
      const { data, errors } = await api.send(query, { cursor })
      assert.deepEqual(errors, undefined)
      return data.page
    }, direction)
    found.push(nodes.map(({ id }) => id))
  }
  assert.deepEqual(found[1], found[0])
  return found[0]
}
