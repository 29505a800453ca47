// No GraphQL: hand-written prepared SQL that gives the same JSON. `query` names the workload.
import Fastify from 'fastify'
import pg from 'pg'

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 10 })
const rowsOf = async (name, text, ...values) => (await pool.query({ name, text, values })).rows

const EXPERT = 'e.uid, e.given_name as "givenName", e.family_name as "familyName", e.email'
const keyOf = (cursor) => Number(atob(cursor).slice('cursor:'.length))

function connection(nodes, hasNextPage) {
  const edges = nodes.map((node) => ({ cursor: btoa(`cursor:${node.uid}`), node }))
  return { expertsConnection: { edges, pageInfo: { hasNextPage, endCursor: edges.at(-1).cursor } } }
}

const workloads = {
  async point({ uid }) {
    const [expert] = await rowsOf('point', `select ${EXPERT} from expert e where uid = $1`, uid)
    return { expert }
  },

  async page({ after }) {
    const rows = await rowsOf(
      'page',
      `select ${EXPERT} from expert e where uid > $1 order by uid limit 51`,
      keyOf(after),
    )
    return connection(rows.slice(0, 50), rows.length > 50)
  },

  async nested({ after }) {
    const rows = await rowsOf(
      'nested',
      `select ${EXPERT}, d.name as discipline, t.name as taxonomy from expert e
       left join discipline d on d.uid = e.primary_discipline left join taxonomy t on t.uid = d.taxonomy
       where e.uid > $1 order by e.uid limit 51`,
      keyOf(after),
    )
    const nodes = new Map()
    for (const { uid, givenName, familyName, email, discipline, taxonomy } of rows.slice(0, 50)) {
      const primaryDiscipline = { name: discipline, taxonomy: { name: taxonomy } }
      nodes.set(uid, { uid, givenName, familyName, email, primaryDiscipline, disciplines: [] })
    }
    const links = await rowsOf(
      'links',
      `select m.uid_local, d.name from expert_discipline_mm m join discipline d on d.uid = m.uid_foreign
       where m.uid_local = any($1) order by m.uid_local, m.sorting`,
      [...nodes.keys()],
    )
    for (const { uid_local: uid, name } of links) nodes.get(uid).disciplines.push({ name })
    return connection([...nodes.values()], rows.length > 50)
  },

  async wide() {
    const rows = await rowsOf('taxonomies', 'select uid, name from taxonomy order by uid')
    const taxonomies = new Map(rows.map(({ uid, name }) => [uid, { uid, name, disciplines: [] }]))
    const disciplines = await rowsOf(
      'disciplines',
      'select uid, name, taxonomy from discipline where taxonomy = any($1) order by uid',
      [...taxonomies.keys()],
    )
    for (const { uid, name, taxonomy } of disciplines)
      taxonomies.get(taxonomy).disciplines.push({ uid, name })
    return { taxonomies: [...taxonomies.values()] }
  },
}

const app = Fastify()
app.post('/graphql', async ({ body }) => ({ data: await workloads[body.query](body.variables) }))
process.send(await app.listen({ port: 0, host: '127.0.0.1' }))
