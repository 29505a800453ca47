import type { Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { InvalidArgumentError, type Command } from 'commander'
import { pathsOf } from '../../plugins/http/paths.js'
import type { TypographOptions } from '../../plugins/typograph.js'
import { CommandError, codeOf } from '../api/errors.js'
import { chooseDatabase, readVariables } from './project/environment.js'
import { closeHostDatabases, importPlugins, pluginOption } from './project/host-plugins.js'
import { existingConfigFile, siteCommand, type Invocation } from './project/site.js'
import { buildApp, graphiqlPathOf, type FixedSite } from './serve/build-app.js'
import { Connections } from './serve/connections.js'
import { shutDownOnSignal } from './serve/shutdown.js'
import { watchSite } from './serve/watch.js'

interface ServeOptions extends Invocation {
  port?: number
  host?: string
  watch?: boolean
}

/** What a Fastify app and a watched site have in common. */
interface Service {
  readonly server: Server
  listen(address: { port: number; host: string }): Promise<unknown>
  close(): Promise<unknown>
}

export function serveCommand(): Command {
  return siteCommand('serve')
    .description('run a GraphQL server with GraphiQL')
    .option('--port <number>', 'default: PORT, else 3000', parsePort)
    .option('--host <address>', 'default: HOST, else 127.0.0.1')
    .option('--watch', 'reload when SDL, YAML or a plugin changes')
    .addOption(pluginOption())
    .action(serve)
}

async function serve(options: ServeOptions): Promise<void> {
  const configFile = existingConfigFile(options)
  const environment = await readVariables('PORT', 'HOST', 'LOG_LEVEL')
  const port = options.port ?? environment.PORT ?? 3000
  const host = options.host ?? environment.HOST ?? '127.0.0.1'

  const connections = new Connections()
  const site = { configFile, logLevel: environment.LOG_LEVEL }
  const [service, given]: [Service, TypographOptions] = options.watch
    ? await watchSite(site, options).then((watched) => [watched, watched.options])
    : await loadOnce({ ...site, beforeClose: () => connections.closed() }, options)
  try {
    await service.listen({ port, host })
  } catch (error) {
    await service.close()
    if (codeOf(error) !== 'EADDRINUSE') throw error
    throw new CommandError(`Port ${port} is in use. Choose another with --port or PORT`)
  }

  connections.follow(service.server)
  shutDownOnSignal({ close: () => service.close().finally(closeHostDatabases) }, connections)
  const address = service.server.address() as AddressInfo
  const origin = `http://${host.includes(':') ? `[${host}]` : host}:${address.port}`
  const graphiql = graphiqlPathOf(given)
  console.log(
    `GraphQL:  ${origin}${pathsOf(given).endpoint}${graphiql ? `\nGraphiQL: ${origin}${graphiql}` : ''}`,
  )
}

async function loadOnce(
  site: FixedSite,
  invocation: Invocation,
): Promise<[Service, TypographOptions]> {
  const { plugins, options } = await importPlugins(invocation)
  const database = await chooseDatabase(options, { readsReplicas: true })
  return [await buildApp({ ...site, plugins, options, database }), options]
}

function parsePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= 65535) return Number(text)
  throw new InvalidArgumentError('A port is a number from 0 to 65535.')
}
