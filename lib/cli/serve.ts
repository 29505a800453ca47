import type { AddressInfo } from 'node:net'
import { InvalidArgumentError, type Command } from 'commander'
import Fastify, { type FastifyInstance } from 'fastify'
import { health } from '../../plugins/health.js'
import type { SiteOptions } from '../api/command-tools.js'
import { CommandError, codeOf } from '../api/errors.js'
import { splitList } from '../values/decode.js'
import { commandEnvironment } from './project/environment.js'
import { importPlugins, pluginOption } from './project/host-plugins.js'
import { PLUGIN_TIMEOUT_MS } from './project/quiet-app.js'
import { existingConfigFile, siteCommand } from './project/site.js'

interface ServeOptions extends SiteOptions {
  port?: number
  host?: string
  plugin?: string[]
}

export function serveCommand(): Command {
  return siteCommand('serve')
    .description('run a GraphQL server with GraphiQL')
    .option('--port <number>', 'default: PORT, else 3000', parsePort)
    .option('--host <address>', 'default: HOST, else 127.0.0.1')
    .addOption(pluginOption())
    .action(serve)
}

async function serve(options: ServeOptions): Promise<void> {
  const configFile = existingConfigFile(options)
  const environment = await commandEnvironment()
  const plugins = await importPlugins(options.plugin)
  const port = options.port ?? environment.PORT ?? 3000
  const host = options.host ?? environment.HOST ?? '127.0.0.1'

  const { typograph } = await import('../../plugins/typograph.js')
  const { useBearerTokens } = await import('./project/logins.js')
  const languageEndpoints = new Set<string>()
  const app = Fastify({
    // The plugin tells the language from the URL as it was.
    rewriteUrl: ({ url = '' }) =>
      languageEndpoints.has(url.replace(/\/?(\?.*)?$/, ''))
        ? url.replace(/^[^?]*/, '/graphql')
        : url,
    logger: { level: parseLevel(environment.LOG_LEVEL ?? 'warn') },
    pluginTimeout: PLUGIN_TIMEOUT_MS,
  })
  try {
    const databaseUrl = environment.DATABASE_URL
    const replicaUrls = splitList(environment.DATABASE_REPLICA_URLS ?? '')
    await app.register(typograph, {
      configFile,
      databaseUrl,
      replicaUrls,
      ...(await useBearerTokens(app)),
      mercurius: { graphiql: true },
    })
    for (const path of app.typograph.languagePaths) languageEndpoints.add(`${path}/graphql`)
    await app.register(health)
    for (const plugin of plugins) await app.register(plugin)
    if (!app.hasRoute({ method: 'GET', url: '/' })) {
      app.get('/', (_request, reply) => reply.redirect('/graphiql'))
    }
    await app.listen({ port, host })
  } catch (error) {
    await app.close()
    if (codeOf(error) !== 'EADDRINUSE') throw error
    throw new CommandError(`Port ${port} is in use. Choose another with --port or PORT`)
  }

  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void shutDown(app))
  const address = app.server.address() as AddressInfo
  const origin = `http://${host.includes(':') ? `[${host}]` : host}:${address.port}`
  console.log(`GraphQL:  ${origin}/graphql\nGraphiQL: ${origin}/graphiql`)
}

/** Takes no new requests, and ends when those that are running have been answered. */
async function shutDown(app: FastifyInstance): Promise<void> {
  // A connection that is busy now would be kept alive after its answer, and the server with it.
  const timer = setInterval(() => app.server.closeIdleConnections(), 50)
  await app.close().finally(() => clearInterval(timer))
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65535) return Number(text)
  throw new InvalidArgumentError('A port is a number from 0 to 65535.')
}

function parseLevel(text: string): string {
  const levels = ['silent', 'fatal', 'error', 'warn', 'info', 'debug', 'trace']
  if (levels.includes(text.toLowerCase())) return text.toLowerCase()
  throw new CommandError(`The variable LOG_LEVEL must be one of ${levels.join(', ')}`)
}
