import assert from 'node:assert/strict'
import { startContestant } from './contestants.js'
import { execute, figure, median, millisecondsOf, printTable } from './support.js'
import { bodyFor } from './workloads.js'

/** How long one save with many children takes, against hand-written batches. Both are asked over HTTP. */
export async function measureWrites(site) {
  const contestants = await Promise.all(
    ['typograph', 'floor'].map((name) => startContestant(name, site)),
  )
  const times = contestants.map(() => [])
  const RUNS = 80
  try {
    for (let run = 0; run < RUNS; run++) {
      for (const [index, { api, post }] of contestants.entries()) {
        const body = bodyFor(api, 'children', run)
        times[index].push(await millisecondsOf(() => post(body)))
      }
    }
  } finally {
    await Promise.all(contestants.map(({ stop }) => stop()))
  }
  const [{ count }] = await execute(site.url, 'select count(*) as count from bill_line')
  assert.equal(Number(count), 2 * RUNS * 1000)

  const [ours, floor] = times.map((list) => median(list.slice(RUNS / 4)))
  printTable(
    ['One save, ms', 'fastify-typograph', 'Floor', 'Ratio'],
    [['A bill with 1,000 lines', figure(ours, 1), figure(floor, 1), `${figure(ours / floor, 1)}×`]],
  )
}
