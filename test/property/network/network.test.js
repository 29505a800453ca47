import assert from 'node:assert/strict'
import { setTimeout } from 'node:timers/promises'
import { engine, needsServer } from '../../support/database.js'
import {
  WRITES,
  hasConnections,
  ledgerDatabase,
  outcomeOf,
  startPatiently,
} from '../../support/ledger.js'
import { startProxy } from '../../support/proxy.js'
import { until } from '../../support/servers.js'
import t from '../../support/tap.js'
import { createRandom } from '../world.js'

// To explore further: PROPERTY_SEED=7 PROPERTY_RUNS=50 npm test -- property/network
const seed = process.env.PROPERTY_SEED ?? 'typograph'
const runs = Number(process.env.PROPERTY_RUNS ?? 4)

/** A fault costs seconds of waiting, so several apps meet theirs at once, each behind its own proxy. */
const APPS = 12
const LIMITS = { timeoutMs: 700, connectionWaitMs: 3000, maxConnections: 3 }
/** The limits allow about six seconds. The rest is for a busy machine. */
const IN_TIME_MS = 20_000

/** Writes to an entry that is made for them. Its `id` is negative, and so none that the database gives out. */
const CHANGES = {
  update: (id, tag) => `mutation { update(input: { id: ${id}, tag: "${tag}" }) { tag } }`,
  delete: (id) => `mutation { delete(id: ${id}) }`,
}
let lastEntryId = 0

/** MySQL's command to close a statement gets no answer. Nobody could notice its loss before the connection is used again. */
function isUnanswered({ direction, request }) {
  const commands = request.match(/[^]{1,9}/g) ?? []
  return direction === 'up' && commands.every((command) => command.startsWith('\x05\0\0\0\x19'))
}

const fromPacket = (first) => (packet) => packet.number >= first && !isUnanswered(packet)

function drawFault({ pick, int }) {
  const effect = pick(['delay', 'silence', 'silence', 'cut', 'orphan'])
  // Before the deadline, within the two seconds of grace after it, or later still.
  return { effect, ms: pick([50, 1000, 3000]), place: int(0, 999) / 1000 }
}

function drawRun(random) {
  const { pick, chance, times } = random
  const kinds = ['read', 'screen', ...Object.keys({ ...WRITES, ...CHANGES })]
  return {
    // With no connection open, the fault may strike a login.
    isCold: chance(0.3),
    // Inserts that arrive together share a round trip.
    kinds: chance(0.15) ? ['insert', 'insert'] : times(1, 3, () => pick(kinds)),
    fault: drawFault(random),
    // It strikes soon after the first, so often what is done about that: a cancel, a rollback, a new login.
    aftershock: chance(0.3) ? drawFault(random) : undefined,
  }
}

async function inTime(promise) {
  const late = setTimeout(IN_TIME_MS, undefined, { ref: false })
  return (await Promise.race([promise, late])) ?? assert.fail('A request got no answer')
}

/** Sends an app's drawn requests. Returns each write with what its client was told, and the faults that struck. */
async function runApp(t, database, id) {
  const random = createRandom(`${seed} ${id}`)
  const proxy = await startProxy(t, database.url)
  const extra = engine === 'postgres' ? random.pick(['', '', 'schema', 'settings']) : ''
  const options = {
    databaseUrl: extra === 'schema' ? `${proxy.url}?schema=public` : proxy.url,
    ...(extra === 'settings' && { sessionSettings: () => ({ 'app.tenant': id }) }),
  }
  const api = await startPatiently(t, LIMITS, options)
  const writes = []
  let tagCount = 0

  async function queryFor(kind, tag) {
    if (kind === 'read') return `{ account(id: ${id}) { id } }`
    if (kind === 'screen') return `{ account(id: ${id}) { id } other: account(id: 40) { name } }`
    if (WRITES[kind]) return WRITES[kind](id, tag)
    const entryId = --lastEntryId
    await database.run(
      `insert into entry (id, tag) values (${entryId}, '${kind === 'delete' ? tag : ''}')`,
    )
    return CHANGES[kind](entryId, tag)
  }

  async function send(kind) {
    const tag = `${id}-${tagCount++}`
    const answer = await inTime(api.send(await queryFor(kind, tag)))
    const outcome = outcomeOf(answer)
    assert.match(outcome, /^(done|unknown|TIMEOUT|DATABASE_UNAVAILABLE)$/, JSON.stringify(answer))
    if (kind !== 'read' && kind !== 'screen') writes.push({ kind, tag, outcome })
    else if (outcome === 'done') assert.deepEqual(answer.data.account, { id })
    else assert.notEqual(outcome, 'unknown')
    return outcome
  }

  async function sendAll({ isCold, kinds }) {
    if (isCold) {
      proxy.cutAll()
      await setTimeout(20)
    }
    await Promise.all(kinds.map(send))
  }

  async function runOnce(run) {
    // A rehearsal tells how many packets there are to choose from.
    const before = proxy.packetCount
    await sendAll(run)
    const { fault, aftershock } = run
    const target = proxy.packetCount + Math.floor(fault.place * (proxy.packetCount - before))
    proxy.strike(fault.effect, fromPacket(target), fault)
    if (aftershock) {
      const next = target + 1 + Math.floor(aftershock.place * 8)
      proxy.strike(aftershock.effect, fromPacket(next), aftershock)
    }
    await sendAll(run)
    proxy.calm()

    await until(() => proxy.silentCount() === 0, 'the app hangs up on silent connections')
    await until(() => hasConnections(api.app.typograph.db, LIMITS.maxConnections), 'a full pool')
    await until(async () => (await send('save')) === 'done', "the account's lock is released")
  }

  for (let count = 0; count < runs; count++) {
    const run = drawRun(random)
    await runOnce(run).catch((error) => {
      const last = proxy.struck.slice(-2).map(({ direction, request }) => ({ direction, request }))
      error.message += `\nSeed ${seed}, app ${id} ${extra}: ${JSON.stringify({ run, last })}`
      throw error
    })
  }
  return { writes, struck: proxy.struck }
}

/** How many rows a write may have written, by what its client was told. Any other error means none. */
const ROWS = { done: [1], unknown: [0, 1] }

t.test(
  'requests survive a network that delays, silences or cuts a packet',
  needsServer,
  async (t) => {
    const database = await ledgerDatabase(t)
    const apps = await Promise.all(
      Array.from({ length: APPS }, (_, index) => runApp(t, database, index + 1)),
    )
    const rows = await database.run('select tag from entry')
    const writes = apps
      .flatMap((app) => app.writes)
      .map((write) => {
        const count = rows.filter(({ tag }) => tag === write.tag).length
        return { ...write, rows: write.kind === 'delete' ? 1 - count : count }
      })
    t.same(
      writes.filter(({ outcome, rows }) => !(ROWS[outcome] ?? [0]).includes(rows)),
      [],
      `each write is in the table as often as its answer says (seed ${seed})`,
    )
    t.ok(apps.flatMap((app) => app.struck).length > (APPS * runs) / 2, 'most faults have struck')
    t.ok(writes.some(({ outcome }) => outcome !== 'done'))
  },
)
