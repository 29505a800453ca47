// Runs each test file whose path has one of the arguments in it, or all, in a process of its own.
// tap's own runner would load its coverage and mocking hooks into each, which nearly doubles the time.
import { execFile } from 'node:child_process'
import { availableParallelism } from 'node:os'
import { globSync } from 'tinyglobby'

const wanted = process.argv.slice(2)
const files = globSync('test/**/*.test.js')
  .filter((file) => wanted.length === 0 || wanted.some((part) => file.includes(part)))
  .sort()
const totals = { pass: 0, fail: files.length === 0 ? 1 : 0, skip: 0 }

// Optimizing PGlite's WebAssembly takes longer than a test file runs.
const run = (file) =>
  new Promise((resolve) =>
    execFile(
      process.execPath,
      ['--liftoff-only', file],
      { env: { TAP_TIMEOUT: '300', ...process.env }, maxBuffer: Infinity },
      (error, stdout, stderr) => resolve({ hasFailed: error !== null, output: stdout + stderr }),
    ),
  )

async function work() {
  for (let file; (file = files.shift()); ) {
    const start = performance.now()
    const { hasFailed, output } = await run(file)
    const summary = /^# \{ total.*/m.exec(output)?.[0] ?? ''
    const count = (name) => Number(new RegExp(`${name}: (\\d+)`).exec(summary)?.[1] ?? 0)
    totals.pass += count('pass')
    totals.skip += count('skip')
    totals.fail += Math.max(count('fail'), Number(hasFailed))
    if (hasFailed) console.log(output)
    const seconds = ((performance.now() - start) / 1000).toFixed(1)
    console.log(`${hasFailed ? 'FAILED' : 'ok'} ${file} (${seconds} s)`)
  }
}

await Promise.all(Array.from({ length: Math.min(availableParallelism(), 4) }, work))
console.log(`${totals.pass} passed, ${totals.fail} failed, ${totals.skip} skipped`)
process.exitCode = totals.fail > 0 ? 1 : 0
