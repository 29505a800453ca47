// Runs each test file whose path has one of the arguments in it, or all.
// Files share a few processes, since loading the package and PGlite takes longer than most of them run.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { globSync } from 'tinyglobby'

/** A file with this line runs on the embedded database alone. */
const RUNS_ONCE = '// The database makes no difference to this file.'
/** They go first, so that no process is left with one of them when the others are done. */
const SLOW = /property|trees|cli\/|release|real-data|docs/

const wanted = process.argv.slice(2)
const isOnServer = Boolean(process.env.TEST_POSTGRES_URL || process.env.TEST_MYSQL_URL)
const files = globSync('test/**/*.test.js')
  .filter((file) => wanted.length === 0 || wanted.some((part) => file.includes(part)))
  .filter((file) => !isOnServer || !readFileSync(file, 'utf8').includes(RUNS_ONCE))
  .sort()
  .sort((a, b) => SLOW.test(b) - SLOW.test(a))
if (files.length === 0) throw new Error('No test file matches')
const totals = { pass: 0, fail: 0, skip: 0 }

async function work() {
  const worker = fork('test/support/worker.js', {
    // With a larger young generation, the collector runs far less often.
    execArgv: ['--max-semi-space-size=64', '--min-semi-space-size=64'],
    env: { ...process.env, TAP_TIMEOUT: '3600' },
    silent: true,
  })
  let output = ''
  for (const stream of [worker.stdout, worker.stderr])
    stream.setEncoding('utf8').on('data', (text) => (output += text))
  const closed = Promise.all([once(worker, 'exit'), once(worker.stdout, 'close')])
  const died = closed.then(() => ({ isPassing: false }))
  let onResult
  // tap sends messages of its own.
  worker.on('message', (message) => 'isPassing' in message && onResult(message))

  let hasFailed = false
  for (let file; worker.connected && (file = files.shift());) {
    const start = performance.now()
    worker.send(file)
    const result = await Promise.race([new Promise((resolve) => (onResult = resolve)), died])
    for (const name of Object.keys(totals)) totals[name] += result.totals?.[name] ?? 0
    hasFailed ||= !result.isPassing
    console.log(
      `${result.isPassing ? 'ok' : 'FAILED'} ${file} (${((performance.now() - start) / 1000).toFixed(1)} s)`,
    )
  }

  if (worker.connected) worker.disconnect()
  await closed
  if (worker.exitCode === 0 && !hasFailed) return
  console.log(output.replace(/^ *(ok |1\.\.|$).*\n/gm, ''))
  totals.fail ||= 1
}

await Promise.all(Array.from({ length: Math.min(availableParallelism(), files.length, 4) }, work))
console.log(`${totals.pass} passed, ${totals.fail} failed, ${totals.skip} skipped`)
process.exitCode = totals.fail > 0 ? 1 : 0
