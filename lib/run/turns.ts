// Savepoints can nest but not overlap, so the calls in one transaction take turns.

import { sql } from 'kysely'
import { RepositoryError } from '../api/errors.js'
import type { Limits } from '../api/limits.js'
import type { AnyKysely } from '../api/sql.js'

/** A transaction or a savepoint, as far as its calls' turns go. */
export interface Turns {
  readonly db: AnyKysely
  readonly connection: { readonly lastUsedAt: number }
  /** Settles when all calls so far have ended. Undefined while there are none. */
  lastCall: Promise<unknown> | undefined
}

/** Runs `call` once the unit's earlier calls have ended. The unit does not end before it. */
export function inTurn<T>(unit: Turns, limits: Limits, call: () => Promise<T>): Promise<T> {
  const earlier = unit.lastCall
  // Half of an operation's time, so that the error comes before a timeout that would not name the cause.
  const turn = earlier ? unlessStalled(earlier, unit, limits.timeoutMs / 2) : Promise.resolve()
  const result = turn.then(call)
  const end = (): void => {
    if (unit.lastCall === last) unit.lastCall = undefined
  }
  // A call that has given up its turn ends before the earlier ones.
  const last = result.then(end, () => (earlier ?? Promise.resolve()).then(end))
  unit.lastCall = last
  return result
}

/**
 * Waits for `earlier`, which never settles if it awaits the very call that waits here. That cannot be seen
 * directly, so this rejects once the transaction has done nothing for `patienceMs`.
 */
async function unlessStalled(
  earlier: Promise<unknown>,
  { db, connection }: Turns,
  patienceMs: number,
): Promise<void> {
  let timer: NodeJS.Timeout | undefined
  const ended = earlier.then(() => true)
  const endsWithin = (ms: number): Promise<boolean> =>
    Promise.race([
      ended,
      new Promise<false>((resolve) => (timer = setTimeout(resolve, Math.max(0, ms), false))),
    ]).finally(() => clearTimeout(timer))
  const half = patienceMs / 2

  for (;;) {
    const { lastUsedAt } = connection
    if (await endsWithin(lastUsedAt + half - performance.now())) return
    if (connection.lastUsedAt !== lastUsedAt) continue
    // A slow statement is no stall. This one is answered only after it, and the other half counts from then.
    await sql`select 1`.execute(db).catch(() => {})
    if (await endsWithin(half)) return
    if (connection.lastUsedAt === lastUsedAt)
      throw new RepositoryError(
        'This write waits for a nested transaction, which seems to wait for the write. Await the write before the nested transaction, or start it inside',
      )
  }
}
