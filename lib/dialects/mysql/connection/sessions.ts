// What one connection can learn of another's session on the server, and do about it.

import { CompiledQuery } from 'kysely'
import type { Runner } from '../../../database/pool-keeper.js'
import { askForRow } from './server.js'

/** Behind a load balancer or after a restart, another connection may lead to a server that has the same numbers. */
export interface SessionId {
  readonly number: bigint
  readonly server: string
}

/** The upper bits of `uuid_short()` are the time at which the server started. Only MySQL runs the comment. */
const SERVER = `concat_ws(' ', /*!80000 @@server_uuid, */ @@hostname, @@port, uuid_short() >> 24)`

const IS_READ_ONLY = `@@read_only or @@innodb_read_only or /*M! @@tx_read_only or */ /*!80000 @@transaction_read_only or */ false`

export async function askSession(
  connection: Runner,
): Promise<{ session: SessionId; isReadOnly: boolean }> {
  const {
    number = '',
    server = '',
    readOnly,
  } = await askForRow(
    connection,
    `select concat(connection_id()) as number, ${SERVER} as server, if(${IS_READ_ONLY}, 'yes', 'no') as readOnly limit 1`,
  )
  return { session: { number: BigInt(number), server }, isReadOnly: readOnly === 'yes' }
}

export async function askSessionId(connection: Runner): Promise<SessionId> {
  return (await askSession(connection)).session
}

const NO_SUCH_SESSION = 1094

const isNoSuchSession = (error: unknown): boolean =>
  (error as { errno?: number }).errno === NO_SUCH_SESSION

// While a session runs a procedure or a trigger, the process list has it under their definer's name, and shows
// it only to those with the PROCESS privilege. So a session that is not listed may well be at work.

/** Whether that session, or without one any that may be ours, has been running a statement for `ms`. */
export async function isAtWork(runner: Runner, ms: number, session?: SessionId): Promise<boolean> {
  if (!session) return isAnyAtWork(runner, ms)
  if ((await askSessionId(runner)).server !== session.server)
    throw new Error('Another server has answered, which knows nothing of the session')
  const { rows } = await runner.executeQuery(
    CompiledQuery.raw(
      `select command as doing from information_schema.processlist where id = ${session.number}`,
    ),
  )
  if (rows.length > 0) return (rows[0] as { doing: string }).doing !== 'Sleep'
  // This tells a session that is gone from one that is hidden.
  return runner.executeQuery(CompiledQuery.raw(`explain for connection ${session.number}`)).then(
    () => true,
    (error) => !isNoSuchSession(error),
  )
}

async function isAnyAtWork(runner: Runner, ms: number): Promise<boolean> {
  // Fails without the PROCESS privilege.
  await runner.executeQuery(
    CompiledQuery.raw('select 1 from information_schema.innodb_trx limit 1'),
  )
  // Each statement of a procedure starts the time anew. A replica, to which a proxy may send this
  // question, knows nothing of the primary's sessions.
  const { rows } = await runner.executeQuery(
    CompiledQuery.raw(
      `select 1 from information_schema.processlist where @@read_only or (id <> connection_id() and command in ('Query', 'Execute')
        and (db <=> database() or time >= ${Math.max(1, Math.floor(ms / 1000))})) limit 1`,
    ),
  )
  return rows.length > 0
}

export async function endSession(runner: Runner, session: SessionId): Promise<void> {
  if ((await askSessionId(runner)).server !== session.server) return
  try {
    await runner.executeQuery(CompiledQuery.raw(`kill connection ${session.number}`))
  } catch (error) {
    if (!isNoSuchSession(error)) throw error
  }
}
