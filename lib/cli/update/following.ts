import type { Extensions } from '../../config/extensions.js'
import type { ColumnField, FieldDefinition, TableEntity } from '../../model/model.js'
import type { FieldType } from '../init/field-types.js'
import type { Update } from './draft-update.js'
import type { Evidence } from './held-back.js'
import type { InputUses } from './input-uses.js'
import type { SdlEdits } from './sdl-edits.js'
import type { Site } from './site.js'
import type { YamlEdits } from './yaml-edits.js'

/**
 * What an update needs to carry a change of the database into the user's files. It changes only what still
 * stands as `init` would have written it before that change, and tells of the rest.
 */
export interface Following extends Evidence {
  readonly update: Update
  readonly extensions: Extensions
  readonly inputs: InputUses
  readonly edits: SdlEdits
  readonly yaml: YamlEdits
  /** Collects a line for each thing that is left to the user. */
  readonly notes: string[]
  /** Collects a line for each thing that is changed or removed. */
  readonly changes: string[]
}

/** A field, with the types that `init` would have given it before the migration and would give it now. */
export interface Change {
  readonly entity: TableEntity
  readonly field: ColumnField
  readonly definition: FieldDefinition
  readonly before: FieldType
  readonly now: FieldType
}

/** Whether the field holds Relay's global id, whose type does not depend on the column's. */
export function isGlobalId({ model }: Site, { node }: TableEntity, { name }: ColumnField): boolean {
  return name === 'id' && node !== undefined && model.nodeFields.size > 0
}

/** Whether the field must stay as an interface of its type declares it. */
export function isOfInterface({ type }: Pick<TableEntity, 'type'>, fieldName: string): boolean {
  return type.getInterfaces().some((other) => Object.hasOwn(other.getFields(), fieldName))
}
