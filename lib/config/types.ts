import type { Limits } from './limits.js'

export type StorageType = 'uid' | 'commaSeparated' | 'mmTable' | 'foreignKey' | 'tree'

export type Axis = 'parent' | 'children' | 'descendants' | 'ancestors' | 'siblings' | 'root'

export type Action = 'save' | 'delete' | 'move'

export interface RelationConfig {
  targetType?: string
  storageType?: StorageType
  sourceField?: string
  mmTable?: string
  mmSourceField?: string
  mmTargetField?: string
  mmSortingField?: string
  foreignKeyField?: string
  referencedField?: string
  match?: Record<string, string | number | boolean>
  orderBy?: string | string[]
  axis?: Axis
  saveStrategy?: 'append' | 'replace'
}

export interface TableConfig {
  primaryKey?: string | string[]
  columns?: Record<string, string>
  behaviors?: Record<string, boolean | Record<string, unknown>>
}

/** The value of the `typograph` key. `schema/config.schema.json` describes each setting. */
export interface TypographConfig {
  schemaFiles: string[]
  tableMapping?: Record<string, string>
  relations?: Record<string, Record<string, RelationConfig>>
  fieldTransforms?: Record<string, Record<string, string>>
  pagination?: { defaultLimit?: number; maxLimit?: number }
  strict?: boolean
  limits?: Partial<Limits>
  sorting?: { comparator?: string; locale?: string }
  tables?: Record<string, TableConfig>
  mutationMapping?: Record<string, { type: string; action: Action }>
  extensionPaths?: Record<string, string>
  typolinks?: { records?: Record<string, string | { url: string; table?: string }> }
}
