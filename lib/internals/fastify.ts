// What Fastify does not export. `test/lib/internals.test.js` fails when it changes.

import { createRequire } from 'node:module'
import type { FastifyReply } from 'fastify'

const require = createRequire(import.meta.url)

const { kRouteContext } = require('fastify/lib/symbols.js') as { kRouteContext: symbol }

/** Of the app or of the route. Also true if that cannot be told, as for a reply of another copy of Fastify. */
export function mayHavePreSerializationHooks(reply: FastifyReply): boolean {
  const route = Reflect.get(reply, kRouteContext) as { preSerialization?: unknown } | undefined
  return route?.preSerialization !== null
}
