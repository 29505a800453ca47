import assert from 'node:assert/strict'
import { join } from 'node:path'
import { sql } from 'kysely'

import { PAGE_INFO, startApp, walk } from '../../support/app.js'
import { command } from '../../support/command.js'
import { engine, needsServer, scratchDatabase } from '../../support/database.js'
import { directoryWith } from '../../support/files.js'
import { needsOwnMysql, startMysql } from '../../support/servers.js'
import { watchNesting } from '../../support/nesting.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'
import { POSTGRES_TYPES } from './column-types.js'
import { drawIndexes, drawSettings, drawTables, statementsFor } from './draw-database.js'
import { describeApi } from './drawn-api.js'
import { queryDrawer } from './plain-sql.js'

// To explore further: PROPERTY_SEED=100 PROPERTY_DATABASES=300 npm test -- drawn
const firstSeed = Number(process.env.PROPERTY_SEED) || 1
const databases = Number(process.env.PROPERTY_DATABASES ?? 8)
const QUERIES = 15
const testNesting = watchNesting(t)

const isMysql = engine === 'mysql'
const needs = isMysql ? needsOwnMysql : needsServer
// Its settings are the whole server's.
const server = isMysql && !needs.skip ? await startMysql(t) : undefined

/** Draws and creates a database, and calls `use` with a connection that none of the drawn settings reach. */
async function withDrawnDatabase(t, random, use) {
  const database = await scratchDatabase(t, server?.url)
  const tables = drawTables(random, isMysql)
  const settings = drawSettings(random, isMysql)
  const { quote } = database
  await database.db.connection().execute(async (connection) => {
    const run = async (text) => (await sql.raw(text).execute(connection)).rows
    if (isMysql) await run("set sql_mode = 'STRICT_ALL_TABLES'")
    else await run(`${POSTGRES_TYPES} set TimeZone = 'UTC'`)
    const indexes = random.chance(0.7) ? drawIndexes(random, tables, isMysql, quote) : []
    for (const statement of [...statementsFor(tables, isMysql, quote), ...indexes])
      await run(statement)

    const name = new URL(database.url).pathname.slice(1)
    for (const [setting, value] of settings)
      await run(
        isMysql
          ? `set global ${setting} = ${value}`
          : `alter database ${name} set ${setting} = '${value}'`,
      )
    const databaseUrl =
      database.url + (isMysql ? random.pick(['', '?charset=utf8', '?charset=latin1']) : '')
    await use({ tables, databaseUrl, plainSql: { run, quote } })
  })
}

for (let seed = firstSeed; seed < firstSeed + databases; seed++) {
  t.test(
    `after init, a drawn database answers as plain SQL does (seed ${seed})`,
    needs,
    async (t) => {
      const random = createRandom(seed)
      await withDrawnDatabase(t, random, async ({ tables, databaseUrl, plainSql }) => {
        const options = { cwd: directoryWith(t), env: { DATABASE_URL: databaseUrl } }
        for (const name of ['init', 'check']) {
          const { code, output } = await command([name], options)
          assert.equal(code, 0, output)
          for (const advice of output.match(/^ +CREATE INDEX .*/gm) ?? [])
            await plainSql.run(advice)
        }
        const api = await startApp(t, {
          databaseUrl,
          configFile: join(options.cwd, 'config/sites/main/config.yaml'),
        })
        const types = describeApi(
          tables,
          api.app.graphql.schema,
          api.app.typograph.siteConfig.typograph,
        )
        const drawQuery = queryDrawer(random, plainSql)
        const ask = async (query, variables) => {
          const { data, errors } = await api.send(query, variables)
          assert.ok(
            !errors,
            `${errors?.[0].message} in ${query}\n${JSON.stringify(api.logs.findLast(({ err }) => err?.code)?.err.message)}`,
          )
          return data.found
        }

        let rowCount = 0
        for (let run = 0; run < QUERIES; run++) {
          const type = random.pick(types)
          const { args, selection, rows, record } = await drawQuery(type)
          const query = `{ found: ${type.list}(${args}) ${selection} }`
          // Interpreted, and then projected and prepared, alone and in one round trip.
          const answers = [await ask(query), await ask(query)]
          for (const found of [...answers, ...(await Promise.all([ask(query), ask(query)]))]) {
            if (JSON.stringify(found) !== JSON.stringify(rows))
              return t.strictSame(found, rows, query)
          }
          for (const [direction, paging] of Object.entries({
            forward: 'first: 2, after',
            backward: 'last: 1, before',
          })) {
            const page = `query ($cursor: String) { found: ${type.connection}(${args}, ${paging}: $cursor) { nodes { ordinal } ${PAGE_INFO} } }`
            assert.deepEqual(
              await walk((cursor) => ask(page, { cursor }), direction),
              rows.map(({ ordinal }) => ({ ordinal })),
              page,
            )
          }
          assert.deepEqual(
            await ask(`{ found: ${type.record}(${record.args}) { ordinal } }`),
            { ordinal: record.ordinal },
            record.args,
          )
          rowCount += rows.length
          api.logs.length = 0
        }
        t.ok(rowCount > QUERIES, `${rowCount} rows were compared`)
      })
    },
  )
}

if (!needs.skip) testNesting(0.8)
