import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'

/** For a request that has no answer, such as MySQL's to close a prepared statement. */
const MAX_WAIT_MS = 2000
const QUIET_MS = 10
const QUIET_TURNS = 10

/**
 * Runs `work`, and counts how often it has to wait for the database behind `proxy`, which `startProxy` has made.
 * Statements that travel at the same time count once, on however many connections.
 *
 * Answers are held back until each request has one and the client has nothing more to send, and are then let
 * through together. So a slow machine counts the same as a quick one. Opening a connection takes round trips
 * too: let the pool open those that it needs first.
 */
export async function countRoundTrips(proxy, work) {
  const unanswered = new Set()
  let roundTrips = 0
  let round
  let hasAsked = false

  async function endOfRound() {
    const deadline = Date.now() + MAX_WAIT_MS
    let packetCount
    do {
      packetCount = proxy.packetCount
      await sleep(QUIET_MS)
      // If the process has been kept waiting, the timer fires before the sockets are read.
      for (let turn = 0; turn < QUIET_TURNS; turn++) await nextTurn()
    } while (packetCount !== proxy.packetCount || (unanswered.size > 0 && Date.now() < deadline))
    unanswered.clear()
    round = undefined
    // The rest of a long answer may come later, and is no round trip.
    if (hasAsked) roundTrips++
    hasAsked = false
  }

  function isAnswer({ direction, link }) {
    hasAsked ||= direction === 'up'
    if (direction === 'up') unanswered.add(link)
    else unanswered.delete(link)
    return direction === 'down'
  }

  proxy.strike('wait', isAnswer, { lasts: true, until: () => (round ??= endOfRound()) })
  try {
    const result = await work()
    return { roundTrips, result }
  } finally {
    proxy.calm()
  }
}
