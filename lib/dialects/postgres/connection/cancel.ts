import { connect, isIP, type Socket } from 'node:net'
import { connect as connectTls, type ConnectionOptions } from 'node:tls'
import { sql } from 'kysely'
import type pg from 'pg'
import type { AnyKysely } from '../../../api/sql.js'
import { GRACE_MS } from '../../../limits/deadline.js'
import { isObject } from '../../../util/type-guards.js'
import { cancelKeyOf, type CancelKey } from './pg-internals.js'

const CANCEL_REQUEST_CODE = 80877102
const SSL_REQUEST_CODE = 80877103

/**
 * Sends the protocol's cancel request. Unlike `pg_cancel_backend`, it needs no free connection
 * and finds its way through a pooler.
 */
export function cancelStatement(poolClient: pg.PoolClient): void {
  const client = cancelKeyOf(poolClient)
  const { host, port } = client
  const socket = host.startsWith('/') ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host)
  socket.on('error', () => {}).setTimeout(GRACE_MS, () => socket.destroy())

  // The server hangs up when it has read the request. PgBouncer drops one whose sender goes first.
  const send = (stream: Socket): void =>
    void stream.resume().write(packet(CANCEL_REQUEST_CODE, client.processID, client.secretKey))
  if (client.ssl) encrypt(socket, client, send)
  else send(socket)
}

function packet(...numbers: number[]): Buffer {
  const bytes = Buffer.alloc(4 + 4 * numbers.length)
  ;[bytes.length, ...numbers].forEach((value, index) => bytes.writeInt32BE(value, 4 * index))
  return bytes
}

/** Checks the server's certificate as the client's own connection does, since the request holds its secret key. */
function encrypt(
  socket: Socket,
  { host, ssl, sslNegotiation }: CancelKey,
  onSecure: (stream: Socket) => void,
): void {
  const given = (isObject(ssl) ? ssl : {}) as ConnectionOptions
  function start(options?: ConnectionOptions): void {
    // `pg` hides the key from enumeration.
    const all = {
      socket,
      host,
      ...given,
      key: given.key,
      ...(!isIP(host) && { servername: host }),
      ...options,
    }
    const stream: Socket = connectTls(all, () => onSecure(stream))
    stream.on('error', () => {}).setTimeout(GRACE_MS, () => stream.destroy())
  }
  if (sslNegotiation === 'direct') return start({ ALPNProtocols: ['postgresql'] })
  socket.once('data', (answer) => (answer.toString() === 'S' ? start() : socket.destroy()))
  socket.write(packet(SSL_REQUEST_CODE))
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
