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
