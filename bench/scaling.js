import assert from 'node:assert/strict'
import Fastify from 'fastify'
import typograph from '../dist/lib/index.js'
import { benchFile, execute, figure, median, millisecondsOf, printTable } from './support.js'

/** How one request's time grows with the length of a list and the depth of a page. */
export async function measureScaling(databaseUrl) {
  await execute(databaseUrl, 'create view some_experts as select * from expert where uid <= 10000')
  const app = Fastify()
  await app.register(typograph, {
    databaseUrl,
    config: {
      schemaFiles: [benchFile('schema.graphql')],
      tableMapping: { all: 'expert', some: 'some_experts', ordered: 'expert' },
    },
    mercurius: {
      schema:
        'extend type Query { all: [Expert]  some: [Expert]  ordered(orderBy: [String!], first: Int, after: String): ExpertConnection }',
    },
  })

  /** Takes turns, and gives each request's median time. */
  async function compare(runs, ...requests) {
    const times = requests.map(() => [])
    for (let run = 0; run < runs; run++) {
      for (const [index, { rows, ...payload }] of requests.entries()) {
        let response
        times[index].push(
          await millisecondsOf(
            async () => (response = await app.inject({ method: 'POST', url: '/graphql', payload })),
          ),
        )
        if (run === 0) assert.equal(response.body.split('"uid"').length - 1, rows)
      }
    }
    const [first, second] = times.map((list) => median(list.slice(runs / 4)))
    return [figure(first, 2), figure(second, 2), `${figure(second / first, 1)}×`]
  }

  const list = (field, rows) => ({ query: `{ ${field} { uid givenName familyName email } }`, rows })
  const results = [
    [
      'A list of 10,000 rows, and of 100,000',
      ...(await compare(24, list('some', 10_000), list('all', 100_000))),
    ],
  ]

  const query =
    'query ($orderBy: [String!], $after: String) { ordered(orderBy: $orderBy, first: 50, after: $after) { edges { node { uid email } } } }'
  for (const [order, direction] of [
    ['familyName', 'asc'],
    ['-familyName', 'desc'],
  ]) {
    const [row] = await execute(
      databaseUrl,
      `select family_name, uid from expert order by family_name ${direction}, uid offset 90000 limit 1`,
    )
    const after = btoa(`keyset:${JSON.stringify([`${order},#key`, row.family_name, row.uid])}`)
    const pages = [null, after].map((cursor) => ({
      query,
      variables: { orderBy: [order], after: cursor },
      rows: 50,
    }))
    results.push([
      `By \`${order}\`: the first page, and the one at row 90,000`,
      ...(await compare(400, ...pages)),
    ])
  }
  await app.close()
  await execute(databaseUrl, 'drop view some_experts')
  printTable(['One request, ms', 'First', 'Second', 'Ratio'], results)
}
