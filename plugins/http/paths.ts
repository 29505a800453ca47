import type { MercuriusSettings } from '../mercurius/register.js'

export interface PathOptions {
  mercurius?: MercuriusSettings
  prefix?: string
}

/** What stands before all of the plugin's routes, and the path of the GraphQL endpoint without a final slash. */
export function pathsOf({ prefix: ours = '', mercurius = {} }: PathOptions): {
  prefix: string
  endpoint: string
} {
  const prefix = `${ours}${mercurius.prefix ?? ''}`
  return { prefix, endpoint: `${prefix}${mercurius.path ?? '/graphql'}`.replace(/\/$/, '') }
}
