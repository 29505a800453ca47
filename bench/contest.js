import assert from 'node:assert/strict'
import { apiOf, contestantOf, startContestant } from './contestants.js'
import { WORKLOADS, bodyFor, canRun, learnCursors } from './workloads.js'

/** Spread over the whole table, and the same for everyone. */
export const KEYS = Array.from({ length: 5000 }, (_, index) => 1 + ((index * 7919) % 99_900))

const OWN_TO_EACH_API = ['cursor', 'pageInfo', '__typename']

/**
 * Starts those who can run a workload, as new processes so that their memory is its own, and checks that
 * they give the same rows. `measure` gives a result for each of them. Returns those by name.
 */
export async function contest(workload, site, { engine, contestants: names }, measure) {
  const contestants = await Promise.all(
    names
      .filter(
        (name) => contestantOf(name).engines.includes(engine) && canRun(apiOf(name), workload),
      )
      .map((name) => startContestant(name, site)),
  )
  try {
    for (const contestant of contestants) await learnCursors(contestant, workload)
    await assertSameRows(contestants, workload)
    const results = await measure(contestants)
    return Object.fromEntries(contestants.map(({ name }, index) => [name, results[index]]))
  } finally {
    await Promise.all(contestants.map(({ stop }) => stop()))
  }
}

/** The values of a response, without what differs between APIs for the same rows. */
function valuesOf(node, key) {
  if (key === 'createdAt') return [new Date(/^\d+$/.test(node) ? Number(node) : node).getTime()]
  if (typeof node !== 'object' || node === null) return [String(node)]
  const entries = Object.entries(node).filter(([name]) => !OWN_TO_EACH_API.includes(name))
  return entries.flatMap(([name, value]) => valuesOf(value, name))
}

async function assertSameRows(contestants, workload) {
  for (const key of KEYS.slice(1, 4)) {
    const answers = await Promise.all(
      contestants.map(({ post, api }) => post(bodyFor(api, workload, key, key))),
    )
    const { differsIn = [] } = WORKLOADS[workload]
    const alike = (name, value) => (differsIn.includes(name) ? typeof value : value)
    const rows = answers.map((answer) => JSON.parse(JSON.stringify(answer, alike)))
    rows.forEach((answer, index) => {
      const { title, api } = contestants[index]
      // The floor is held to every byte.
      const comparable =
        api === 'floor' && contestants[0].api === 'typograph' ? JSON.stringify : valuesOf
      assert.deepEqual(comparable(answer), comparable(rows[0]), `${title} differs on ${workload}`)
    })
  }
}
