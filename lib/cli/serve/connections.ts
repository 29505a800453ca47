import { subscribe } from 'node:diagnostics_channel'
import type { Server } from 'node:http'
import type { AddressInfo, Socket } from 'node:net'

interface Use {
  /** The requests whose responses have not been sent in full. */
  running: number
  hasHadRequest: boolean
}

/**
 * The clients' connections, and which of them are busy. Node's own `closeIdleConnections` spares a client that never
 * sends a request, and cuts off one that is still reading its response.
 */
export class Connections {
  readonly #open = new Map<Socket, Use>()
  #onLastClose: (() => void) | undefined

  /** Call it as soon as the server listens. */
  follow(server: Server): void {
    const { port } = server.address() as AddressInfo
    // Through channels and not the server's events: for `localhost`, Fastify starts a second server that it keeps to itself.
    onSocketEvent('net.server.socket', (socket) => {
      if (socket.localPort === port) this.#add(socket)
    })
    onSocketEvent('http.server.request.start', (socket) => this.#count(socket, 1))
    onSocketEvent('http.server.response.finish', (socket) => this.#count(socket, -1))
    // `server.close()` calls this method.
    server.closeIdleConnections = () => this.closeIdle()
  }

  /** Closes those that are kept alive between requests. */
  closeIdle(): void {
    this.#closeWhere(({ running, hasHadRequest }) => hasHadRequest && running === 0)
  }

  /** Closes WebSockets, and those that have sent nothing or only a part of their first request's headers. */
  closeUnused(): void {
    this.#closeWhere(({ hasHadRequest }) => !hasHadRequest)
  }

  /** Returns how many were still open. */
  closeAll(): number {
    const { size } = this.#open
    this.#closeWhere(() => true)
    return size
  }

  async closed(): Promise<void> {
    if (this.#open.size > 0) await new Promise<void>((resolve) => (this.#onLastClose = resolve))
  }

  #add(socket: Socket): void {
    this.#open.set(socket, { running: 0, hasHadRequest: false })
    socket.once('close', () => {
      this.#open.delete(socket)
      if (this.#open.size === 0) this.#onLastClose?.()
    })
  }

  #count(socket: Socket, change: number): void {
    const use = this.#open.get(socket)
    if (!use) return
    use.running += change
    use.hasHadRequest = true
  }

  #closeWhere(isToClose: (use: Use) => boolean): void {
    for (const [socket, use] of this.#open) if (isToClose(use)) socket.destroy()
  }
}

function onSocketEvent(channel: string, listener: (socket: Socket) => void): void {
  subscribe(channel, (message) => listener((message as { socket: Socket }).socket))
}
