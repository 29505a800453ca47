import { messageOf } from '../../api/errors.js'
import { DEFAULT_LIMITS } from '../../api/limits.js'
import { GRACE_MS } from '../../limits/deadline.js'
import type { Connections } from './connections.js'

const SIGNALS = ['SIGINT', 'SIGTERM']

// The three deadlines count from the signal.

/** Time for a client that has just connected to get its 503, and for a WebSocket's closing handshake. */
const UNUSED_CONNECTIONS_MS = 1000
/** As long as an operation may take by default, with the wait for a database that does not answer. */
const RUNNING_REQUESTS_MS = DEFAULT_LIMITS.timeoutMs + GRACE_MS
const EXIT_MS = RUNNING_REQUESTS_MS + 2000

const SWEEP_INTERVAL_MS = 50

interface Closable {
  close(): Promise<unknown>
}

/** After the first signal no listener is left, so that a second one ends the process at once. */
export function shutDownOnSignal(service: Closable, connections: Connections): void {
  function onSignal(): void {
    for (const signal of SIGNALS) process.off(signal, onSignal)
    void shutDown(service, connections)
  }
  for (const signal of SIGNALS) process.on(signal, onSignal)
}

/** Takes no new requests, lets the running ones finish, and ends the process in time whatever holds it up. */
async function shutDown(service: Closable, connections: Connections): Promise<void> {
  let isClosed = false
  const exit = setTimeout(() => {
    // If the app has closed, only a timer or a socket that a plugin has left behind keeps the process alive.
    if (isClosed) process.exit()
    console.error(
      `The app has not closed within ${EXIT_MS / 1000} s: a plugin's hook or the database does not answer`,
    )
    process.exit(1)
  }, EXIT_MS)

  // A connection that is busy now stays open after its response.
  const sweep = setInterval(() => connections.closeIdle(), SWEEP_INTERVAL_MS)
  setTimeout(() => connections.closeUnused(), UNUSED_CONNECTIONS_MS).unref()
  setTimeout(() => {
    const count = connections.closeAll()
    if (count > 0) console.error(`Requests cut off after ${RUNNING_REQUESTS_MS / 1000} s: ${count}`)
  }, RUNNING_REQUESTS_MS).unref()

  try {
    await service.close()
  } catch (error) {
    console.error(`Closing the app failed: ${messageOf(error)}`)
    process.exitCode = 1
  }
  isClosed = true
  clearInterval(sweep)
  exit.unref()
}
