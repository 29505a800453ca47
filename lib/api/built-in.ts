import type { FastifyPluginAsync, FastifyRequest } from 'fastify'
import type { Behavior } from './behavior.js'
import type { Catalog, Column, MappedTable, Table } from './catalog.js'
import type { BehaviorsConfig, HangsOn, RelationConfig, SiteConfig, Warnings } from './config.js'
import type { Extension } from './extension.js'
import type { TreeShape } from './tree.js'

/** An extension that ships with the package. The members that it has beyond `Extension` may change. */
export interface BuiltIn<Settings = object, Options = object> extends Extension<Settings, Options> {
  /** For editors: a JSON Schema for each key that it reads beside `typograph`, and checks itself. */
  readonly siteKeys?: Readonly<Record<string, object>>
  /** For editors: what each of its behaviors does, and what each of their settings means. */
  readonly behaviorSettings?: Readonly<Record<string, BehaviorMeanings>>
  readonly files?: FileRules<Settings>
  readonly conventions?: Conventions<Settings>
  /** Undefined for a site that has none. */
  languages?(config: SiteConfig<Settings>, warnings: Warnings): Languages | undefined
  readonly init?: InitRules
  /** What the command registers for a site, before the user's `--plugin` files. */
  readonly subPlugin?: FastifyPluginAsync
}

type BehaviorMeanings = readonly [summary: string, settings: Readonly<Record<string, string>>]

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

/** The languages that root fields are read in. Behaviors say with `inLanguage` what that means for a table. */
export interface Languages {
  /** The root fields' argument, which then is no filter. */
  readonly argument: string
  /** The paths under which an endpoint stands for a language, such as `/de`. */
  readonly paths: readonly string[]
  /** The id for the argument's value, or without one for the request. Throws an input error. */
  choose(given: unknown, request: FastifyRequest | undefined): number
}

/** TypeScript checks a method's parameters loosely, which lets one list hold extensions with different settings. */
interface Suits<Settings> {
  test(table: Table, config: SiteConfig<Settings>): boolean
}

/** What holds where a configuration is silent. */
export interface Conventions<Settings = object> {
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
  readonly defaultBehaviors?: Readonly<Record<string, Suits<Settings>['test']>>
  /** For a relation whose rows or links have their owner's key in `column`. Default: `translation`. */
  readonly hangsOn?: (owner: Table, table: Table, column: Column) => HangsOn | undefined
  /** The tree that a table's behaviors keep, for `storageType: tree`. Throws at a mistake. */
  readonly treeOf?: (table: MappedTable, behaviors: BehaviorsConfig) => TreeShape | undefined
}

/** What `typograph init` should know of some tables. Undefined leaves the answer to others. */
export interface InitRules {
  /** For a database whose tables it knows. `tables` are those that the role may read. */
  readonly recognise?: (tables: Pick<Catalog, 'find'>) => KnownDatabase | undefined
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

/** What `typograph init` writes for the database of a system that it knows. */
export interface KnownDatabase {
  /** Whether a table is served without being named. */
  isPublic(table: Table): boolean
  isPublicColumn(table: Table, column: Column): boolean
  typeOf(table: Table): KnownType
  /** For each root field, in SDL. */
  readonly rootArguments: readonly string[]
  /** Keys under `typograph`. What the site has there stays. */
  readonly settings: Readonly<Record<string, object>>
  /** What to tell the user of the tables that are served. */
  notesOn(tables: readonly Table[]): string[]
}

export interface KnownType {
  /** Whether its rows are public only through the records that refer to them. */
  readonly isOnlyRelated?: boolean
  /** Columns that get a root field of their own to find one record by. */
  readonly foundBy?: readonly string[]
  /** By column. */
  readonly transformers?: Readonly<Record<string, string>>
  /** Fields that a transformer fills, by name. */
  readonly computed?: Readonly<Record<string, readonly [type: string, transformer: string]>>
  /** By name. One whose table is not served is left out. */
  readonly relations?: Readonly<Record<string, KnownRelation>>
  readonly behaviors?: BehaviorsConfig
}

export interface KnownRelation {
  readonly table: string
  readonly isToMany: boolean
  readonly settings: RelationConfig
}
