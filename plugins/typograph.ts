import type { FastifyInstance, FastifyPluginAsync, FastifyRequest } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import type { GraphQLResolveInfo } from 'graphql'
import type { Behavior } from '../lib/behaviors/behavior.js'
import type { EnableFieldsOptions } from '../lib/behaviors/enable-fields.js'
import { DEFAULT_LIMITS } from '../lib/config/limits.js'
import { loadConfig, type ConfigSource } from '../lib/config/load-config.js'
import { loadSchema } from '../lib/config/load-schema.js'
import { Problems, formatProblem, type Severity } from '../lib/config/problems.js'
import type {
  Authorize,
  Comparator,
  RequestContext,
  Resolver,
  Transformer,
} from '../lib/context.js'
import type { AnyKysely, DatabaseSource } from '../lib/database/database.js'
import { loadModel } from '../lib/model/load-model.js'
import type { Registry } from '../lib/registry.js'
import { checkRegistries } from '../lib/runtime/check-registries.js'
import { createRegistries } from '../lib/runtime/registries.js'
import { Runtime } from '../lib/runtime/runtime.js'
import { scopeOf } from '../lib/runtime/scope.js'
import { createRepository, type Repository } from '../lib/write/repository.js'
import { builtIns } from './built-ins.js'
import { connect } from './database.js'
import { hostSources, serveGraphql, type MercuriusSettings } from './graphql.js'

export interface TypographOptions extends ConfigSource, DatabaseSource, EnableFieldsOptions {
  /** Passed on to Mercurius. Its `schema` and `resolvers` add to ours. */
  mercurius?: MercuriusSettings
  /** Without it, every mapped mutation is refused. */
  authorize?: Authorize
  /** Put before the paths of the GraphQL routes. */
  prefix?: string
}

export interface Typograph {
  readonly resolvers: Registry<Resolver>
  readonly transformers: Registry<Transformer>
  readonly comparators: Registry<Comparator>
  readonly behaviors: Registry<Behavior>
  readonly db: AnyKysely
  /** The whole configuration file, for sub-plugins that have keys of their own in it. */
  readonly siteConfig: Readonly<Record<string, unknown>>
  /** Asks the `authorize` option, for a sub-plugin's own writes. False without it. */
  authorize(question: Parameters<Authorize>[0]): Promise<boolean>
  /** The context that registered resolvers get, for use in a resolver that Mercurius runs. */
  contextOf(graphql: unknown, info: GraphQLResolveInfo): RequestContext
  /** Without a request, behaviors see an anonymous visitor. */
  repository(typeName: string, options?: { request?: FastifyRequest }): Repository
}

declare module 'fastify' {
  interface FastifyInstance {
    typograph: Typograph
  }
}

/** Sets the plugin up. Once the app is ready, `problems` holds all that is wrong. */
export async function setUp(
  app: FastifyInstance,
  options: TypographOptions,
  problems: Problems,
): Promise<Runtime> {
  const config = loadConfig(options, problems)
  const schema = loadSchema(config, problems, hostSources(options.mercurius))
  const maxBodyBytes = app.initialConfig.bodyLimit ?? DEFAULT_LIMITS.maxBodyBytes
  const limits = { ...DEFAULT_LIMITS, maxBodyBytes, ...config.settings.limits }
  const database = await connect(app, options, limits)
  try {
    const model = await loadModel({ schema, config, database }, problems)
    const registries = createRegistries(builtIns(config, model, options, problems), (text) =>
      problems.warn(text),
    )
    const runtime = new Runtime({
      config,
      model,
      database,
      registries,
      limits,
      log: app.log,
      authorize: options.authorize,
    })

    app.decorate<Typograph>('typograph', {
      ...registries,
      db: database.db,
      siteConfig: config.site,
      authorize: async (question) => (await options.authorize?.(question)) === true,
      contextOf: (graphql, info) => scopeOf(runtime, graphql, info).context,
      repository: (typeName, origin = {}) => createRepository(runtime, typeName, origin),
    })
    await serveGraphql(app, runtime, options)
    app.addHook('onReady', async () => {
      runtime.seal(problems)
      checkRegistries(runtime, app.graphql.schema, problems)
    })
    return runtime
  } catch (error) {
    // Few hosts close an app that failed to start, and an open pool keeps their process alive.
    await database.close()
    throw error
  }
}

const plugin: FastifyPluginAsync<TypographOptions> = async (app, options) => {
  const problems = new Problems()
  const { config, database } = await setUp(app, options, problems)
  const stopAt = async (...severities: Severity[]): Promise<void> => {
    if (problems.of(...severities).length > 0) await database.close()
    problems.stopAt(...severities)
  }

  await stopAt('error')
  app.addHook('onReady', async () => {
    await (config.settings.strict ? stopAt('error', 'warning') : stopAt('error'))
    for (const problem of problems.of('warning')) {
      const { file, line, key } = problem
      app.log.warn({ file, line, key }, formatProblem(problem))
    }
  })
}

export const typograph = fastifyPlugin(plugin, { name: 'fastify-typograph', fastify: '5.x' })
