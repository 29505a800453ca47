// Runs each test file whose path has one of the arguments in it, or all.
// Files share a few processes, since loading the package and PGlite takes longer than most of them run.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { globSync } from 'tinyglobby'

const wanted = process.argv.slice(2)
const files = globSync('test/**/*.test.js')
  .filter((file) => wanted.length === 0 || wanted.some((part) => file.includes(part)))
  .sort()
if (files.length === 0) throw new Error('No test file matches')
const totals = { pass: 0, fail: 0, skip: 0 }

async function work() {
  // Optimizing PGlite's WebAssembly takes longer than the suite runs.
  const worker = fork('test/support/worker.js', {
    execArgv: ['--liftoff-only'],
    env: { ...process.env, TAP_TIMEOUT: '1200' },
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
