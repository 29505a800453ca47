import type { FastifyInstance } from 'fastify'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { registerMercurius } from '../mercurius/register.js'
import { graphiql } from './graphiql.js'
import { pathsOf, type PathOptions } from './paths.js'
import { routeOptions } from './route-options.js'
import { requestErrorStatus } from './statuses.js'
import { refusalOfWrite } from './write-guard.js'

/** Serves the GraphQL endpoint, and GraphiQL if it is asked for. */
export async function serveGraphql(
  app: FastifyInstance,
  runtime: Runtime,
  options: PathOptions,
): Promise<void> {
  const host = options.mercurius ?? {}
  const { prefix, endpoint } = pathsOf(options)
  const ide = host.graphiql ?? host.ide
  const isIdeOn = typeof ide === 'object' ? ide.enabled !== false : Boolean(ide)
  // Only Mercurius's page, which loads from the internet, takes GraphiQL plugins.
  const needsMercuriusIde = isIdeOn && typeof ide === 'object' && !!ide.plugins?.length

  const routes = {
    // As a prefix, since Fastify serves the root of one both with and without a final slash.
    prefix: endpoint,
    path: '/',
    graphiql: needsMercuriusIde && ide,
    ide: false,
    additionalRouteOptions: routeOptions(runtime.limits, host),
  }
  await registerMercurius(
    app,
    runtime,
    { ...host, ...routes },
    {
      statusOf: requestErrorStatus,
      refusalOf: (call) => refusalOfWrite(call, runtime.limits),
    },
  )

  if (!isIdeOn || host.routes === false || host.onlyPersisted) return
  const url = `${app.prefix}${endpoint}`
  if (needsMercuriusIde)
    app.get(`${prefix}/graphiql`, (_request, reply) => reply.redirect(`${url}/graphiql`))
  else await app.register(graphiql, { prefix, endpoint: url || '/', model: runtime.model })
}
