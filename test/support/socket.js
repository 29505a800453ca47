import { on, once } from 'node:events'
import WebSocket from 'ws'

/** Opens a GraphQL WebSocket. Returns a function that sends an operation, and gives the first answer. */
export async function openSocket(t, url, { headers, init } = {}) {
  const socket = new WebSocket(url.replace('http', 'ws'), 'graphql-transport-ws', { headers })
  t.teardown(() => socket.terminate())
  const messages = on(socket, 'message')
  await once(socket, 'open')
  async function ask(message) {
    socket.send(JSON.stringify(message))
    for (;;) {
      const { id, payload } = JSON.parse((await messages.next()).value[0])
      if (id === message.id) return payload
    }
  }
  await ask({ type: 'connection_init', payload: init })
  let count = 0
  return (payload) => ask({ id: String(++count), type: 'subscribe', payload })
}
