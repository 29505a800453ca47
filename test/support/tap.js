import root from 'tap'
import { makeStrict } from './strict.js'

makeStrict(root)
root.beforeEach(makeStrict)

// What a test file takes for `t`: tap's root if the file is run alone, else its own subtest.
let current = root
export { current as default }

/** Runs a test file in this process, and returns its result. */
export async function runFile(file) {
  let test
  const environment = { ...process.env }
  await root.test(file, { timeout: 1_200_000 }, async (t) => {
    current = test = t
    await import(new URL(`../../${file}`, import.meta.url))
  })
  for (const name of Object.keys(process.env)) if (!(name in environment)) delete process.env[name]
  Object.assign(process.env, environment)
  return { isPassing: test.passing(), totals: test.assertTotals.toJSON() }
}
