import assert from 'node:assert/strict'
import { execFileSync, fork } from 'node:child_process'
import { once } from 'node:events'
import { benchFile } from './support.js'

const ALL = ['postgres', 'mariadb', 'mysql']

/** By the name of their server: the name to print, and the databases that they serve. */
export const CONTESTANTS = {
  typograph: { title: 'fastify-typograph', engines: ALL },
  ...(process.env.BENCH_BASELINE && {
    baseline: {
      title: 'Baseline',
      engines: ALL,
      api: 'typograph',
      file: 'servers/typograph.js',
      build: process.env.BENCH_BASELINE,
    },
  }),
  floor: { title: 'Floor', engines: ALL },
  postgraphile5: { title: 'PostGraphile 5', engines: ['postgres'] },
  postgraphile4: {
    title: 'PostGraphile 4',
    engines: ['postgres'],
    file: 'postgraphile4/server.js',
  },
  platformatic: { title: 'Platformatic', engines: ALL },
}

const guarded = (title, api, variant, engines) => ({
  title,
  api,
  variant,
  engines,
  file: `servers/${api}.js`,
})

const ours = (title, api, variant) => ({
  title,
  api,
  variant,
  engines: ALL,
  file: 'servers/typograph.js',
})

/** The same servers, with other settings. */
const VARIANTS = {
  typo3Off: ours('Without the settings', 'typograph', 'false'),
  typo3On: ours('With both, in the default language', 'typograph', 'true'),
  typo3Translated: ours('With both, in another language', 'translated', 'true'),
  computed: ours('With a computed field', 'computed', 'computed'),
  transformed: ours('With a transformer', 'typograph', 'transformed'),
  rules: guarded('With a tenant rule', 'typograph', 'rules', ALL),
  policies: guarded('With row-level security', 'typograph', 'policies', ['postgres']),
  postgraphilePolicies: guarded(
    'PostGraphile 5 with row-level security',
    'postgraphile5',
    'policies',
    ['postgres'],
  ),
}

export const contestantOf = (name) => CONTESTANTS[name] ?? VARIANTS[name]

/** Which queries a contestant takes. */
export const apiOf = (name) => contestantOf(name).api ?? name

export async function startContestant(name, { url: databaseUrl, configFile }, execArgv = []) {
  const {
    title,
    build = benchFile('..'),
    file = `servers/${name}.js`,
    variant = '',
  } = contestantOf(name)
  const env = {
    ...process.env,
    NODE_ENV: 'production',
    DATABASE_URL: databaseUrl,
    VARIANT: variant,
  }
  const child = fork(benchFile(file), [build, configFile], { env, execArgv })
  const kill = () => child.kill()
  process.once('exit', kill)
  const [origin] = await Promise.race([once(child, 'message'), once(child, 'exit')])
  assert.equal(typeof origin, 'string', `${title} did not start`)
  const url = `${origin}/graphql`

  return {
    name,
    title,
    api: apiOf(name),
    url,
    async post(body) {
      const headers = { 'content-type': 'application/json' }
      const { data, errors } = await (await fetch(url, { method: 'POST', headers, body })).json()
      assert.equal(errors, undefined, `${title}: ${JSON.stringify(errors)}`)
      return data
    },
    residentMegabytes: () =>
      Number(execFileSync('ps', ['-o', 'rss=', '-p', String(child.pid)])) / 1024,
    stop: () => (process.off('exit', kill), kill(), once(child, 'exit')),
  }
}
