import Fastify, { type FastifyInstance } from 'fastify'
import { typograph, type TypographOptions } from '../../../plugins/typograph.js'
import { chooseDatabase } from './environment.js'
import { importPlugins } from './host-plugins.js'
import { existingConfigFile, type Invocation } from './site.js'

/** The embedded database can take longer to start than Fastify allows a plugin. */
export const PLUGIN_TIMEOUT_MS = 120_000

/** Calls `use` with a ready app that neither listens nor logs, and closes the app afterwards. */
export async function withQuietApp<Registered, T>(
  options: Invocation,
  register: (app: FastifyInstance, site: TypographOptions) => Promise<Registered>,
  use: (registered: Registered, app: FastifyInstance) => T | Promise<T>,
): Promise<T> {
  const configFile = existingConfigFile(options)
  const { plugins, options: given } = await importPlugins(options)
  const site = { ...given, ...(await chooseDatabase(given)), configFile }
  const app = Fastify({ pluginTimeout: PLUGIN_TIMEOUT_MS })
  try {
    const registered = await register(app, site)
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
  use: (app: FastifyInstance, site: TypographOptions) => Promise<void>,
): Promise<void> {
  await withQuietApp(options, registerWithLogins, (site, app) => use(app, site))
}

async function registerWithLogins(
  app: FastifyInstance,
  site: TypographOptions,
): Promise<TypographOptions> {
  const { useBearerTokens } = await import('./logins.js')
  await app.register(typograph, { ...site, ...(await useBearerTokens(app, site)) })
  return site
}
