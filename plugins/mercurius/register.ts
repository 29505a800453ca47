import type { FastifyInstance } from 'fastify'
import mercurius, { type MercuriusOptions } from 'mercurius'
import type { Runtime } from '../../lib/runtime/runtime.js'
import { installResolvers } from '../../resolvers/install.js'
import { Admission } from './admission.js'
import { errorFormatter, type StatusOf } from './error-formatter.js'
import { executionHooks } from './execution.js'
import { watchForGuards } from './field-guards.js'
import { limitQueries } from './limits.js'
import { masked } from './masking.js'
import { patchMercurius, type Patches } from './patches.js'
import { rootFunctionsIn } from './root-value.js'
import { shortcutsFor } from './shortcuts.js'
import { guardSockets } from './sockets.js'
import { traceOperations } from './tracing.js'

export interface MercuriusSettings extends Omit<MercuriusOptions, 'schema'> {
  /** SDL to add to `schemaFiles`. */
  schema?: string | string[]
}

/** Compile a query when it comes to Mercurius for the second time. */
const JIT_THRESHOLD = 1

/** Queries to keep. Mercurius holds up to twice as many, and a compiled one can be large. */
const CACHED_QUERIES = 256

interface HttpRules extends Pick<Patches, 'refusalOf'> {
  /** Chooses the status for a request that is not executed. */
  readonly statusOf: StatusOf
}

/** Registers Mercurius with our schema and resolvers. */
export async function registerMercurius(
  app: FastifyInstance,
  runtime: Runtime,
  { jit = JIT_THRESHOLD, ...host }: MercuriusSettings,
  { statusOf, refusalOf }: HttpRules,
): Promise<void> {
  const { access, limits } = runtime
  const options = {
    cache: CACHED_QUERIES,
    ...host,
    ...(host.context && { context: masked(host.context, runtime) }),
    jit,
    schema: runtime.model.schema,
    resolvers: installResolvers(runtime, host.resolvers ?? {}) as MercuriusOptions['resolvers'],
    errorFormatter: errorFormatter(runtime, host.errorFormatter, statusOf),
  }
  await app.register(mercurius, options)
  watchForGuards(app, runtime)
  const cache = typeof host.cache === 'number' ? host.cache : CACHED_QUERIES
  limitQueries(app, limits, cache)
  const isPlain = jit === 0 || host.cache === false
  const admission = access.tellsCallersApart ? new Admission(runtime) : undefined
  if (host.subscription) guardSockets(app, runtime, admission)
  const rootValue = rootFunctionsIn(options.resolvers ?? {})
  const hooks = executionHooks(runtime, jit, admission, rootValue)
  patchMercurius(app, {
    ...hooks,
    ...(!isPlain && shortcutsFor(app.graphql, { ...options, cache, rootValue }, hooks.afterHooks)),
    // Over a socket, what a hook throws does not pass the error formatter.
    wrapHook: host.subscription ? (hook) => masked(hook, runtime) : undefined,
    onResolver: (typeName, fieldName) => access.hostFields.add(`${typeName}.${fieldName}`),
    rootValue,
    refusalOf,
    enclose: traceOperations(limits),
    notesOperations: access.hasRules,
  })
}
