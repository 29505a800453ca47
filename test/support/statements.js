import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { CompiledQuery } from 'kysely'

const CHANNEL = 'fastify-typograph:statement'

/** A list that gets each statement's run until the test ends. */
export function watchStatements(t) {
  const runs = []
  const collect = (run) => runs.push(run)
  subscribe(CHANNEL, collect)
  t.teardown(() => unsubscribe(CHANNEL, collect))
  return runs
}

/** The last statement that reads a list. On MariaDB and MySQL a record leaves with its relations, and may end after them. */
export function lastListIn(runs) {
  return runs.findLast(({ purpose }) => {
    const { shape, relation } = purpose?.plan.collection ?? {}
    return purpose?.levels || relation || shape !== 'record'
  })
}

/** MariaDB prepares the statements that do not declare a derived table, so each that has one must. */
export function watchDerivedTables(t) {
  const undeclared = new Set()
  const check = ({ query: { sql, needs }, purpose }) => {
    if (purpose && !needs.hasDerivedTables && /(?<!for )\b(from|join) (\(|json_table)/.test(sql))
      undeclared.add(sql)
  }
  subscribe(CHANNEL, check)
  t.teardown(() => unsubscribe(CHANNEL, check))
  return undeclared
}

/** Runs a statement again, and has the database count the rows that it takes from tables and indexes. */
export function rowsReadBy(database, { sql, parameters, needs }) {
  return database.db.connection().execute(async (connection) => {
    const run = async (text, values) =>
      (await connection.executeQuery(CompiledQuery.raw(text, values))).rows
    if (database.dialect.name === 'mysql') {
      await run('flush status')
      await run(database.dialect.withSettings(sql, needs)(), parameters)
      const counters = await run(
        `show session status where variable_name like 'Handler_read%' or variable_name = 'Handler_icp_attempts'`,
      )
      return counters.reduce((sum, { Value }) => sum + Number(Value), 0)
    }
    const [row] = await run(`explain (analyze, format json) ${sql}`, parameters)
    const plan = row['QUERY PLAN']
    const count = (node) =>
      (node['Relation Name']
        ? (node['Actual Rows'] + (node['Rows Removed by Filter'] ?? 0)) * node['Actual Loops']
        : 0) + (node.Plans ?? []).reduce((sum, below) => sum + count(below), 0)
    return count((typeof plan === 'string' ? JSON.parse(plan) : plan)[0].Plan)
  })
}
