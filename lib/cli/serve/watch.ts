import type { FastifyInstance } from 'fastify'
import type { TypographOptions } from '../../../plugins/typograph.js'
import { DatabaseConnectionError } from '../../api/errors.js'
import { Problems, formatProblem } from '../../config/problems.js'
import { fileChannel } from '../../config/read-text.js'
import type { Database, DatabaseSource } from '../../database/database.js'
import { isEmbedded, openDatabase } from '../../dialects/open-database.js'
import { displayPath } from '../../util/display-path.js'
import { chooseDatabase } from '../project/environment.js'
import type { Invocation } from '../project/site.js'
import { registerSite } from '../project/with-runtime.js'
import { buildApp, type FixedSite } from './build-app.js'
import { describeFailure } from './describe-failure.js'
import { newMistakes, type Version } from './new-mistakes.js'
import { PluginLoader } from './plugin-loader.js'
import { Switchboard } from './switchboard.js'
import { WatchedFiles } from './watched-files.js'

export function watchSite(site: FixedSite, options: Invocation): Promise<WatchedSite> {
  return new WatchedSite(site, new PluginLoader(options)).start()
}

/** Builds a new app whenever a file changes, and serves the last one that was good. */
class WatchedSite extends Switchboard {
  /** The options of the `--plugin` files, as they were last loaded. */
  options: TypographOptions = {}
  readonly #site: FixedSite
  readonly #loader: PluginLoader
  /** By URL. An embedded database locks its directory, so all reloads share it. Otherwise each has its own pool. */
  readonly #embedded = new Map<string, Database>()
  readonly #stop = new AbortController()
  #files = new WatchedFiles()
  #good: Version | undefined
  #following: Promise<void> | undefined

  constructor(site: FixedSite, loader: PluginLoader) {
    super()
    this.#site = site
    this.#loader = loader
  }

  async start(): Promise<this> {
    // A forgotten `await` in a plugin would end the process. Report it, and go on watching.
    process.on('unhandledRejection', (error) => void this.#reportRejection(error))
    await this.#load().catch((error: unknown) => {
      // Watching would not help: no edit of a file makes the database reachable.
      if (error instanceof DatabaseConnectionError) throw error
      return this.#report(error)
    })
    this.#following = this.#follow()
    return this
  }

  override async close(): Promise<void> {
    this.#stop.abort()
    await super.close(this.#following)
    for (const database of this.#embedded.values()) await database.close()
  }

  async #follow(): Promise<void> {
    for (let changed; (changed = await this.#files.changes(this.#stop.signal)).length > 0;) {
      const names = changed.map((path) => displayPath(path)).join(', ')
      await this.#load().then(
        () => console.log(`Reloaded after a change to ${names}`),
        (error: unknown) => this.#report(error),
      )
    }
  }

  async #load(): Promise<void> {
    const [before, files] = [this.#files, new WatchedFiles()]
    const watch = (path: unknown): void => files.add(path as string)
    fileChannel.subscribe(watch)
    try {
      this.switchTo(await this.#build(files))
    } catch (error) {
      // A failed load has not read every file, so those of the previous load stay watched.
      for (const path of before.paths) files.add(path)
      throw error
    } finally {
      fileChannel.unsubscribe(watch)
      this.#loader.addImports(files)
      this.#files = files
    }
  }

  async #build(files: WatchedFiles): Promise<FastifyInstance> {
    const problems = new Problems()
    let isStrict = false
    const code = await this.#loader.load(files)
    this.options = code.options
    const database = await this.#database(code.options)
    const app = await buildApp({ ...this.#site, ...code, database }, async (app, options) => {
      const { config } = await registerSite(app, options, problems)
      isStrict = config.settings.strict ?? false
      problems.stopAt('error')
    })

    const version = { schema: app.graphql.schema, warnings: problems.of('warning') }
    const breaksSomething = this.#good && newMistakes(this.#good, version).length > 0
    try {
      problems.stopAt('error')
      if (isStrict || breaksSomething) problems.stopAt('warning')
    } catch (error) {
      await app.close()
      throw error
    }
    for (const warning of version.warnings) console.error(formatProblem(warning))
    this.#good = version
    return app
  }

  async #database(options: DatabaseSource): Promise<DatabaseSource> {
    const isReload = this.#following !== undefined
    const source = await chooseDatabase(options, { readsReplicas: true, isQuiet: isReload })
    const { db, databaseUrl } = source
    if (db || !databaseUrl || !isEmbedded(databaseUrl)) return source
    const shared = this.#embedded.get(databaseUrl) ?? (await openDatabase({ databaseUrl }))
    this.#embedded.set(databaseUrl, shared)
    return { ...source, db: shared.db, databaseUrl: undefined }
  }

  async #reportRejection(error: unknown): Promise<void> {
    console.error(await describeFailure(error, this.#files.paths))
    console.error('Nothing handles this rejection, so it would end a server without --watch')
  }

  async #report(error: unknown): Promise<void> {
    console.error(await describeFailure(error, this.#files.paths))
    console.error(this.#good ? 'Still serving the last good schema' : 'Waiting for a change')
  }
}
