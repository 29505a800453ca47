import assert from 'node:assert/strict'
import { buildSchema, graphql, parse, printSchema } from 'graphql'
import { isSafeToCompile } from '../../dist/lib/jit/jit-safety.js'
import { startApp } from '../support/app.js'
import { scratchDatabase } from '../support/database.js'
import { naiveResolver } from './naive.js'
import { randomQuery } from './random-query.js'
import { TYPES, config, createRandom, createRows, sdl } from './world.js'
import t from '../support/tap.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=5000 npm test -- property/property
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 300)

const random = createRandom(seed)
const database = await scratchDatabase(t)
const tables = await createRows(database, random)
const api = await startApp(t, {
  db: database.db,
  sdl,
  config,
  extend({ resolvers }) {
    for (const [type, table] of TYPES.map((name) => [name, name.toLowerCase()])) {
      resolvers.register(`custom${type}`, async (_args, { db, rowCondition }) =>
        db
          .selectFrom(table)
          .selectAll()
          .where(await rowCondition(table))
          .orderBy('uid')
          .execute(),
      )
    }
  },
})
// Through its text, so that it has none of our resolvers.
const schema = buildSchema(printSchema(api.app.graphql.schema))
const fieldResolver = naiveResolver(tables)

t.test(
  `random queries give the naive result before and after the JIT (seed ${seed})`,
  async (t) => {
    let [compiled, withRows] = [0, 0]
    for (let run = 0; run < runs; run++) {
      const { query, variants } = randomQuery(random)
      // The first request is interpreted. The others meet a compiled query and a cached plan.
      for (const variables of [variants[0], variants[1], variants[0]]) {
        const expected = await graphql({
          schema,
          source: query,
          variableValues: variables,
          fieldResolver,
        })
        assert.equal(expected.errors, undefined, `The generator wrote a bad query: ${query}`)
        const { data, errors } = await api.send(query, variables)
        const [found, wanted] = [{ data, errors }, expected].map((result) =>
          JSON.stringify(result, null, 1),
        )
        if (found !== wanted) return t.equal(found, wanted, 'same result', { query, variables })
        if (/"(uid|name|score|rank)"/.test(found)) withRows++
      }
      if (isSafeToCompile(schema, parse(query))) compiled++
      api.logs.length = 0
    }
    t.ok(compiled > runs / 2, `${compiled} of ${runs} queries were compiled`)
    t.ok(withRows > runs * 1.5, `${withRows} of ${runs * 3} results had rows`)
  },
)
