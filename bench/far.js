import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { KEYS, contest } from './contest.js'
import { contestantOf } from './contestants.js'
import { figure, median, millisecondsOf, printTable } from './support.js'
import { bodyFor } from './workloads.js'

const DELAY_MS = 10
const FAR_WORKLOADS = ['latest', 'client', 'profile', 'deep', 'screen', 'update']
const WARM_UP = { bursts: 30, size: 10 }
const RUNS = 60

/** A proxy that holds each packet on its way to the database. */
export async function startDistantProxy(databaseUrl) {
  const { hostname, port, protocol } = new URL(databaseUrl)
  const target = { host: hostname, port: port || (protocol === 'mysql:' ? 3306 : 5432) }
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ ...target, noDelay: true })
    client.on('data', (packet) => setTimeout(() => server.write(packet), DELAY_MS))
    client.on('close', () => setTimeout(() => server.end(), DELAY_MS))
    server.pipe(client)
    for (const socket of [client, server]) socket.on('error', () => client.destroy())
  }).listen(0, '127.0.0.1')
  await once(listener, 'listening')
  const host = `127.0.0.1:${listener.address().port}`
  return { url: Object.assign(new URL(databaseUrl), { host }).href, close: () => listener.close() }
}

/** Each contestant's median time for a single request. They take turns. */
async function timeInTurns(contestants, workload) {
  const times = contestants.map(() => [])
  let count = 0
  const ask = ({ api, post }) => post(bodyFor(api, workload, KEYS[++count % KEYS.length], count))
  // In bursts, which also opens each pool's connections.
  const burst = (contestant) => Array.from({ length: WARM_UP.size }, () => ask(contestant))
  for (let done = 0; done < WARM_UP.bursts; done++) await Promise.all(contestants.flatMap(burst))
  for (let run = 0; run < RUNS; run++) {
    for (const [index, contestant] of contestants.entries())
      times[index].push(await millisecondsOf(() => ask(contestant)))
  }
  return times.map(median)
}

/** How long a request takes when the database is across a network. */
export async function measureFar(site, field) {
  const proxy = await startDistantProxy(site.url)
  const distant = { ...site, url: proxy.url }
  const results = []
  try {
    for (const workload of FAR_WORKLOADS)
      results.push(await contest(workload, distant, field, (all) => timeInTurns(all, workload)))
  } finally {
    proxy.close()
  }

  const names = Object.keys(results[0])
  const row = (title, cellOf) => [title, ...results.map(cellOf)]
  const rows = names.map((name) => row(contestantOf(name).title, (times) => figure(times[name], 1)))
  const rivals = names.filter((name) => name.startsWith('postgraphile'))
  const quickest = (times) => Math.min(...rivals.map((name) => times[name]))
  const lead = (times) => `${figure(quickest(times) / times.typograph, 2)}×`
  if (rivals.length > 0 && names.includes('typograph'))
    rows.push(row('Our speed against the quicker PostGraphile', lead))
  printTable([`${DELAY_MS} ms away, ms`, ...FAR_WORKLOADS], rows)
}
