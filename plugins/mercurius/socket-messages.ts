import type { EventEmitter } from 'node:events'
import type { IncomingMessage } from 'node:http'
import type { FastifyRequest } from 'fastify'

const EMPTY_NAME = /"operationName"\s*:\s*""/

/** The host's own routes may share the WebSocket server, and their messages must stay as they are. */
const ourHandshakes = new WeakSet<IncomingMessage>()

/**
 * Takes an empty `operationName` out of the messages on the socket that this request opens. Mercurius would fail to find
 * an operation of that name, before it calls any hook.
 */
export function dropEmptyOperationNames(handshake: FastifyRequest): void {
  const { websocketServer } = handshake.server as unknown as { websocketServer: EventEmitter }
  ourHandshakes.add(handshake.raw)
  if (!websocketServer.listeners('connection').includes(filterMessages))
    websocketServer.on('connection', filterMessages)
}

function filterMessages(socket: EventEmitter, handshake: IncomingMessage): void {
  if (!ourHandshakes.has(handshake)) return
  const emit = socket.emit.bind(socket)
  socket.emit = (event: string, ...args: unknown[]) =>
    event === 'message'
      ? emit(event, withoutEmptyName(args[0] as Buffer), ...args.slice(1))
      : emit(event, ...args)
}

function withoutEmptyName(message: Buffer): Buffer {
  const text = message.toString()
  if (!EMPTY_NAME.test(text)) return message
  try {
    const parsed = JSON.parse(text) as { payload?: { operationName?: unknown } }
    // The text may have matched a variable of that name.
    if (parsed.payload?.operationName !== '') return message
    delete parsed.payload.operationName
    return Buffer.from(JSON.stringify(parsed))
  } catch {
    // Mercurius tells the client what is wrong with it.
    return message
  }
}
