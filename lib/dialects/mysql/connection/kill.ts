// MySQL has no time limit for a write. Only KILL QUERY, sent on another connection, stops one.

import { CompiledQuery } from 'kysely'
import type { Dialect } from '../../../database/dialect.js'
import type { Runner } from '../../../database/pool-keeper.js'
import { askSessionId, type SessionId } from './sessions.js'

/** What stops a session's statement through the `other` connection. Undefined if that leads to another server. */
export async function killerFor(
  session: SessionId,
  other: Runner,
): Promise<(() => Promise<unknown>) | undefined> {
  if ((await askSessionId(other)).server !== session.server) return undefined
  return () => other.executeQuery(CompiledQuery.raw(`kill query ${session.number}`))
}

/** For a host's pool, where the kill has to wait until one of the pool's connections is free. */
export const limitTransaction: Dialect['limitTransaction'] = async (
  transaction,
  pool,
  deadline,
) => {
  const session = await askSessionId(transaction)
  let isOver = false
  let killing: Promise<unknown> | undefined
  const stopWatching = deadline.watch(() => {
    const attempt = pool.connection().execute(async (other) => {
      const kill = await killerFor(session, other)
      // Once the transaction is over, its session may be serving another request.
      if (!isOver) await (killing = kill?.())
    })
    attempt.catch(() => {})
  })
  return async () => {
    isOver = true
    stopWatching()
    await killing?.catch(() => {})
  }
}
