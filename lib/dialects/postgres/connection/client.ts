import type { Socket } from 'node:net'
import type pg from 'pg'
import type { SpareConnection } from '../../../database/pool-keeper.js'
import { GRACE_MS } from '../../../limits/deadline.js'
import { requireChannelBinding } from './channel-binding.js'

/** The class of our pool's clients. */
export function clientClassOf(
  Base: typeof pg.Client,
  { requiresBinding }: { requiresBinding: boolean },
): typeof pg.Client {
  return class extends Base {
    constructor(config?: string | pg.ClientConfig) {
      super(config)
      if (requiresBinding) requireChannelBinding(this.connection)
    }

    /** `pg` waits for the server to hang up. A silent one would keep the socket, and so the process, alive. */
    override end(...args: [] | [callback: (error: Error) => void]): Promise<void> {
      const socket = socketOf(this)
      if (!socket.destroyed) {
        const timer = setTimeout(() => socket.destroy(), GRACE_MS).unref()
        socket.once('close', () => clearTimeout(timer))
      }
      return super.end(...(args as []))
    }
  }
}

export function socketOf(client: pg.ClientBase): Socket {
  return (client as pg.Client).connection.stream as Socket
}

export function spareConnectionOf(client: pg.Client): SpareConnection {
  return {
    opening: client.on('error', () => {}).connect(),
    executeQuery: ({ sql, parameters }) => client.query(sql, [...parameters]),
    close: () => void client.end(),
  }
}
