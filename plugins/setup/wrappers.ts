import type { FastifyInstance } from 'fastify'
import { InvalidOptionsError } from '../../lib/api/errors.js'
import type { Problems } from '../../lib/config/problems.js'

export interface WrapperOptions {
  /**
   * Whether code that wraps the plugin's resolvers may keep their rows for other queries, as a cache does. Such
   * a field is then read with all its columns. With `false`, it has only what the query selects. Default: true.
   */
  wrappersKeepRows?: boolean
}

/** Checks the option. The function that it returns gives its value, which a plugin that loads later may overrule. */
export function readWrapperOption(
  app: FastifyInstance,
  { wrappersKeepRows = true }: WrapperOptions,
  problems: Problems,
): () => boolean {
  if (typeof wrappersKeepRows !== 'boolean')
    throw new InvalidOptionsError('The option "wrappersKeepRows" must be true or false')
  // mercurius-cache would serve rows to a query whose columns they lack.
  const isOverruled = (): boolean => !wrappersKeepRows && 'cache' in app.graphql
  app.addHook('onReady', async () => {
    if (isOverruled())
      problems.warn('"wrappersKeepRows: false" has no effect, since mercurius-cache keeps rows')
  })
  return () => wrappersKeepRows || isOverruled()
}
