import Fastify, { type FastifyInstance } from 'fastify'
import { health } from '../../../plugins/http/health.js'
import { pathsOf } from '../../../plugins/http/paths.js'
import { typograph, type TypographOptions } from '../../../plugins/typograph.js'
import { CommandError } from '../../api/errors.js'
import type { DatabaseSource } from '../../database/database.js'
import type { HostCode } from '../project/host-plugins.js'
import { PLUGIN_TIMEOUT_MS } from '../project/quiet-app.js'

/** What no `--plugin` file has a say in. */
export interface FixedSite {
  readonly configFile: string
  readonly logLevel: string | undefined
  /** Awaited once the app has stopped listening, before its plugins and its database are closed. */
  readonly beforeClose?: () => Promise<void>
}

interface ServedSite extends FixedSite, Pick<HostCode, 'plugins' | 'options'> {
  readonly database: DatabaseSource
}

type Register = (app: FastifyInstance, options: TypographOptions) => Promise<unknown>

/** The app that `serve` runs, ready but not listening. */
export async function buildApp(
  { configFile, database, logLevel, plugins, options, beforeClose }: ServedSite,
  register: Register = async (app, options) => app.register(typograph, options),
): Promise<FastifyInstance> {
  const { useBearerTokens } = await import('../project/logins.js')
  const { endpoint } = pathsOf(options)
  const languageEndpoints = new Set<string>()
  const app: FastifyInstance = Fastify({
    // `/de/graphql` is served by `/graphql`. The plugin tells the language from the URL before this rewrite.
    rewriteUrl: ({ url = '' }) =>
      languageEndpoints.has(url.replace(/\/?(\?.*)?$/, ''))
        ? url.replace(/^[^?]*/, endpoint || '/')
        : url,
    logger: { level: parseLevel(logLevel ?? 'warn') },
    pluginTimeout: PLUGIN_TIMEOUT_MS,
  })
  try {
    await register(app, {
      ...options,
      ...database,
      ...(await useBearerTokens(app, options)),
      configFile,
      mercurius: { graphiql: options.mercurius?.ide ?? true, ...options.mercurius },
    })
    for (const path of app.typograph.languagePaths) languageEndpoints.add(path + endpoint)
    await app.register(health)
    for (const plugin of plugins) await app.register(plugin)
    const graphiql = graphiqlPathOf(options)
    if (graphiql && endpoint && !app.hasRoute({ method: 'GET', url: '/' }))
      app.get('/', (_request, reply) => reply.redirect(graphiql))
    // The last `onClose` hook runs first.
    if (beforeClose) app.addHook('onClose', beforeClose)
    await app.ready()
    return app
  } catch (error) {
    await app.close()
    throw error
  }
}

/** GraphiQL is served unless the options turn it off. */
export function graphiqlPathOf(options: TypographOptions): string | undefined {
  const { graphiql, ide } = options.mercurius ?? {}
  return (graphiql ?? ide) === false ? undefined : `${pathsOf(options).prefix}/graphiql`
}

function parseLevel(text: string): string {
  const levels = ['silent', 'fatal', 'error', 'warn', 'info', 'debug', 'trace']
  if (levels.includes(text.toLowerCase())) return text.toLowerCase()
  throw new CommandError(`The variable LOG_LEVEL must be one of ${levels.join(', ')}`)
}
