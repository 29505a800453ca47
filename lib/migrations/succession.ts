import type { FastifyBaseLogger } from 'fastify'
import type { GraphQLSchema } from 'graphql'
import type { Catalog } from '../api/catalog.js'
import type { TableFinder } from '../api/extension.js'
import type { Limits } from '../api/limits.js'
import type { AnyKysely } from '../api/sql.js'
import type { LoadedConfig } from '../config/load-config.js'
import { Problems, formatProblem } from '../config/problems.js'
import type { Database } from '../database/database.js'
import { buildModel } from '../model/build-model.js'
import { readTables, schemasIn, tablesNamedIn } from '../model/load-model.js'
import { withoutSchema } from '../model/missing-tables.js'
import type { Model } from '../model/model.js'
import { RelationHistory } from '../model/relation-history.js'
import type { TableSources } from '../model/tables.js'
import { withinTime } from '../run/loan.js'
import { throughRunner } from '../run/run.js'
import type { Runtime } from '../runtime/runtime.js'
import { readWordShares } from '../sql/word-shares.js'

interface Site {
  readonly schema: GraphQLSchema
  readonly config: LoadedConfig
  readonly database: Database
  readonly limits: Limits
  readonly log: FastifyBaseLogger
  /** Whether requests take other roles than the pool's, whose own rights then tell nothing. */
  readonly assumesRights: boolean
}

/** What the catalog said of these tables just before it was read. */
interface Stamp {
  readonly tableNames: readonly string[]
  readonly text: string | null
}

/** A later reading of the catalog may take this many times as long as the first. */
const READING_HEADROOM = 10

/** Reads the catalog, and replaces an app's runtime with one on a new model when that has changed. */
export class Succession {
  /** For code that outlives a model: looks tables up in the latest one. */
  readonly tables: TableFinder = {
    find: (name) => this.#model.tables.find(name),
    require: (name, place) => this.#model.tables.require(name, place),
  }
  readonly #site: Site
  #firstModel!: Model
  #latest: Runtime | undefined
  #stamp: Stamp = { tableNames: [], text: null }
  #readingMs = 0
  #history = new RelationHistory()
  /** What is wrong with the latest model, which has been logged. */
  #problems: Problems
  /** Set once the app is ready: the schema with all that the host has added. */
  #liveSchema: (() => GraphQLSchema) | undefined

  constructor(site: Site, problems: Problems) {
    this.#site = site
    this.#problems = problems
  }

