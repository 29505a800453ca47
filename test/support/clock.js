/**
 * Has `Date.now()` give what `now` returns, until the test ends. PGlite keeps the real clock: it would
 * set its timers by ours, and one that is due in years keeps the process from ending.
 */
export function setClock(t, now) {
  const real = Date.now
  Date.now = () => (new Error().stack.includes('@electric-sql') ? real() : now())
  t.teardown(() => (Date.now = real))
}
