import type { Column, Table } from '../../api/catalog.js'
import type { RelationConfig, TableConfig } from '../../api/config.js'
import type { Namespace } from './naming.js'

/** A type as `init` is going to write it. */
export interface DraftType {
  readonly name: string
  readonly words: readonly string[]
  readonly table: Table
  /** Empty if the table has none. */
  readonly key: readonly string[]
  readonly roots: { readonly record: string; readonly list: string }
  readonly names: Namespace
  readonly fields: DraftField[]
  readonly relations: DraftRelation[]
  readonly enums: DraftEnum[]
  readonly settings: TableConfig
}

export interface DraftField {
  readonly name: string
  readonly column: Column
  /** Without list or non-null marks. */
  readonly typeName: string
  readonly isNullable: boolean
}

export interface DraftRelation {
  readonly name: string
  readonly target: DraftType
  readonly isToMany: boolean
  readonly settings: RelationConfig
}

export interface DraftEnum {
  readonly name: string
  readonly values: readonly string[]
}