  async firstModel(): Promise<Model> {
    const start = performance.now()
    const [stamp, tables] = await this.#read(this.#site.database.plain, [])
    this.#stamp = stamp
    this.#readingMs = performance.now() - start
    return (this.#firstModel = this.#build(tables, this.#problems))
  }

  /** Takes the runtime that the plugin's start has made for the first model. */
  beginWith(runtime: Runtime): void {
    this.#latest = runtime
  }

  get latest(): Runtime {
    if (!this.#latest) throw new Error('The plugin has not started yet')
    return this.#latest
  }

  get #model(): Model {
    return this.#latest?.model ?? this.#firstModel
  }

  /** From now on the app runs, and what a migration breaks must fail closed. */
  seal(liveSchema: () => GraphQLSchema): void {
    this.#liveSchema = liveSchema
    this.latest.seal(liveSchema(), this.#problems)
  }

  /** Also true once a table is in use that the stamp does not cover. */
  async hasChanged(): Promise<boolean> {
    const { database, limits } = this.#site
    const covered = new Set(this.#stamp.tableNames)
    if (this.latest.model.tables.askedFor.some((name) => !covered.has(withoutSchema(name))))
      return true
    return withinTime(database.plain, limits.timeoutMs, (db) => this.showsChange(db))
  }

  async showsChange(db: AnyKysely): Promise<boolean> {
    const { tableNames, text } = this.#stamp
    return (await this.#stampOf(db, tableNames)).text !== text
  }

  async renew(): Promise<void> {
    const { database, limits, log } = this.#site
    const previous = this.latest
    const { askedFor, catalog } = previous.model.tables
    const timeMs = Math.max(limits.timeoutMs, READING_HEADROOM * this.#readingMs)
    const [stamp, tables] = await withinTime(database.plain, timeMs, (db) =>
      this.#read(db, askedFor),
    )

    if (describe(tables.catalog) !== describe(catalog)) {
      // Until the app is ready, a mistake can still stop its start.
      const problems = this.#liveSchema ? new Problems() : this.#problems
      const model = this.#build(tables, problems)
      for (const name of askedFor) model.tables.find(name)
      const wordShares = await withinTime(database.plain, timeMs, (plain) =>
        readWordShares({ ...database, plain }, model.tables.used, log, previous.wordShares),
      )
      await database.clearSessions?.(database.plain)
      this.#replace(previous.successor(model, wordShares), problems)
    }
    this.#stamp = stamp
  }

  #build(tables: TableSources, problems: Problems): Model {
    // Until the app is ready, nothing has been served that a later model must stay true to.
    if (!this.#liveSchema) this.#history = new RelationHistory()
    return buildModel({ schema: this.#site.schema, history: this.#history, ...tables }, problems)
  }

  /** Without a wait, so that no request sees a runtime that lacks its guards. */
  #replace(next: Runtime, problems: Problems): void {
    const previous = this.latest
    // First, since behaviors look other tables up in the latest model while they are attached.
    this.#latest = next
    if (!this.#liveSchema) return
    try {
      next.seal(this.#liveSchema(), problems)
    } catch (error) {
      this.#latest = previous
      throw error
    }
    this.#report(previous, problems)
    this.#problems = problems
  }

  #report(previous: Runtime, problems: Problems): void {
    const { log } = this.#site
    log.info('The tables have changed, and have been read again')
    const known = new Set(this.#problems.of('error', 'warning').map(formatProblem))
    const knownGaps = new Set(previous.model.gaps.map(({ message }) => message))
    for (const { message, place } of this.latest.model.gaps)
      if (!knownGaps.has(message)) problems.warn(message, place)
    for (const problem of problems.of('error', 'warning')) {
      const { file, line, key, severity } = problem
      const text = formatProblem(problem)
      if (!known.has(text)) log[severity === 'error' ? 'error' : 'warn']({ file, line, key }, text)
    }
    const fields = [...this.latest.losses.fields.keys()]
    if (fields.some((name) => !previous.losses.fields.has(name)))
      log.error({ fields }, `These fields no longer fit the database: ${fields.join(', ')}`)
  }

  /** The stamp comes first, so that a migration during the reading shows at the next check. */
  async #read(db: AnyKysely, askedFor: readonly string[]): Promise<[Stamp, TableSources]> {
    const { config, database, log, assumesRights } = this.#site
    const names = new Set([...tablesNamedIn(config), ...askedFor].map(withoutSchema))
    const stamp = await this.#stampOf(db, [...names])
    const plain = throughRunner(db, { log })
    return [stamp, await readTables(config, { ...database, plain }, { assumesRights })]
  }

  async #stampOf(db: AnyKysely, tableNames: readonly string[]): Promise<Stamp> {
    const { config, database, log, assumesRights } = this.#site
    if (tableNames.length === 0) return { tableNames, text: null }
    const schemas = schemasIn(tablesNamedIn(config))
    const query = database.dialect.stampOf({ tableNames, schemas, assumesRights })
    const { rows } = await query.execute(throughRunner(db, { log }))
    return { tableNames, text: rows[0]!.stamp }
  }
}

/** Equal for catalogs that say the same. */
function describe({ tables }: Catalog): string {
  return JSON.stringify(tables, (_key, value: unknown) =>
    value instanceof Map ? [...value] : value instanceof RegExp ? value.source : value,
  )
}
