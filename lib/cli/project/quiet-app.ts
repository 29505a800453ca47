import Fastify, { type FastifyInstance } from 'fastify'
import { typograph, type TypographOptions } from '../../../plugins/typograph.js'
import { commandEnvironment } from './environment.js'
import { importPlugins } from './host-plugins.js'
import { existingConfigFile, type Invocation } from './site.js'

/** The embedded database can take longer to start than Fastify allows a plugin. */
export const PLUGIN_TIMEOUT_MS = 120_000

type Site = Pick<TypographOptions, 'configFile' | 'databaseUrl' | 'extensions'>

/** Calls `use` with a ready app that neither listens nor logs, and closes the app afterwards. */
export async function withQuietApp<Registered, T>(
  options: Invocation,
  register: (app: FastifyInstance, site: Site) => Promise<Registered>,
  use: (registered: Registered, app: FastifyInstance) => T | Promise<T>,
): Promise<T> {
  const configFile = existingConfigFile(options)
  const { DATABASE_URL: databaseUrl } = await commandEnvironment()
  const { plugins, extensions } = await importPlugins(options)
  const app = Fastify({ pluginTimeout: PLUGIN_TIMEOUT_MS })
  try {
    const registered = await register(app, { configFile, databaseUrl, extensions })
    for (const plugin of plugins) await app.register(plugin)
    await app.ready()
    return await use(registered, app)
  } finally {
    await app.close()
  }
}

/** Calls `use` with a ready app for the site, which verifies bearer tokens as `serve` does. */
export async function withApp(
  options: Invocation,
  use: (app: FastifyInstance) => Promise<void>,
): Promise<void> {
  await withQuietApp(options, registerWithLogins, (_registered, app) => use(app))
}

async function registerWithLogins(app: FastifyInstance, site: Site): Promise<void> {
  const { useBearerTokens } = await import('./logins.js')
  await app.register(typograph, { ...site, ...(await useBearerTokens(app)) })
}
