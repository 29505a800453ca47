import Fastify, { type FastifyInstance } from 'fastify'
import { health } from '../../../plugins/http/health.js'
import type { Environment } from '../../../plugins/setup/env.js'
import { typograph, type TypographOptions } from '../../../plugins/typograph.js'
import { CommandError } from '../../api/errors.js'
import { splitList } from '../../values/decode.js'
import type { HostCode } from '../project/host-plugins.js'
import { PLUGIN_TIMEOUT_MS } from '../project/quiet-app.js'

export interface ServedSite extends HostCode {
  readonly configFile: string
  readonly environment: Environment & { DATABASE_URL: string }
  /** Awaited once the app has stopped listening, before its plugins and its database are closed. */
  readonly beforeClose?: () => Promise<void>
}

type Register = (app: FastifyInstance, options: TypographOptions) => Promise<unknown>

/** The app that `serve` runs, ready but not listening. */
export async function buildApp(
  { configFile, environment, plugins, extensions, beforeClose }: ServedSite,
  register: Register = async (app, options) => app.register(typograph, options),
): Promise<FastifyInstance> {
  const { useBearerTokens } = await import('../project/logins.js')
  const languageEndpoints = new Set<string>()
  const app: FastifyInstance = Fastify({
    // `/de/graphql` is served by `/graphql`. The plugin tells the language from the URL before this rewrite.
    rewriteUrl: ({ url = '' }) =>
      languageEndpoints.has(url.replace(/\/?(\?.*)?$/, ''))
        ? url.replace(/^[^?]*/, '/graphql')
        : url,
    logger: { level: parseLevel(environment.LOG_LEVEL ?? 'warn') },
    pluginTimeout: PLUGIN_TIMEOUT_MS,
  })
  try {
    await register(app, {
      configFile,
      extensions,
      databaseUrl: environment.DATABASE_URL,
      replicaUrls: splitList(environment.DATABASE_REPLICA_URLS ?? ''),
      ...(await useBearerTokens(app)),
      mercurius: { graphiql: true },
    })
    for (const path of app.typograph.languagePaths) languageEndpoints.add(`${path}/graphql`)
    await app.register(health)
    for (const plugin of plugins) await app.register(plugin)
    if (!app.hasRoute({ method: 'GET', url: '/' })) {
      app.get('/', (_request, reply) => reply.redirect('/graphiql'))
    }
    // The last `onClose` hook runs first.
    if (beforeClose) app.addHook('onClose', beforeClose)
    await app.ready()
    return app
  } catch (error) {
    await app.close()
    throw error
  }
}

function parseLevel(text: string): string {
  const levels = ['silent', 'fatal', 'error', 'warn', 'info', 'debug', 'trace']
  if (levels.includes(text.toLowerCase())) return text.toLowerCase()
  throw new CommandError(`The variable LOG_LEVEL must be one of ${levels.join(', ')}`)
}
