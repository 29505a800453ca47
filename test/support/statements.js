import { subscribe, unsubscribe } from 'node:diagnostics_channel'

const CHANNEL = 'fastify-typograph:statement'

/** A list that gets each statement's run until the test ends. */
export function watchStatements(t) {
  const runs = []
  const collect = (run) => runs.push(run)
  subscribe(CHANNEL, collect)
  t.teardown(() => unsubscribe(CHANNEL, collect))
  return runs
}

/** MariaDB prepares the statements that do not declare a derived table, so each that has one must. */
export function watchDerivedTables(t) {
  const undeclared = new Set()
  const check = ({ query: { sql, needs }, purpose }) => {
    if (purpose && !needs.hasDerivedTables && /\b(from|join) (\(|json_table)/.test(sql))
      undeclared.add(sql)
  }
  subscribe(CHANNEL, check)
  t.teardown(() => unsubscribe(CHANNEL, check))
  return undeclared
}
