import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { startContestant } from './contestants.js'
import { benchFile, figure, median, printTable } from './support.js'

/** Spread over the whole table, and the same for everyone. */
const KEYS = Array.from({ length: 5000 }, (_, index) => 1 + ((index * 7919) % 99_900))

/** The values of a response, without what differs between APIs for the same rows. */
function valuesOf(node) {
  if (typeof node !== 'object') return [String(node)]
  const entries = Object.entries(node).filter(([key]) => key !== 'cursor' && key !== 'pageInfo')
  return entries.flatMap(([, value]) => valuesOf(value))
}

async function assertSameRows(contestants, workload) {
  for (const key of KEYS.slice(1, 4)) {
    const answers = await Promise.all(
      contestants.map(({ post, bodyFor }) => post(bodyFor(workload, key))),
    )
    answers.forEach((answer, index) => {
      assert.deepEqual(
        valuesOf(answer),
        valuesOf(answers[0]),
        `${contestants[index].title} differs on ${workload}`,
      )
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

/** Sets `results[workload]` on each contestant that can run it. */
async function measure(all, workload, { rounds, seconds }, directory) {
  const contestants = all.filter(({ bodyFor }) => bodyFor(workload, 1))
  await assertSameRows(contestants, workload)
  const runs = contestants.map(() => [])
  // Round 0 warms up.
  for (let round = 0; round <= rounds; round++) {
    for (let turn = 0; turn < contestants.length; turn++) {
      const index = (turn + round) % contestants.length
      const contestant = contestants[index]
      const file = join(directory, 'bodies')
      writeFileSync(file, KEYS.map((key) => contestant.bodyFor(workload, key)).join('\n'))
      const result = await load(contestant, file, seconds)
      if (round > 0) runs[index].push({ ...result, memory: contestant.residentMegabytes() })
    }
  }
  contestants.forEach((contestant, index) => {
    const of = (key) => runs[index].map((run) => run[key])
    const result = {
      rate: median(of('rate')),
      p99: median(of('p99')),
      memory: Math.max(...of('memory')),
    }
    contestant.results = { ...contestant.results, [workload]: result }
  })
}

export async function compareThroughput(databaseUrl, options) {
  const { workloads } = options
  const directory = mkdtempSync(join(tmpdir(), 'typograph-bench-'))
  const contestants = []
  try {
    for (const name of options.contestants)
      contestants.push(await startContestant(name, databaseUrl))
    for (const workload of workloads) await measure(contestants, workload, options, directory)
  } finally {
    await Promise.all(contestants.map(({ stop }) => stop()))
    rmSync(directory, { recursive: true })
  }

  const columns = {
    'Requests per second': ['rate', 0],
    'p99 latency, ms': ['p99', 1],
    'Resident memory, MB': ['memory', 0],
  }
  for (const [heading, [key, digits]] of Object.entries(columns)) {
    const cell = (result) => (result ? figure(result[key], digits) : '–')
    const rows = contestants.map(({ title, results }) => [
      title,
      ...workloads.map((name) => cell(results?.[name])),
    ])
    printTable([heading, ...workloads], rows)
  }

  const rateOf = (prefix, workload) =>
    Math.max(
      0,
      ...contestants
        .filter(({ name }) => name.startsWith(prefix))
        .map(({ results }) => results?.[workload]?.rate ?? 0),
    )
  const ratio = (prefix, workload) =>
    rateOf(prefix, workload)
      ? `${figure(rateOf('typograph', workload) / rateOf(prefix, workload), 2)}×`
      : '–'
  const rivals = {
    'The faster PostGraphile': 'postgraphile',
    Platformatic: 'platformatic',
    'The floor': 'floor',
    ...(process.env.BENCH_BASELINE && { 'The baseline': 'baseline' }),
  }
  printTable(
    ['Our rate against', ...workloads],
    Object.entries(rivals).map(([title, prefix]) => [
      title,
      ...workloads.map((name) => ratio(prefix, name)),
    ]),
  )
}
