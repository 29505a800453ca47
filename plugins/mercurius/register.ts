import type { FastifyInstance } from 'fastify'
import { Source } from 'graphql'
import mercurius, { type MercuriusOptions } from 'mercurius'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { toArray } from '../../lib/util/collections.js'
import { isObject } from '../../lib/util/type-guards.js'
import { installResolvers } from '../../resolvers/install.js'
import { graphiql } from '../http/graphiql.js'
import { routeOptions } from '../http/route-options.js'
import { Admission } from './admission.js'
import { errorFormatter } from './error-formatter.js'
import { chooseExecution } from './execution.js'
import { limitQueries } from './limits.js'
import { masked } from './masking.js'
import { guardSockets } from './sockets.js'
import { traceOperations } from './tracing.js'

export interface MercuriusSettings extends Omit<MercuriusOptions, 'schema'> {
  /** SDL to add to `schemaFiles`. */
  schema?: string | string[]
}

/** Compile a query when it comes for the second time. */
const JIT_THRESHOLD = 1

/** Queries to keep. Mercurius holds up to twice as many, and a compiled one can be large. */
const CACHED_QUERIES = 256

export function hostSources({ schema }: MercuriusSettings = {}): Source[] {
  return toArray(schema).map((sdl) => new Source(sdl, 'mercurius.schema'))
}

/** Registers Mercurius with our schema and resolvers. */
export async function serveGraphql(
  app: FastifyInstance,
  runtime: Runtime,
  options: { mercurius?: MercuriusSettings; prefix?: string },
): Promise<void> {
  const { path = '/graphql', jit = JIT_THRESHOLD, ...host } = options.mercurius ?? {}
  const prefix = `${options.prefix ?? ''}${host.prefix ?? ''}`
  const endpoint = `${prefix}${path}`.replace(/\/$/, '')
  const ide = host.graphiql ?? host.ide
  // Only Mercurius's page, which loads from the internet, takes GraphiQL plugins.
  const needsMercuriusIde =
    typeof ide === 'object' && ide.enabled !== false && !!ide.plugins?.length

  await app.register(mercurius, {
    cache: CACHED_QUERIES,
    ...host,
    ...(host.context && { context: masked(host.context, runtime) }),
    jit,
    schema: runtime.model.schema,
    resolvers: installResolvers(runtime, host.resolvers ?? {}) as MercuriusOptions['resolvers'],
    errorFormatter: errorFormatter(runtime, host.errorFormatter),
    // Fastify serves the root of a prefix both with and without a final slash.
    prefix: endpoint,
    path: '/',
    graphiql: needsMercuriusIde && ide,
    ide: false,
    additionalRouteOptions: routeOptions(runtime.limits, host),
  })
  limitQueries(app, runtime.limits, typeof host.cache === 'number' ? host.cache : CACHED_QUERIES)
  noteHostResolvers(app, runtime)
  const admission = runtime.access.tellsCallersApart ? new Admission(runtime) : undefined
  chooseExecution(app, runtime, jit, admission)
  if (host.subscription) guardSockets(app, runtime, admission)
  traceOperations(app, runtime.limits)

  const isIdeOn = typeof ide === 'object' ? ide.enabled !== false : Boolean(ide)
  if (!isIdeOn || host.routes === false || host.onlyPersisted) return
  const url = `${app.prefix}${endpoint}`
  if (needsMercuriusIde) {
    app.get(`${prefix}/graphiql`, (_request, reply) => reply.redirect(`${url}/graphiql`))
  } else {
    await app.register(graphiql, { prefix, endpoint: url || '/', model: runtime.model })
  }
}

/** Later on, a resolver that replaces ours cannot be told from one that wraps it. */
function noteHostResolvers(app: FastifyInstance, { access }: Runtime): void {
  const defineResolvers = app.graphql.defineResolvers.bind(app.graphql)
  app.graphql.defineResolvers = (resolvers) => {
    for (const [typeName, fields] of Object.entries(resolvers))
      for (const name of isObject(fields) ? Object.keys(fields) : [])
        access.hostFields.add(`${typeName}.${name}`)
    defineResolvers(resolvers)
  }
}
