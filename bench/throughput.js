import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { CONTESTANTS, apiOf, contestantOf, startContestant } from './contestants.js'
import { benchFile, figure, median, printTable } from './support.js'
import { WORKLOADS, bodyFor, canRun, learnCursors } from './workloads.js'

/** Spread over the whole table, and the same for everyone. */
const KEYS = Array.from({ length: 5000 }, (_, index) => 1 + ((index * 7919) % 99_900))

const WARM_UP_SECONDS = 4

const OWN_TO_EACH_API = ['cursor', 'pageInfo', '__typename']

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
      contestants.map(({ post, api }) => post(bodyFor(api, workload, key))),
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

/** By contestant. Each workload gets new processes, so that their memory is its own. */
export async function measure(
  workload,
  site,
  { engine, contestants: names, rounds, seconds, directory },
) {
  const contestants = await Promise.all(
    names
      .filter(
        (name) => contestantOf(name).engines.includes(engine) && canRun(apiOf(name), workload),
      )
      .map((name) => startContestant(name, site)),
  )
  const runs = contestants.map(() => [])
  try {
    for (const contestant of contestants) {
      const hasCursors = WORKLOADS[workload].queries[contestant.api]?.includes(': Cursor')
      if (hasCursors) await learnCursors(contestant)
    }
    await assertSameRows(contestants, workload)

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
  } finally {
    await Promise.all(contestants.map(({ stop }) => stop()))
  }
  return Object.fromEntries(
    contestants.map(({ name }, index) => {
      const of = (key) => runs[index].map((run) => run[key])
      const memory = Math.max(...of('memory'))
      return [name, { rate: median(of('rate')), p99: median(of('p99')), memory }]
    }),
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
