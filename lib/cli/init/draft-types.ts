import type { KnownType } from '../../api/built-in.js'
import type { Column, ForeignKey, Table } from '../../api/catalog.js'
import type { RelationConfig, TableConfig } from '../../api/config.js'
import { columnOfField } from '../../model/tables.js'
import { unmapped } from './draft-behaviors.js'
import type { Namespace } from './naming.js'

/** A type as `init` is going to write it. */
export interface DraftType {
  readonly name: string
  readonly words: readonly string[]
  readonly table: Table
  /** Empty if the table has none. */
  readonly key: readonly string[]
  readonly roots: { readonly record: string; readonly list: string }
  /** The types that filter and page it, where it has them. */
  readonly whereName: string | undefined
  readonly connectionName: string | undefined
  /** What a relation to it has as its `targetType`. */
  readonly targetName: string
  /** Whether it implements Relay's `Node`. */
  readonly isNode: boolean
  readonly names: Namespace
  readonly fields: DraftField[]
  readonly relations: DraftRelation[]
  readonly enums: DraftEnum[]
  readonly settings: TableConfig
  /** What is known of it beyond the catalog. */
  readonly known: KnownType
  /** By field. */
  readonly transformers: Record<string, string>
  /** Root fields that find one record by a field other than the key. */
  readonly finders: { readonly name: string; readonly field: DraftField }[]
  aggregate?: DraftAggregate
}

export interface DraftAggregate {
  readonly name: string
  /** Each is missing where the type has no field for it. */
  readonly numbers: DraftPart | undefined
  /** For `min` and `max`, where there are times beside the numbers. */
  readonly bounds: DraftPart | undefined
  readonly key: DraftPart | undefined
  readonly roots: { readonly total: string; readonly groups: string | undefined }
}

export interface DraftPart {
  readonly name: string
  /** In SDL. */
  readonly fields: readonly string[]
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

/** What a site has already, for `init --update` to add to. */
export interface Existing {
  /** One for each type that may get more. Their lists start empty. */
  readonly types: readonly DraftType[]
  readonly typeNames: readonly string[]
  readonly rootNames: readonly string[]
  /** By the database's names for them. */
  readonly enumNames: ReadonlyMap<string, string>
  isNewColumn(table: Table, column: Column): boolean
  isNewReference(table: Table, key: ForeignKey): boolean
}

/** A type that only others should lead to gets root fields if none does. */
export function hasRootFields(type: DraftType, all: readonly DraftType[]): boolean {
  return (
    !type.known.isOnlyRelated ||
    !all.some(({ relations }) => relations.some(({ target }) => target === type))
  )
}

/** An argument that is named after a column or a relation would filter by it. */
export function isFreeArgument({ table, settings, relations }: DraftType, name: string): boolean {
  const mapped = { ...unmapped(table), columnNames: settings.columns ?? {} }
  return !columnOfField(mapped, name) && !relations.some((relation) => relation.name === name)
}
