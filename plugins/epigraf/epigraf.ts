import type { FastifyRequest } from 'fastify'
import { isObject, type Typograph } from '../../lib/toolkit/index.js'
import { exportEverything } from './export/everything.js'
import type { Format } from './export/media-types.js'
import { importFile, type ImportOptions, type ImportResult } from './import/import.js'
import { ImportError } from './import/source.js'
import { Reader } from './model/reader.js'
import { TABLE_NAMES } from './model/tables.js'
import type { Settings } from './settings.js'
import type { Layout } from './pages/layout.js'

/** The lowest publication level that a request may see. Return nothing for the configured one. */
export type LevelFor = (request: FastifyRequest) => number | undefined | Promise<number | undefined>

/** `app.epigraf`. */
export class Epigraf {
  readonly maxImportBytes: number
  readonly baseUrl: string | undefined
  /** Set it from a sub-plugin, or through the plugin's option. */
  minPublishedFor: LevelFor | undefined
  /** Likewise: puts a page into a document of the host's. */
  layout: Layout | undefined
  readonly #typograph: Typograph
  readonly #settings: Settings
  readonly #levels = new WeakMap<FastifyRequest, Promise<number>>()

  constructor(typograph: Typograph, settings: Settings) {
    this.#typograph = typograph
    this.#settings = settings
    this.maxImportBytes = settings.maxImportBytes
    this.baseUrl = settings.baseUrl
  }

  get tooLarge(): string {
    return `The file has more than ${this.maxImportBytes} bytes (epigraf.maxImportBytes)`
  }

  /** Imports CSV or XML in one transaction, or throws an `ImportError` that lists its problems. */
  async import(file: Buffer, options: ImportOptions = {}): Promise<ImportResult> {
    if (file.length > this.maxImportBytes)
      throw new ImportError([{ line: 1, message: this.tooLarge }])
    return importFile(
      (type) => this.#typograph.repository(type),
      this.#settings.databases,
      file,
      options,
    )
  }

  /** Everything that is live, published or not. */
  export(format: Format): AsyncIterable<string> {
    const articles = this.#typograph.repository('Article')
    const reader = new Reader(articles, 0, this.#settings.databases)
    return exportEverything(
      articles.store,
      reader,
      format,
      `${this.baseUrl ?? 'http://127.0.0.1:3000/epi/'}iri/`,
    )
  }

  async levelOf(request: FastifyRequest | undefined): Promise<number> {
    const { minPublished } = this.#settings
    if (!request || !this.minPublishedFor) return minPublished
    const ask = async (): Promise<number> => {
      const level = (await this.minPublishedFor!(request)) ?? minPublished
      if (!Number.isInteger(level))
        throw new TypeError('minPublishedFor must return a whole number or nothing')
      return level
    }
    return this.#levels.get(request) ?? this.#levels.set(request, ask()).get(request)!
  }

  /** An export has whole records, so access rules may limit its rows but not its fields. */
  async mayExport(request: FastifyRequest): Promise<boolean> {
    const { store } = this.#typograph.repository('Article', { request })
    for (const name of TABLE_NAMES) {
      const part = store.of(name)
      for (const column of part.table.columns.keys())
        if (!(await part.mayRead(column))) return false
    }
    return true
  }

  async readerFor(
    request: FastifyRequest | undefined,
    options?: { isForPage: boolean },
  ): Promise<Reader> {
    const site = this.#typograph.siteConfig.typograph
    return new Reader(
      this.#typograph.repository('Article', { request }),
      await this.levelOf(request),
      this.#settings.databases,
      { ...options, hasRules: isObject(site) && site.access !== undefined },
    )
  }
}
