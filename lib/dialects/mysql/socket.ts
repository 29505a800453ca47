import type { Socket } from 'node:net'
import type { Connection } from 'mysql2'

/** `mysql2` does not document this field. */
export function socketOf(raw: Connection): Socket {
  return (raw as Connection & { stream: Socket }).stream
}
