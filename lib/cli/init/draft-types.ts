import type { KnownType } from '../../api/built-in.js'
import type { Column, ForeignKey, Table } from '../../api/catalog.js'
import type { RelationConfig, TableConfig } from '../../api/config.js'
import { columnOfField } from '../../model/tables.js'
import { unmapped } from './draft-behaviors.js'
import type { FieldType } from './field-types.js'
import type { Namespace } from './naming.js'
import type { Meaning } from './numbers.js'

/** A type as `init` is going to write it. */
export interface DraftType {
  readonly name: string
  readonly words: readonly string[]
  readonly table: Table
  /** Empty if the table has none. */
  readonly key: readonly string[]
  readonly roots: { readonly record: string; readonly list: string }
  /** The names of its where-input and its connection type, where it has them. */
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
  /** What a built-in extension knows of the table beyond the catalog. */
  readonly known: KnownType
  /** Transformer names, by field name. */
  readonly transformers: Record<string, string>
  /** Root fields that find one record by a field other than the key. */
  readonly finders: { readonly name: string; readonly field: DraftField }[]
  aggregate?: DraftAggregate
}

export interface DraftAggregate {
  readonly name: string
  /** The type of `sum` and the like. This part and the next two are undefined if they would be empty. */
  readonly numbers: DraftPart | undefined
  /** The type of `min` and `max`, if more fields have those than have a sum. */
  readonly bounds: DraftPart | undefined
  readonly key: DraftPart | undefined
  readonly roots: { readonly total: string; readonly groups: string | undefined }
}

export interface DraftPart {
  readonly name: string
  /** In SDL. */
  readonly fields: readonly string[]
}

export interface DraftField extends FieldType {
  readonly name: string
  readonly column: Column
  /** What its values stand for, if they are numbers. */
  readonly meaning: Meaning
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

/** The names of types that are taken so far. */
export interface TypeNaming {
  readonly typeNames: Namespace
  /** The names of GraphQL enums, by the name of the database's enum type. */
  readonly enumNames: Map<string, string>
}

/** What a site has already, for `init --update` to add to. */
export interface Existing {
  /** A draft for each existing type that may be extended. Its lists hold only the additions. */
  readonly types: readonly DraftType[]
  readonly naming: TypeNaming
  readonly rootNames: readonly string[]
  isNewColumn(table: Table, column: Column): boolean
  isNewReference(table: Table, key: ForeignKey): boolean
}

/** Those of `all` that get root fields. An `isOnlyRelated` type gets none, unless no relation leads to it. */
export function typesWithRoots(all: readonly DraftType[]): Set<DraftType> {
  const targets = new Set(all.flatMap(({ relations }) => relations.map(({ target }) => target)))
  return new Set(all.filter((type) => !type.known.isOnlyRelated || !targets.has(type)))
}

/** The column that holds the key of the relation's target, if that has a global id. An `ID` for it takes that too. */
export function nodeKeyColumnOf({
  target,
  settings,
}: {
  readonly target: Pick<DraftType, 'isNode'>
  readonly settings: RelationConfig
}): string | undefined {
  const { sourceField, storageType, referencedField } = settings
  const isToKey = !storageType && !referencedField && typeof sourceField === 'string'
  return target.isNode && isToKey ? sourceField : undefined
}

/** Whether an argument may have this name. One named after a column or a relation would filter by it. */
export function isFreeArgument({ table, settings, relations }: DraftType, name: string): boolean {
  const mapped = { ...unmapped(table), columnNames: settings.columns ?? {} }
  return !columnOfField(mapped, name) && !relations.some((relation) => relation.name === name)
}
