import type { Command } from 'commander'
import type { FastifyPluginAsync } from 'fastify'
import type { Behavior } from './behavior.js'
import type { Column, MappedTable, Table } from './catalog.js'
import type { CommandTools } from './command-tools.js'
import type { BehaviorsConfig, Place, SiteConfig, Warnings } from './config.js'
import type { Comparator, Transformer } from './context.js'
import type { TreeShape } from './tree.js'

/** All that a shipped feature adds. The core knows such features through this alone. */
export interface Extension<Settings = object, Options = object> {
  /** A JSON Schema for each key that it adds under `typograph`. */
  readonly settings?: Readonly<Record<string, object>>
  /** For editors: each of its behaviors, with what each of their settings means. */
  readonly behaviorSettings?: Readonly<Record<string, Readonly<Record<string, string>>>>
  readonly files?: FileRules<Settings>
  readonly conventions?: Conventions
  /** What the registries hold before the host adds to them. */
  provide?(setup: Setup<Settings, Options>): Provided
  readonly init?: InitRules
  /** A subcommand of `typograph`. Async, so that an app need not load it. */
  command?(tools: CommandTools): Promise<Command>
  /** What the command registers for a site, before the user's `--plugin` files. */
  readonly subPlugin?: FastifyPluginAsync
}

export interface Setup<Settings = object, Options = object> {
  readonly config: SiteConfig<Settings>
  /** What the plugin was registered with. */
  readonly options: Options
  readonly tables: TableFinder
  readonly warnings: Warnings
}

export interface TableFinder {
  find(name: string): MappedTable | undefined
  /** Like `find`, but reports a table that is missing. */
  require(name: string, place: Place): MappedTable | undefined
}

export interface Provided {
  readonly transformers?: Record<string, Transformer>
  readonly comparators?: Record<string, Comparator>
  readonly behaviors?: Record<string, Behavior>
}

export interface SiteFile {
  readonly content: unknown
  readonly hasSkippedImports: boolean
}

/** How a site's files are found and read. */
export interface FileRules<Settings = object> {
  /** Where the command looks for `sites/`, after `config`. */
  readonly siteFolders: readonly string[]
  readSite(file: string, warnings: Warnings): SiteFile
  /** The file that an entry of `schemaFiles` names. */
  schemaPath(entry: string, index: number, config: SiteConfig<Settings>): string
}

/** What holds where a configuration is silent. */
export interface Conventions {
  /** A key that goes before the table's primary key. */
  readonly keyOf?: (table: Table) => readonly string[] | undefined
  /** Whether 0 and empty text refer to no row, in a column without a foreign key. */
  readonly zeroMeansNone?: boolean
  /** Where a row of a type without a table may carry its key, before `id`. */
  readonly keyProperty?: string
  /** The columns of a junction table. */
  readonly junction?: { readonly from: string; readonly to: string; readonly sorting: string }
  /** What may stand before a key in a comma list that refers to this table. */
  readonly listPrefixOf?: (table: Table, key: Column) => string | undefined
  /** Behaviors that are on unless they are set to `false`, each with the tables that get it. */
  readonly defaultBehaviors?: Readonly<Record<string, (table: Table) => boolean>>
  /** The tree that a table's behaviors keep, for `storageType: tree`. Throws at a mistake. */
  readonly treeOf?: (table: MappedTable, behaviors: BehaviorsConfig) => TreeShape | undefined
}

/** What `typograph init` should know of some tables. Undefined leaves the answer to others. */
export interface InitRules {
  readonly isPrivate?: (table: Table) => boolean
  /** The part of a table's name that names its type. */
  readonly nameOf?: (table: Table) => string | undefined
  /** The scalar for a column of integers. */
  readonly scalarOf?: (table: Table, column: Column) => string | undefined
  /** Whether a junction table may have this column, given in words, and still only link. */
  readonly isBookkeeping?: (words: string) => boolean
  /** The column that orders a junction table's rows as its second side sees them. */
  readonly reverseOrderOf?: (junction: Table) => string | undefined
  /** The `behaviors` to write for a table. */
  readonly behaviorsOf?: (draft: TableDraft) => BehaviorsConfig | undefined
}

export interface TableDraft {
  readonly table: Table
  /** Tells the user. */
  readonly note: (text: string) => void
  /** The columns by which the behavior, with no settings, would hide rows. Throws if it cannot serve the table. */
  readonly tryOut: (behavior: Behavior) => Column[]
}
