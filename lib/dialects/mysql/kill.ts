// MySQL has no time limit for a write. Only KILL QUERY, sent on another connection, stops one.

import { sql } from 'kysely'
import type { Dialect } from '../../database/dialect.js'

/** Behind a load balancer, another connection may lead to another server, with other sessions. */
export const SERVER_ID = 'concat(@@server_uuid)'

/** For a host's pool, whose connections are out of our reach. It needs a free one. */
export const limitTransaction: Dialect['limitTransaction'] = async (
  transaction,
  pool,
  deadline,
) => {
  const { rows } = await sql<{ id: string; server: string }>`
    select concat(connection_id()) as id, ${sql.raw(SERVER_ID)} as server`.execute(transaction)
  const [session] = rows
  if (!session) return undefined

  let isOver = false
  let killing: Promise<unknown> | undefined
  const stopWatching = deadline.watch(() => {
    const kill = pool.connection().execute(async (other) => {
      const { rows } =
        await sql`select 1 from dual where ${sql.raw(SERVER_ID)} = ${session.server}`.execute(other)
      // By the time a connection is free, the session may be serving another request.
      if (rows.length === 0 || isOver) return
      await (killing = sql`kill query ${sql.lit(BigInt(session.id))}`.execute(other))
    })
    kill.catch(() => {})
  })
  return async () => {
    isOver = true
    stopWatching()
    await killing?.catch(() => {})
  }
}
