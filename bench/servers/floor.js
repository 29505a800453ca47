// No GraphQL: hand-written SQL that gives the same JSON. `query` names the workload.
import Fastify from 'fastify'

const isPostgres = process.env.DATABASE_URL.startsWith('postgres')
const statements = await import(isPostgres ? './floor-postgres.js' : './floor-mysql.js')

const keyOf = (cursor) => Number(atob(cursor).slice('cursor:'.length))

function connection(nodes, hasNextPage) {
  const edges = nodes.map((node) => ({ cursor: btoa(`cursor:${node.uid}`), node }))
  return { expertsConnection: { edges, pageInfo: { hasNextPage, endCursor: edges.at(-1).cursor } } }
}

const workloads = {
  point: async ({ uid }) => ({ expert: (await statements.expert(uid))[0] }),

  async page({ after }) {
    const rows = await statements.experts(keyOf(after))
    return connection(rows.slice(0, 50), rows.length > 50)
  },

  async nested({ after }) {
    const rows = await statements.expertsWithTaxonomy(keyOf(after))
    const nodes = new Map()
    for (const { uid, givenName, familyName, email, discipline, taxonomy } of rows.slice(0, 50)) {
      const primaryDiscipline = { name: discipline, taxonomy: { name: taxonomy } }
      nodes.set(uid, { uid, givenName, familyName, email, primaryDiscipline, disciplines: [] })
    }
    for (const { uid, name } of await statements.disciplinesOf([...nodes.keys()]))
      nodes.get(uid).disciplines.push({ name })
    return connection([...nodes.values()], rows.length > 50)
  },

  wide: async () => ({ taxonomies: await statements.taxonomies() }),

  async latest() {
    const boards = new Map()
    for (const { board, name, id, title } of await statements.latestPosts()) {
      if (!boards.has(board)) boards.set(board, { name, posts: { nodes: [] } })
      if (id !== null) boards.get(board).posts.nodes.push({ id, title })
    }
    return { boards: [...boards.values()] }
  },

  async client({ where }) {
    const rows = await statements.feed(where.boardId.eq)
    const edges = rows.slice(0, 50).map((row) => ({
      cursor: btoa(`keyset:["-createdAt,#key","${row.createdAt}",${row.id}]`),
      node: {
        id: row.id,
        title: row.title,
        createdAt: row.createdAt,
        author: { id: row.authorId, name: row.author, __typename: 'Author' },
        score: row.score,
        board: { id: row.boardId, name: row.board, __typename: 'Board' },
        __typename: 'Post',
      },
      __typename: 'PostEdge',
    }))
    const pageInfo = {
      hasNextPage: rows.length > 50,
      endCursor: edges.at(-1).cursor,
      __typename: 'PageInfo',
    }
    return { posts: { edges, pageInfo, __typename: 'PostConnection' } }
  },

  profile: async ({ id }) => ({ author: await statements.profile(id) }),

  deep: async ({ id }) => ({ post: await statements.deepPost(id) }),

  async screen(keys) {
    const row = await statements.screen(keys)
    return {
      a: { title: row.a },
      b: row.b,
      c: { name: row.c, posts: { nodes: row.posts } },
      d: { name: row.d },
      e: { totalCount: row.boardCount, nodes: row.boards },
      f: { nodes: row.authors },
    }
  },

  async update({ id, score }) {
    const { title, author } = await statements.updateScore(id, score)
    return { updatePost: { title, author: { name: author } } }
  },

  insert: async ({ input }) => ({ createBill: await statements.insertBill(input) }),

  children: async ({ input }) => ({ createBill: await statements.insertBillWithLines(input) }),
}

const app = Fastify()
app.post('/graphql', async ({ body }) => ({ data: await workloads[body.query](body.variables) }))
process.send(await app.listen({ port: 0, host: '127.0.0.1' }))
