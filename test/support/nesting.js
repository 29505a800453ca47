import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { engine, only } from './database.js'

const CHANNEL = 'fastify-typograph:statement'

/** Whether a field and those below it are read by one statement. */
export const nests = engine !== 'mysql'

/** How many statements a root field takes, if it would take `count` with one for each relation and count. */
export const statementsOf = (count) => (nests ? 1 : count)

/**
 * Counts how relations are read from now on. The function that it returns adds a test that PostgreSQL has found
 * the parents of at least this share of them itself, so that the tests before it have been through that path.
 */
export function watchNesting(t) {
  const counts = { nested: 0, apart: 0 }
  function count({ purpose }) {
    if (purpose?.plan.slot && purpose.plan.collection.relation) counts.apart++
    counts.nested += purpose?.levels?.filter(({ source }) => source).length ?? 0
  }
  subscribe(CHANNEL, count)
  t.teardown(() => unsubscribe(CHANNEL, count))
  return (share) =>
    t.test('relations have come with their parents', only('postgres', 'pglite'), async (t) => {
      const { nested, apart } = counts
      t.ok(nested > share * (nested + apart), `${nested} did, and ${apart} did not`)
    })
}
