import { getNamedType, isSpecifiedScalarType } from 'graphql'
import type { ColumnField } from '../model/model.js'
import type { Selection } from '../plan/plan.js'
import type { RowLayout } from '../sql/select-list.js'

/** A field, and where a statement's records have its value. */
export interface ResultField {
  readonly label: number
  /** Whether its text may become lists and objects. */
  readonly isParsed: boolean
}

/** The fields that a statement's records fill, joined ones included. */
export function* fieldsIn(
  { properties, joins, parts = [], choice }: RowLayout,
  selection: Selection,
  relations = selection.relations,
): Generator<ResultField> {
  for (const { name, label } of properties) {
    const field = selection.fields.find((one) => one.name === name)
    if (field) yield { label, isParsed: isParsed(field, selection) }
  }
  for (const { place, layout } of joins) {
    // A junction row's values are joined too, but belong to no relation.
    const relation = relations[place]
    if (relation) yield* fieldsIn(layout, relation.selection)
  }
  // An aggregate's selection is that of its key.
  for (const part of parts) if (part.name === 'key') yield* fieldsIn(part.layout, selection)
  for (const [place, member] of choice?.layouts.entries() ?? [])
    yield* fieldsIn(member, selection.members![place]!, relations)
}

function isParsed({ name, isScalar, column }: ColumnField, { entity }: Selection): boolean {
  if (!isScalar) return true
  const type = getNamedType(entity.type.getFields()[name]?.type)
  return (
    (column.kind === 'json' || column.kind === 'text') && !!type && !isSpecifiedScalarType(type)
  )
}
