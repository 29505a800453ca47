// What one connection can learn of another's session on the server, and do about it.

import { CompiledQuery } from 'kysely'
import type { Runner } from '../../../database/pool-keeper.js'

/** A server process, for as long as it is ours. Its number alone may be another's by the time that we use it. */
export interface Session {
  readonly pid: number
  /** Behind a pooler, the process is ours for one transaction only. */
  readonly lasts: 'connection' | 'transaction'
  /** A time by which that had begun, in seconds on the server's clock. */
  readonly since: string
}

/** The columns `pid` and `since` of a `Session`, as text, which a host's type parsers leave alone. */
export const SESSION_COLUMNS =
  'pg_backend_pid()::text as pid, extract(epoch from now())::text as since'

export interface SessionRow {
  readonly pid: string
  readonly since: string
}

const OTHERS_OF_OURS = `pg_stat_activity where pid <> pg_backend_pid() and usename = session_user and datname = current_database()`

/** Whether that session, or without one any of the user's, has been running a statement for `ms`. */
export async function isAtWork(runner: Runner, ms: number, session?: Session): Promise<boolean> {
  const [isMeant, parameters] = session
    ? ['pid = $1', [session.pid]]
    : [
        `coalesce(query_start <= clock_timestamp() - $1::float8 * interval '1 millisecond', true)`,
        [ms],
      ]
  // A state that the server hides or does not track counts as work. A standby, to which a proxy may send
  // this question, knows nothing of the primary's sessions.
  const { rows } = await runner.executeQuery(
    CompiledQuery.raw(
      `select 1 where ${session?.lasts === 'connection' ? '' : 'pg_is_in_recovery() or'} exists (
        select from ${OTHERS_OF_OURS} and ${isMeant} and coalesce(state, '') not like 'idle%'
          and (state = 'disabled' or wait_event is distinct from 'ClientRead'))`,
      parameters,
    ),
  )
  return rows.length > 0
}

export async function endSession(runner: Runner, { pid, lasts, since }: Session): Promise<void> {
  const start = lasts === 'connection' ? 'backend_start' : 'xact_start'
  await runner.executeQuery(
    CompiledQuery.raw(
      `select pg_terminate_backend(pid) from ${OTHERS_OF_OURS} and pid = $1 and extract(epoch from ${start}) <= $2::numeric`,
      [pid, since],
    ),
  )
}
