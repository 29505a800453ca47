import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { KEYS, contest } from './contest.js'
import { CONTESTANTS, contestantOf } from './contestants.js'
import { benchFile, figure, median, printTable } from './support.js'
import { WORKLOADS, bodyFor } from './workloads.js'

const WARM_UP_SECONDS = 4

let runCount = 0

async function load({ title, url }, bodiesFile, seconds) {
  const args = [
    '-t1',
    '-c16',
    `-d${seconds}s`,
    '--timeout',
    '30s',
    '-s',
    benchFile('requests.lua'),
    url,
  ]
  const { stdout } = await promisify(execFile)('wrk', [
    ...args,
    '--',
    bodiesFile,
    `${++runCount}000000`,
  ])
  const result = JSON.parse(stdout.slice(stdout.lastIndexOf('\n')))
  assert.equal(result.failures, 0, `${title} gave errors under load`)
  return result
}

/** By contestant. */
export function measure(workload, site, { rounds, seconds, directory, ...field }) {
  return contest(workload, site, field, async (contestants) => {
    const runs = contestants.map(() => [])
    for (let round = 0; round <= rounds; round++) {
      for (let turn = 0; turn < contestants.length; turn++) {
        const index = (turn + round) % contestants.length
        const contestant = contestants[index]
        const file = join(directory, 'bodies')
        writeFileSync(file, KEYS.map((key) => bodyFor(contestant.api, workload, key)).join('\n'))
        const result = await load(contestant, file, round === 0 ? WARM_UP_SECONDS : seconds)
        if (round > 0) runs[index].push({ ...result, memory: contestant.residentMegabytes() })
      }
    }
    return runs.map((results) => {
      const of = (key) => results.map((result) => result[key])
      return { rate: median(of('rate')), p99: median(of('p99')), memory: Math.max(...of('memory')) }
    })
  })
}

/** Prints the rates of variants of one server, each against the first. */
export async function compareVariants(workload, site, options, [heading, against]) {
  const results = Object.entries(await measure(workload, site, options))
  printTable(
    [heading, 'Requests per second', against],
    results.map(([name, { rate }]) => [
      contestantOf(name).title,
      figure(rate),
      `${figure(rate / results[0][1].rate, 2)}×`,
    ]),
  )
}

const FIGURES = {
  'Requests per second': ['rate', 0],
  'p99 latency, ms': ['p99', 1],
  'Resident memory, MB': ['memory', 0],
}

const RIVALS = {
  'PostGraphile 5': ['postgraphile5'],
  'The faster PostGraphile': ['postgraphile5', 'postgraphile4'],
  Platformatic: ['platformatic'],
  'The floor': ['floor'],
  'The baseline': ['baseline'],
}

/** `sites` has a database and our configuration for each kind of data. */
export async function compareThroughput(sites, options) {
  const { workloads } = options
  const results = []
  for (const workload of workloads)
    results.push(await measure(workload, sites[WORKLOADS[workload].data], options))
  const print = (heading, rows) =>
    printTable(
      [heading, ...workloads],
      rows.filter(([, ...cells]) => cells.some((cell) => cell !== '–')),
    )

  for (const [heading, [key, digits]] of Object.entries(FIGURES)) {
    print(
      heading,
      options.contestants.map((name) => [
        CONTESTANTS[name].title,
        ...results.map((result) => (result[name] ? figure(result[name][key], digits) : '–')),
      ]),
    )
  }

  function ratio(result, rivals) {
    const best = Math.max(...rivals.map((name) => result[name]?.rate ?? 0))
    return best && result.typograph ? `${figure(result.typograph.rate / best, 2)}×` : '–'
  }
  print(
    'Our rate against',
    Object.entries(RIVALS).map(([title, rivals]) => [
      title,
      ...results.map((result) => ratio(result, rivals)),
    ]),
  )
}
