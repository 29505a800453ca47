import type { Command } from 'commander'
import type { Behavior } from './behavior.js'
import type { Column, MappedTable } from './catalog.js'
import type { CommandTools } from './command-tools.js'
import type { Place, SiteConfig, Warnings } from './config.js'
import type { Comparator, RequestContext, Resolver, Transformer } from './context.js'

/** A feature that brings its own settings, SDL, behaviors or command. Every member is optional. */
export interface Extension<Settings = object, Options = object> {
  /** What error messages call it. */
  readonly name?: string
  /** A JSON Schema for each key that it adds under `typograph`. */
  readonly settings?: Readonly<Record<string, object>>
  /** SDL to add to the site's. It may extend `Query` and `Mutation`, whether or not the site has them. */
  readonly sdl?: string | SdlSource<Settings>['sdl']
  /** Called once for each app, when the database's tables are known. */
  provide?(setup: Setup<Settings, Options>): Provided | void | Promise<Provided | void>
  /** Adds to what `typograph check` advises. */
  advise?(checkup: Checkup<Settings>): void | Promise<void>
  /** A subcommand of `typograph`. It may be async, so that an app need not load the command's code. */
  command?(tools: CommandTools): Command | Promise<Command>
}

/** TypeScript checks a method's parameters loosely, which lets one list hold extensions with different settings. */
interface SdlSource<Settings> {
  sdl(config: SiteConfig<Settings>): string | undefined
}

export interface Setup<Settings = object, Options = object> {
  readonly config: SiteConfig<Settings>
  /** What the plugin was registered with. */
  readonly options: Options
  /** Follows migrations, so look a table up when it is needed and do not keep it. */
  readonly tables: TableFinder
  readonly warnings: Warnings
}

export interface TableFinder {
  find(name: string): MappedTable | undefined
  /** Like `find`, but reports a table that is missing. */
  require(name: string, place: Place): MappedTable | undefined
}

/** The named functions go into the registries, where the host may replace them. */
export interface Provided {
  /** By the name of their root field. */
  readonly resolvers?: Record<string, Resolver>
  readonly transformers?: Record<string, Transformer>
  readonly comparators?: Record<string, Comparator>
  readonly behaviors?: Record<string, Behavior>
  /** Called before each statement that reads tables. What it throws fails the read. A promise is not awaited. */
  readonly onRead?: (read: TablesRead) => unknown
}

export interface TablesRead extends Partial<Pick<RequestContext, 'request' | 'graphql'>> {
  /** Each table or view that the statement names, also for a filter, a behavior or an access rule. */
  readonly tables: readonly string[]
  /** The field that it is read for, such as `Query.posts`. Missing in the host's own reads. */
  readonly field: string | undefined
}

export interface Checkup<Settings = object> {
  readonly config: SiteConfig<Settings>
  readonly tables: TableFinder
  /** Each type whose table can be read, with the columns by its fields' names. */
  readonly served: readonly {
    readonly type: string
    readonly table: MappedTable
    readonly columns: ReadonlyMap<string, Column>
  }[]
  /** The names of the mapped fields of `Query`. */
  readonly rootFields: readonly string[]
  readonly execute: RequestContext['execute']
  readonly advise: (message: string, place?: Place) => void
}
