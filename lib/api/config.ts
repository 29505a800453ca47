import type { AccessConfig } from './access.js'
import type { Limits } from './limits.js'

export type StorageType = 'uid' | 'commaSeparated' | 'mmTable' | 'foreignKey' | 'tree'

export type Axis = 'parent' | 'children' | 'descendants' | 'ancestors' | 'siblings' | 'root'

/** The actions that take a record. */
export const SAVE_ACTIONS = ['save', 'create', 'update', 'upsert'] as const

export type SaveAction = (typeof SAVE_ACTIONS)[number]
export type Action = SaveAction | 'delete' | 'move'

/** Whose key the related rows or links hold where records are translated. */
export type HangsOn = 'translation' | 'original' | 'target'

export interface RelationConfig {
  targetType?: string
  storageType?: StorageType
  sourceField?: string | string[]
  typeField?: string
  targets?: Record<string, string>
  mmTable?: string
  mmSourceField?: string | string[]
  mmTargetField?: string | string[]
  mmReferencedField?: string | string[]
  mmSortingField?: string
  foreignKeyField?: string | string[]
  referencedField?: string | string[]
  match?: Record<string, string | number | boolean>
  orderBy?: string | string[]
  axis?: Axis
  saveStrategy?: 'append' | 'replace'
  conflict?: string[]
  zeroIsKey?: boolean
  hangsOn?: HangsOn
}

/** How the rows of a table become the members of an interface or a union. */
export interface TypeConfig {
  column: string
  values: Record<string, string>
  default?: string
}

export interface TableConfig {
  primaryKey?: string | string[]
  columns?: Record<string, string>
  search?: string | string[]
  behaviors?: BehaviorsConfig
}

export type BehaviorsConfig = Record<string, boolean | Record<string, unknown>>

/** The settings that the core reads. `schema/core.schema.json` describes each. */
export interface CoreConfig {
  schemaFiles: string[]
  tableMapping?: Record<string, string>
  relations?: Record<string, Record<string, RelationConfig>>
  types?: Record<string, TypeConfig>
  fieldTransforms?: Record<string, Record<string, string>>
  pagination?: { defaultLimit?: number; maxLimit?: number }
  access?: AccessConfig
  strict?: boolean
  catalogCheckMs?: number
  limits?: Partial<Limits>
  sorting?: { comparator?: string; locale?: string }
  tables?: Record<string, TableConfig>
  mutationMapping?: Record<string, { type: string; action: Action; conflict?: string[] }>
}

/** A spot in the user's YAML or SDL. */
export interface Place {
  readonly file?: string
  readonly line?: number
  readonly key?: string
}

export type KeyPath = readonly (string | number)[]

/** A site's configuration, once it is read and checked. */
export interface SiteConfig<Settings = object> {
  /** The value of the `typograph` key. */
  readonly settings: CoreConfig & Settings
  readonly file: string | undefined
  readonly directory: string
  /** The whole file, with the keys that others keep beside ours. */
  readonly site: Readonly<Record<string, unknown>>
  /** Where a setting stands, by its path below `typograph`. */
  readonly at: (...path: KeyPath) => Place
}

/** Takes mistakes that cost a feature, and stop the start only under `strict`. */
export interface Warnings {
  warn(message: string, place?: Place): void
}
