import type { FastifyInstance } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { TypographOptions } from '../../../plugins/typograph.js'
import type { Problems } from '../../config/problems.js'
import type { Runtime } from '../../runtime/runtime.js'
import { commandEnvironment } from './environment.js'
import { importPlugins } from './host-plugins.js'
import { createQuietApp } from './quiet-app.js'
import { existingConfigFile, type Invocation } from './site.js'

/** As `withApp`, for a command that looks inside. What does not fit is added to `problems`. */
export async function withRuntime<T>(
  options: Invocation,
  problems: Problems,
  use: (runtime: Runtime, app: FastifyInstance) => T | Promise<T>,
): Promise<T> {
  const configFile = existingConfigFile(options)
  const { DATABASE_URL } = await commandEnvironment()
  const { plugins, extensions } = await importPlugins(options)
  const app = createQuietApp()
  try {
    const site = { configFile, databaseUrl: DATABASE_URL, extensions }
    const runtime = await registerSite(app, site, problems)
    for (const plugin of plugins) await app.register(plugin)
    await app.ready()
    return await use(runtime, app)
  } finally {
    await app.close()
  }
}

/** Registers the plugin, and leaves it to the caller which of its problems stop the start. */
export async function registerSite(
  app: FastifyInstance,
  options: TypographOptions,
  problems: Problems,
): Promise<Runtime> {
  // Not before it is needed: loading Mercurius would slow down every other command.
  const { setUp } = await import('../../../plugins/set-up.js')
  let runtime!: Runtime
  // Under the plugin's name, since sub-plugins may declare that they depend on it.
  await app.register(
    fastifyPlugin(async (instance) => void (runtime = await setUp(instance, options, problems)), {
      name: 'fastify-typograph',
    }),
  )
  return runtime
}
