import type { Row } from '../../lib/api/values.js'

// Mercurius shows its root value to resolvers alone. What we run in its place gets an object with the same functions.

/** What Mercurius puts on its root value, of the resolvers that it is given. */
export function rootFunctionsIn(resolvers: object): Row {
  return Object.fromEntries(
    Object.entries(resolvers).filter(([, resolver]) => typeof resolver === 'function'),
  )
}
