// MySQL has no time limit for a write. Only KILL QUERY, sent on another connection, stops one.

import { CompiledQuery } from 'kysely'
import type { Dialect } from '../../database/dialect.js'
import { askForRow, type Runner } from './server.js'

/** Behind a load balancer, another connection may lead to another server, which has the same numbers. */
export interface SessionId {
  readonly number: bigint
  readonly server: string
}

export async function askSessionId(connection: Runner): Promise<SessionId> {
  const { number = '', server = '' } = await askForRow(
    connection,
    'select concat(connection_id()) as number, concat(@@server_uuid) as server limit 1',
  )
  return { number: BigInt(number), server }
}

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
