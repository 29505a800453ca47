import assert from 'node:assert/strict'
import { execFileSync, fork } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { benchFile } from './support.js'

const queries = JSON.parse(readFileSync(benchFile('workloads.json'), 'utf8'))

/** By the name of their server: the name to print, and which queries they take. */
export const CONTESTANTS = {
  typograph: { title: 'fastify-typograph', dialect: 'typograph' },
  ...(process.env.BENCH_BASELINE && {
    baseline: {
      title: 'Baseline',
      dialect: 'typograph',
      file: 'servers/typograph.js',
      build: process.env.BENCH_BASELINE,
    },
  }),
  floor: { title: 'Floor' },
  postgraphile5: { title: 'PostGraphile 5', dialect: 'postgraphile' },
  postgraphile4: {
    title: 'PostGraphile 4',
    dialect: 'postgraphile',
    file: 'postgraphile4/server.js',
  },
  platformatic: { title: 'Platformatic', dialect: 'platformatic' },
}

export async function startContestant(name, databaseUrl) {
  const { title, dialect, build = benchFile('..'), file = `servers/${name}.js` } = CONTESTANTS[name]
  const env = { ...process.env, NODE_ENV: 'production', DATABASE_URL: databaseUrl }
  const child = fork(benchFile(file), [build], { env })
  process.once('exit', () => child.kill())
  const [origin] = await Promise.race([once(child, 'message'), once(child, 'exit')])
  assert.equal(typeof origin, 'string', `${title} did not start`)
  const url = `${origin}/graphql`

  async function post(body) {
    const response = await fetch(url, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
    })
    const { data, errors } = await response.json()
    assert.equal(errors, undefined, `${title}: ${JSON.stringify(errors)}`)
    return data
  }

  let firstCursor = 'cursor:1'
  if (dialect === 'postgraphile') {
    const { allExperts } = await post(
      '{"query":"{ allExperts(first: 1) { pageInfo { endCursor } } }"}',
    )
    firstCursor = atob(allExperts.pageInfo.endCursor)
  }

  return {
    name,
    title,
    url,
    post,
    /** Undefined for a workload that this contestant cannot run. */
    bodyFor(workload, key) {
      // The point query under a name that no other request has.
      const isOneOff = workload === 'one-off'
      const query = dialect
        ? queries[isOneOff ? 'point' : workload][dialect]
        : !isOneOff && workload
      if (!query) return undefined
      const after = dialect === 'platformatic' ? key : btoa(firstCursor.replace(/1(?=\D*$)/, key))
      const variables =
        workload === 'wide' ? {} : workload === 'point' || isOneOff ? { uid: key } : { after }
      return JSON.stringify({
        query: isOneOff ? query.replace('query', 'query QUNIQUE') : query,
        variables,
      })
    },
    residentMegabytes: () =>
      Number(execFileSync('ps', ['-o', 'rss=', '-p', String(child.pid)])) / 1024,
    stop: () => (child.kill(), once(child, 'exit')),
  }
}
