import type { FastifyInstance } from 'fastify'
import { InvalidOptionsError } from '../lib/api/errors.js'
import { DEFAULT_LIMITS } from '../lib/api/limits.js'
import type { Typograph } from '../lib/api/typograph.js'
import { compactSyntax } from '../lib/config/compact-syntax.js'
import { loadConfig } from '../lib/config/load-config.js'
import { hostSources, loadSchema } from '../lib/config/load-schema.js'
import { Problems, formatProblem, type Severity } from '../lib/config/problems.js'
import { reserveForSchema } from '../lib/limits/memory.js'
import { CatalogFollower } from '../lib/migrations/catalog-follower.js'
import { Succession } from '../lib/migrations/succession.js'
import { createRepository } from '../lib/repository/repository.js'
import { throughRunner } from '../lib/run/run.js'
import { createRegistries, providedBy } from '../lib/runtime/registries.js'
import { Runtime } from '../lib/runtime/runtime.js'
import { scopeOf } from '../lib/runtime/scope.js'
import { readWordShares } from '../lib/sql/word-shares.js'
import { implementScalars } from '../lib/values/scalars.js'
import { createContext } from '../resolvers/context.js'
import { BUILT_INS } from './built-ins.js'
import { serveGraphql } from './http/serve.js'
import { authorizeSubPlugin, readAccessOptions } from './setup/access-options.js'
import { checkRegistries } from './setup/check-registries.js'
import { ComputedFields } from './setup/computed-fields.js'
import { connect } from './setup/database.js'
import { readWrapperOption } from './setup/wrappers.js'
import type { TypographOptions } from './typograph.js'

/** Sets the plugin up. Once the app is ready, `problems` holds all that is wrong. */
export async function setUp(
  app: FastifyInstance,
  options: TypographOptions,
  problems: Problems,
): Promise<Runtime> {
  const extensions = BUILT_INS.with(options.extensions)
  const config = loadConfig(options, extensions, problems)
  const schema = loadSchema(config, problems, hostSources(options))
  const memberCount = compactSyntax(schema)
  implementScalars(schema)
  const maxBodyBytes = app.initialConfig.bodyLimit ?? DEFAULT_LIMITS.maxBodyBytes
  const limits = { ...DEFAULT_LIMITS, maxBodyBytes, ...config.settings.limits }
  const accessOptions = await readAccessOptions(app, options, config, problems)
  const wrappersKeepRows = readWrapperOption(app, options, problems)
  const database = await connect(app, options, limits)
  // Logged, and not added to the problems, which under `strict` would stop an app whose URL works.
  for (const warning of database.warnings) app.log.warn(warning)
  try {
    if (accessOptions.sessionSettings && !database.dialect.underSettings)
      throw new InvalidOptionsError('The option "sessionSettings" needs PostgreSQL')
    const starting = { ...database, plain: throughRunner(database.plain, { log: app.log }) }
    const assumesRights = accessOptions.sessionSettings !== undefined
    const site = { schema, config, database, limits, log: app.log, assumesRights }
    const succession = new Succession(site, problems)
    const follower = new CatalogFollower(succession, config.settings.catalogCheckMs)
    const model = await succession.firstModel()
    const setup = { config, options, tables: succession.tables, warnings: problems }
    const provided = await providedBy(extensions, setup).catch((error: unknown) => {
      // An extension may have failed on a faulty setting, whose own error says more.
      problems.stopAt('error')
      throw error
    })
    const registries = createRegistries(provided, problems)
    const runtime = new Runtime({
      follower,
      config,
      model,
      database,
      registries,
      limits,
      log: app.log,
      authorize: options.authorize,
      accessOptions,
      wrappersKeepRows,
      wordShares: await readWordShares(starting, model.tables.used, app.log),
      readListeners: provided.flatMap((entry) => entry.onRead?.bind(entry) ?? []),
      createContext,
    })
    succession.beginWith(runtime)

    app.decorate<Typograph>('typograph', {
      ...registries,
      db: database.original,
      tables: { find: (name) => succession.tables.find(name) },
      refresh: () => follower.refresh(),
      siteConfig: config.site,
      languagePaths: config.languages?.paths ?? [],
      authorize: (question) => authorizeSubPlugin(follower.latest, question),
      contextOf: (graphql, info) => scopeOf(runtime, graphql, info).context,
      repository: (typeName, origin = {}) => createRepository(follower.latest, typeName, origin),
    })
    await serveGraphql(app, runtime, options)
    const computedFields = new ComputedFields(runtime)
    app.addHook('onReady', async () => {
      computedFields.install(follower.latest, app.graphql.schema, problems)
      succession.seal(() => app.graphql.schema)
      checkRegistries(follower.latest, app.graphql.schema, problems)
      if (problems.of('error').length === 0) follower.start()
    })
    const freeReserve = reserveForSchema(memberCount)
    app.addHook('onClose', async () => freeReserve())
    app.addHook('onClose', async () => follower.stop())
    return runtime
  } catch (error) {
    // Few hosts close an app that failed to start, and an open pool keeps their process alive.
    await database.close()
    throw error
  }
}

/** Sets the plugin up, and stops the start at an error or, under `strict`, at a warning. */
export async function start(app: FastifyInstance, options: TypographOptions): Promise<void> {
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
