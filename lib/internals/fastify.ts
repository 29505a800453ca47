// What Fastify does not export. `test/lib/internals.test.js` fails when it changes.

import type { FastifyReply } from 'fastify'

/** Of the app or of the route. Also true if that cannot be told. */
export function mayHavePreSerializationHooks({ request }: FastifyReply): boolean {
  // By its description, since the app may run on another copy of Fastify than the one that we would import.
  const key = Object.getOwnPropertySymbols(request ?? {}).find(
    ({ description }) => description === 'fastify.context',
  )
  const route = key && (Reflect.get(request, key) as { preSerialization?: unknown } | undefined)
  return route?.preSerialization !== null
}
