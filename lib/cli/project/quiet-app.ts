import Fastify, { type FastifyInstance } from 'fastify'
import { typograph } from '../../../plugins/typograph.js'
import { commandEnvironment } from './environment.js'
import { importPlugins } from './host-plugins.js'
import { existingConfigFile, type Invocation } from './site.js'

/** The embedded database can take longer to start than Fastify allows a plugin. */
export const PLUGIN_TIMEOUT_MS = 120_000

/** An app for a command that needs the plugin but serves nothing. */
export function createQuietApp(): FastifyInstance {
  return Fastify({ pluginTimeout: PLUGIN_TIMEOUT_MS })
}

/** Calls `use` with a ready app for the site, and closes that afterwards. */
export async function withApp(
  options: Invocation,
  use: (app: FastifyInstance) => Promise<void>,
): Promise<void> {
  const configFile = existingConfigFile(options)
  const { DATABASE_URL } = await commandEnvironment()
  const { plugins, extensions } = await importPlugins(options)
  const { useBearerTokens } = await import('./logins.js')
  const app = createQuietApp()
  try {
    await app.register(typograph, {
      configFile,
      databaseUrl: DATABASE_URL,
      extensions,
      ...(await useBearerTokens(app)),
    })
    for (const plugin of plugins) await app.register(plugin)
    await app.ready()
    await use(app)
  } finally {
    await app.close()
  }
}
