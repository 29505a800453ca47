import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/** What a fault does to the packet that it strikes, and to the connection from then on. */
const EFFECTS = {
  /** The packet is late, and so is all that follows it in its direction. */
  delay(link, direction, packet, { ms }) {
    link.hold(direction, ms)
    link.pass(direction, packet)
  },
  /** The same, until the promise that `until` returns for it is fulfilled. */
  wait(link, direction, packet, { until }) {
    link.holdUntil(direction, until(link))
    link.pass(direction, packet)
  },
  /** Nothing arrives any more at either end, not even that the other has hung up. */
  silence: (link) => link.silence(),
  /** Both ends are told that the connection is gone. */
  cut: (link) => link.cut(),
  /** The client is told, but the server keeps the session. */
  orphan(link) {
    link.silence()
    link.client.resetAndDestroy()
  },
}

/** One connection through the proxy. `up` is the direction to the server, `down` that to the client. */
class Link {
  isSilent = false
  #queues = { up: Promise.resolve(), down: Promise.resolve() }

  constructor(client, server) {
    Object.assign(this, { client, server })
  }

  hold(direction, ms) {
    this.#queue(direction, () => new Promise((resolve) => setTimeout(resolve, ms)))
  }

  holdUntil(direction, promise) {
    this.#queue(direction, () => promise)
  }

  /** Without a packet, passes on that the sender has hung up. */
  pass(direction, packet) {
    if (this.isSilent) return
    const target = direction === 'up' ? this.server : this.client
    this.#queue(direction, () => void (packet ? target.write(packet) : target.end()))
  }

  silence() {
    this.isSilent = true
  }

  cut() {
    this.client.destroy()
    this.server.destroy()
  }

  #queue(direction, step) {
    this.#queues[direction] = this.#queues[direction].then(step)
  }
}

/** A TCP proxy on loopback before the database at `databaseUrl`, which spoils packets on request. */
export async function startProxy(t, databaseUrl) {
  const { hostname, port, protocol } = new URL(databaseUrl)
  const links = new Set()
  const faults = new Set()

  function onPacket(link, direction, packet) {
    if (link.isSilent) return
    const number = proxy.packetCount++
    if (direction === 'up') link.request = packet.toString('latin1')
    const seen = { number, direction, request: link.request ?? '', link }
    const fault = [...faults].find(({ when }) => when(seen))
    if (!fault) return link.pass(direction, packet)
    if (!fault.lasts) faults.delete(fault)
    proxy.struck.push({ ...seen, effect: fault.effect })
    EFFECTS[fault.effect](link, direction, packet, fault)
  }

  const listener = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: proxy.port, noDelay: true })
    const link = new Link(client, server)
    links.add(link)
    for (const [direction, socket] of Object.entries({ up: client, down: server })) {
      socket.on('error', () => {}).on('data', (packet) => onPacket(link, direction, packet))
      for (const event of ['end', 'close']) socket.on(event, () => link.pass(direction))
    }
  }).listen(0, '127.0.0.1')
  await once(listener, 'listening')

  const proxy = {
    url: Object.assign(new URL(databaseUrl), { host: `127.0.0.1:${listener.address().port}` }).href,
    /** Where new connections lead. */
    port: Number(port) || (protocol.startsWith('postgres') ? 5432 : 3306),
    packetCount: 0,
    /** The packets that faults have struck. */
    struck: [],
    /**
     * Applies an effect to the next packet for which `when` holds, or with `lasts` to each. `when` is given
     * the packet's `number`, `direction` and `link`, and as `request` the text that the client has sent last.
     */
    strike: (effect, when, options) => void faults.add({ effect, when, ...options }),
    /** Drops the faults that are still waiting. A silent connection stays silent. */
    calm: () => faults.clear(),
    silenceAll: () => links.forEach((link) => link.silence()),
    cutAll: () => links.forEach((link) => link.cut()),
    /** How many silent connections the client has not hung up on. */
    silentCount: () =>
      [...links].filter(({ isSilent, client }) => isSilent && client.readable).length,
  }
  t.teardown(() => {
    listener.close()
    proxy.cutAll()
  })
  return proxy
}

/** For `strike`: the statement on its way to the server. */
export const request =
  (pattern) =>
  ({ direction, request }) =>
    direction === 'up' && pattern.test(request)

/** For `strike`: the answer to a statement that the server has carried out. */
export const answerTo =
  (pattern) =>
  ({ direction, request }) =>
    direction === 'down' && pattern.test(request)
