import assert from 'node:assert/strict'
import { buildSchema, graphql, printSchema } from 'graphql'
import { createTextIndexSql } from '../../../dist/lib/cli/project/missing-indexes.js'
import { startApp } from '../../support/app.js'
import { engine, only, scratchDatabase } from '../../support/database.js'
import { watchDerivedTables } from '../../support/statements.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'
import { naiveResolver } from './naive.js'
import { randomQuery } from './random-query.js'
import { INDEXES, TYPES, addForeignKey, configWith, createRows, sdl } from './world.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=2000 npm test -- property/queries
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? (engine === 'pglite' ? 40 : 150))

const undeclared = watchDerivedTables(t)
const random = createRandom(seed)
const database = await scratchDatabase(t)
const tables = await createRows(database, random, engine === 'mysql')

/** The databases round an average in different places. */
const textOf = (result) =>
  JSON.stringify(
    result,
    (_, value) => (typeof value === 'number' ? Number(value.toFixed(10)) : value),
    1,
  )

/** Returns the app, and the text of all statements. */
async function compareQueries(t, hasDefault) {
  const api = await startApp(t, {
    db: database.db,
    sdl,
    config: configWith({ hasDefault }),
    identify: ({ headers }) => headers.role && { role: headers.role },
  })
  const schema = buildSchema(printSchema(api.app.graphql.schema))
  const statements = []
  let withRows = 0
  for (let run = 0; run < runs; run++) {
    const [source, isClerk] = [randomQuery(random), random.chance(0.3)]
    const expected = await graphql({
      schema,
      source,
      fieldResolver: naiveResolver(tables, { hasDefault, isClerk }),
    })
    assert.equal(expected.errors, undefined, `The generator wrote a bad query: ${source}`)
    // It is interpreted, and then projected or compiled.
    for (let round = 0; round < 3; round++) {
      const { data, errors } = await api.send(
        source,
        {},
        { headers: isClerk ? { role: 'clerk' } : {} },
      )
      assert.equal(
        textOf({ data, errors }),
        textOf(expected),
        `${isClerk ? 'As a clerk: ' : ''}${source}`,
      )
    }
    if (/"id"|"count": [1-9]/.test(textOf(expected))) withRows++
    statements.push(...api.statements)
    api.logs.length = 0
  }
  t.ok(withRows > runs / 2, `${withRows} of ${runs} results had rows`)
  return { api, statements: statements.join('\n') }
}

t.test(`random queries give the naive result (seed ${seed})`, async (t) => {
  const { api, statements } = await compareQueries(t, false)
  t.notMatch(statements, /@@|against/)

  await t.test('and so they do with a default type, and with indexes', async (t) => {
    await database.run(INDEXES)
    await addForeignKey(database, tables)
    for (const type of TYPES) {
      const table = api.app.typograph.tables.find(type.toLowerCase())
      await database.run(
        createTextIndexSql({ database: { ...database, plain: database.db } }, table),
      )
    }
    const { statements } = await compareQueries(t, true)
    for (const form of [/@@|against/, /typograph_value0/, /typograph_nearest/, /typograph_sample/])
      t.match(statements, form)
    if (engine === 'mysql') t.match(statements, /limit \d+\) as `\w+` straight_join/, 'keys first')
  })
})

t.test('each of those statements has declared its derived tables', only('mysql'), async (t) => {
  t.same([...undeclared], [])
})
