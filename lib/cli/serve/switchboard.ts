import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { FastifyInstance } from 'fastify'
import { messageOf } from '../../api/errors.js'

/** What an app, or a WebSocket plugin in it, listens for besides requests. */
const SOCKET_EVENTS = ['upgrade', 'clientError']

interface Line {
  readonly app: FastifyInstance
  /** For each running request, its end. */
  readonly running: Set<Promise<void>>
}

/** One HTTP server for a succession of apps. A request stays with the app that it began in. */
export class Switchboard {
  readonly server = createServer((request, response) => this.#route(request, response))
  readonly #closing = new Set<Promise<unknown>>()
  #current: Line | undefined
  #isClosed = false

  async listen(address: { port: number; host: string }): Promise<void> {
    await once(this.server.listen(address), 'listening')
  }

  switchTo(app: FastifyInstance): void {
    this.#retire()
    this.#current = { app, running: new Set() }
    if (this.#isClosed) return this.#retire()
    this.server.keepAliveTimeout = app.server.keepAliveTimeout
    for (const event of SOCKET_EVENTS) {
      this.server.removeAllListeners(event)
      if (app.server.listenerCount(event) > 0)
        this.server.on(event, (...args: unknown[]) => app.server.emit(event, ...args))
    }
  }

  /** `loading` is a load that is under way. The server stops listening at once, and that app is closed too. */
  async close(loading?: Promise<void>): Promise<void> {
    this.#isClosed = true
    const closed = new Promise((resolve) => this.server.close(resolve))
    this.#retire()
    await loading
    await Promise.all([closed, ...this.#closing])
  }

  #route(request: IncomingMessage, response: ServerResponse): void {
    if (!this.#current) {
      const message = this.#isClosed
        ? 'The server is shutting down'
        : 'No schema is being served. The output of the server says why'
      response.writeHead(503, { 'content-type': 'application/json' })
      return void response.end(JSON.stringify({ errors: [{ message }] }))
    }
    const { app, running } = this.#current
    const end = new Promise<void>((resolve) => response.once('close', resolve))
    running.add(end)
    void end.then(() => running.delete(end))
    app.server.emit('request', request, response)
  }

  #retire(): void {
    if (!this.#current) return
    const { app, running } = this.#current
    this.#current = undefined
    const closing = Promise.all(running)
      .then(() => app.close())
      .catch((error: unknown) => console.error(`Closing an app failed: ${messageOf(error)}`))
      .finally(() => this.#closing.delete(closing))
    this.#closing.add(closing)
  }
}
