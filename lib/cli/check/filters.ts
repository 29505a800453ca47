import {
  getNamedType,
  isEnumType,
  isInputObjectType,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLNamedType,
} from 'graphql'
import { placeOf, type Problems } from '../../config/problems.js'
import type { CollectionField, FilterInput, FilterInputs, TableEntity } from '../../model/model.js'
import { relationFieldsOf } from '../../model/references.js'
import type { Runtime } from '../../runtime/runtime.js'
import { own } from '../../util/collections.js'
import { TRUE_WORDS, matchName, type ColumnView } from '../../values/column-view.js'
import { encode } from '../../values/encode.js'
import { describeColumn } from '../../values/fit.js'
import { parseMoment } from '../../values/temporal.js'

type Input = GraphQLArgument | GraphQLInputField

/** A scalar that has only some of all texts as its values. */
interface Narrow {
  readonly example: unknown
  readonly canBe: (label: string) => boolean
}

const NUMBER: Narrow = { example: 1, canBe: (label) => /^-?\d+(\.\d+)?$/.test(label) }
const isMoment = (label: string): boolean => parseMoment(label) !== undefined

/** `String`, `ID` and the user's own scalars can spell a value of any column. */
const NARROW_SCALARS: Record<string, Narrow> = {
  Int: NUMBER,
  Float: NUMBER,
  BigInt: NUMBER,
  Boolean: { example: true, canBe: (label) => TRUE_WORDS.includes(label.toLowerCase()) },
  Date: { example: '2000-01-01', canBe: isMoment },
  DateTime: { example: '2000-01-01T00:00:00Z', canBe: isMoment },
}

/**
 * Warns of each filter that finds no row whatever a client gives it. The start has warned of those that the kind of
 * their column rules out. The rest are left to `check`, since a new warning would stop a `strict` site.
 */
export function checkFilters({ model, access }: Runtime, problems: Problems): void {
  const seen = new Set<FilterInputs>()

  function checkAll(
    entity: TableEntity,
    owner: string,
    inputs: readonly Input[],
    filters: FilterInputs,
  ): void {
    if (seen.has(filters)) return
    seen.add(filters)
    for (const input of inputs) {
      const filter = filters.get(input.name)
      if (filter) check(entity, owner, input, filter)
    }
  }

  function check(entity: TableEntity, owner: string, input: Input, filter: FilterInput): void {
    const type = getNamedType(input.type)
    if (filter.kind === 'relation')
      return check(filter.relation.target, owner, input, filter.filter)
    if ('filters' in filter && isInputObjectType(type))
      return checkAll(entity, type.name, Object.values(type.getFields()), filter.filters)
    if (filter.kind !== 'column') return
    const misfit = operandsOf(type).find((operand) => !canMatch(entity, filter.view, operand))
    if (misfit)
      problems.warn(
        `The filter "${input.name}" of ${owner} matches nothing. ${describeColumn(filter.view.column)} holds no value of ${misfit.name}`,
        placeOf(input.astNode),
      )
  }

  function checkField(typeName: string, collection: CollectionField): void {
    const { entity, definition, filters } = collection
    checkAll(entity, `${typeName}.${definition.name}`, definition.args, filters)
    for (const summary of collection.summaries?.values() ?? [])
      checkField(getNamedType(definition.type).name, summary)
  }

  // The arguments of a field with the host's own resolver mean what that makes of them.
  const query = model.schema.getQueryType()!.name
  for (const [name, root] of model.roots)
    if (root && access.isPlanned(query, name)) checkField(query, root)
  for (const entity of new Set([
    ...model.entities.values(),
    ...model.tableEntities,
    ...model.groupKeys.values(),
  ]))
    for (const [name, field] of relationFieldsOf(entity))
      if (access.isPlanned(entity.type.name, name)) checkField(entity.type.name, field)
}

function operandsOf(type: GraphQLNamedType): GraphQLNamedType[] {
  if (!isInputObjectType(type)) return [type]
  return Object.values(type.getFields()).flatMap((operator) =>
    operator.name === 'isNull' ? [] : getNamedType(operator.type),
  )
}

function canMatch(entity: TableEntity, view: ColumnView, type: GraphQLNamedType): boolean {
  const { column } = view
  const labels = column.enumLabels ?? column.setMembers
  if (isEnumType(type))
    return type
      .getValues()
      .some(({ name }) => (labels ? matchName(name, labels) : encode(view, name)) !== undefined)

  const scalar = own(NARROW_SCALARS, type.name)
  if (!scalar) return true
  if (labels) return labels.some(scalar.canBe)
  if (encode(view, scalar.example) === undefined) return false
  if (column.kind === 'json') return scalar.canBe !== isMoment
  if (column.kind !== 'other' || view.as === 'amount') return true

  // The catalog does not say what the values of such a type look like, as those of a range or a point. Its field does.
  const shownAs = [...entity.fields.values()]
    .filter((field) => field.column === column && !field.isTransformed)
    .map(({ name }) => getNamedType(entity.type.getFields()[name]!.type).name)
  return (
    shownAs.length === 0 ||
    shownAs.some((name) => own(NARROW_SCALARS, name)?.canBe === scalar.canBe)
  )
}
