import { connect } from 'node:net'
import { sql } from 'kysely'
import type pg from 'pg'
import type { AnyKysely } from '../../api/sql.js'

/** How long the server has to act on a cancel request before its connection is cut. */
const GRACE_MS = 2000

const CANCEL_REQUEST_CODE = 80877102

/**
 * Sends the protocol's cancel request. Unlike `pg_cancel_backend`, it needs no free connection
 * and finds its way through a pooler. Returns a function to call once the statement has ended.
 */
export function cancelStatement(poolClient: pg.PoolClient): () => void {
  const client = poolClient as unknown as pg.Client & { processID: number; secretKey: number }
  const request = Buffer.alloc(16)
  ;[request.length, CANCEL_REQUEST_CODE, client.processID, client.secretKey].forEach(
    (value, index) => request.writeInt32BE(value, 4 * index),
  )
  const { host, port } = client
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host)
  // The server hangs up when it has read the request. PgBouncer drops one whose sender goes first.
  socket
    .on('error', () => {})
    .setTimeout(GRACE_MS, () => socket.destroy())
    .resume()
    .write(request)

  const timer = setTimeout(() => client.connection.stream.destroy(), GRACE_MS)
  return () => clearTimeout(timer)
}

/**
 * For a driver that is not ours, whose connections are out of reach: cancels every run of a
 * statement that has taken longer than any request may. It needs a free connection.
 */
export async function cancelOverdue(
  db: AnyKysely,
  statement: string,
  timeoutMs: number,
): Promise<void> {
  await sql`
    select pg_cancel_backend(pid) from pg_stat_activity
    where state = 'active' and usename = current_user and datname = current_database()
      and query <> '' and starts_with(${statement}, query)
      and query_start <= clock_timestamp() - ${timeoutMs}::int * interval '1 millisecond'`.execute(
    db,
  )
}
