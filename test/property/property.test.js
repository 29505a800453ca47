import assert from 'node:assert/strict'
import { buildSchema, graphql, parse, printSchema } from 'graphql'
import { isSafeToCompile } from '../../dist/plugins/mercurius/jit-safety.js'
import { startApp } from '../support/app.js'
import { engine, only, scratchDatabase } from '../support/database.js'
import { naiveResolver } from './naive.js'
import { randomQuery } from './random-query.js'
import { TYPES, config, createIndexes, createRandom, createRows, sdl } from './world.js'
import { watchDerivedTables } from '../support/statements.js'
import { watchNesting } from '../support/nesting.js'
import t from '../support/tap.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=5000 npm test -- property/property
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 120)
const testNesting = watchNesting(t)

const undeclared = watchDerivedTables(t)
const random = createRandom(seed)
const database = await scratchDatabase(t)
const tables = await createRows(database, random)
const fieldResolver = naiveResolver(tables)

function extend({ resolvers }) {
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
}

/** Returns how many statements read each parent's page from an index. */
async function compareQueries(t) {
  const api = await startApp(t, { db: database.db, sdl, config, extend })
  // Through its text, so that it has none of our resolvers.
  const schema = buildSchema(printSchema(api.app.graphql.schema))
  const counts = { compiled: 0, withRows: 0, fromIndex: 0 }

  for (let run = 0; run < runs; run++) {
    const { query, variants } = randomQuery(random)
    const expected = []
    for (const variableValues of variants) {
      const result = await graphql({ schema, source: query, variableValues, fieldResolver })
      assert.equal(result.errors, undefined, `The generator wrote a bad query: ${query}`)
      expected.push(JSON.stringify(result, null, 1))
    }
    const compare = async (variant) => {
      const { data, errors } = await api.send(query, variants[variant])
      const found = JSON.stringify({ data, errors }, null, 1)
      assert.equal(found, expected[variant], `${query}\n${JSON.stringify(variants[variant])}`)
      if (/"(uid|name|score|rank)"/.test(found)) counts.withRows++
    }
    // The first request is interpreted. The others are projected or compiled, and share round trips.
    await compare(0)
    counts.fromIndex += api.statements.filter((text) =>
      / lateral |boundary0| as pages/.test(text),
    ).length
    await Promise.all([1, 0, 1].map(compare))
    if (isSafeToCompile(api.app.graphql.schema, parse(query))) counts.compiled++
    api.logs.length = 0
  }
  t.ok(counts.compiled > runs / 2, `${counts.compiled} of ${runs} queries can be compiled`)
  t.ok(counts.withRows > runs * 2, `${counts.withRows} of ${runs * 4} results had rows`)
  return counts.fromIndex
}

t.test(`random queries give the naive result (seed ${seed})`, compareQueries)

t.test(`and so they do where indexes serve the pages (seed ${seed})`, async (t) => {
  await createIndexes(database, random, engine === 'mysql')
  const fromIndex = await compareQueries(t)
  t.ok(fromIndex > runs / 30, `${fromIndex} statements read each parent's page from an index`)
})

t.test('each of those statements has declared its derived tables', only('mysql'), async (t) => {
  t.same([...undeclared], [])
})

testNesting(0.95)
