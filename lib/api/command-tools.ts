import type { Command, Option } from 'commander'
import type { FastifyInstance } from 'fastify'
import type { SqlDialect } from './sql-dialect.js'
import type { AnyKysely } from './sql.js'

export interface SiteOptions {
  config?: string
  site: string
}

export interface AppOptions extends SiteOptions {
  plugin?: string[]
}

/** What the `typograph` command hands to those who add a subcommand. */
export interface CommandTools {
  /** A subcommand with the options that name its configuration. */
  readonly siteCommand: (name: string) => Command
  readonly pluginOption: () => Option
  /** Calls `use` with a ready app for the site, and closes that afterwards. */
  readonly withApp: (
    options: AppOptions,
    use: (app: FastifyInstance) => Promise<void>,
  ) => Promise<void>
  /** The same with the database alone, for a site that may not be set up yet. */
  readonly withDatabase: <T>(
    use: (database: { db: AnyKysely; dialect: SqlDialect }) => Promise<T>,
  ) => Promise<T>
  readonly openSite: (options: SiteOptions) => EditableSite
}

/** A site's file, which need not exist. What is not changed keeps its layout. */
export interface EditableSite {
  /** Fit to print. */
  readonly path: string
  readonly text: string
  has(key: string): boolean
  /** Sets a top-level key. */
  set(key: string, value: unknown): void
  /** Adds to the list under a top-level key. */
  append(key: string, item: unknown): void
  /** Returns whether there was a change to write. */
  save(): boolean
}
