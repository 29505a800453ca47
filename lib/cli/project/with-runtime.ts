import type { FastifyInstance } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { TypographOptions } from '../../../plugins/typograph.js'
import type { Problems } from '../../config/problems.js'
import type { Runtime } from '../../runtime/runtime.js'
import { withQuietApp } from './quiet-app.js'
import type { Invocation } from './site.js'

/** As `withApp`, for a command that needs the `Runtime`. Mistakes in the site are added to `problems`. */
export function withRuntime<T>(
  options: Invocation,
  problems: Problems,
  use: (runtime: Runtime, app: FastifyInstance) => T | Promise<T>,
): Promise<T> {
  return withQuietApp(options, (app, site) => registerSite(app, site, problems), use)
}

/** Registers the plugin, and leaves it to the caller which of its problems stop the start. */
export async function registerSite(
  app: FastifyInstance,
  options: TypographOptions,
  problems: Problems,
): Promise<Runtime> {
  // Imported only here: loading Mercurius would slow down every other command.
  const { setUp } = await import('../../../plugins/start.js')
  let runtime!: Runtime
  // Under the plugin's name, since sub-plugins may declare that they depend on it.
  await app.register(
    fastifyPlugin(async (instance) => void (runtime = await setUp(instance, options, problems)), {
      name: 'fastify-typograph',
    }),
  )
  return runtime
}
