import {
  getNamedType,
  isEnumType,
  isInputObjectType,
  visit,
  type GraphQLInputField,
  type GraphQLEnumType,
  type GraphQLSchema,
} from 'graphql'
import type { Column, Table } from '../../api/catalog.js'
import type { FieldDefinition } from '../../model/model.js'
import { groupBy } from '../../util/collections.js'
import { matchName } from '../../values/column-view.js'
import { enumValueOf, enumValuesOf } from '../init/field-types.js'
import type { Following } from './following.js'
import { isBare } from './sdl-edits.js'

interface EnumUse {
  readonly type: GraphQLEnumType
  readonly field: FieldDefinition
  readonly table: Table
  readonly column: Column
}

/** Gives each new label a value in its enum, and removes the values of lost labels. Returns those that it adds. */
export function followLabels(following: Following): string[] {
  const { site, update, news, edits } = following
  const uses = site.model.tableEntities.flatMap(({ type: owner, table, fields }) =>
    [...fields].flatMap(([name, { column }]): EnumUse[] => {
      const field = owner.getFields()[name]!
      const type = getNamedType(field.type)
      return isEnumType(type) ? [{ type, field, table, column }] : []
    }),
  )
  const examined = new Set(update.examined.map(({ reference }) => reference))
  return [...groupBy(uses, ({ type }) => type)].flatMap(([type, all]) => {
    const sharing = all.filter(
      ({ field, column }) => enumValuesOf(column) || !edits.isRetyped(field.astNode!),
    )
    if (sharing.length === 0) removeIfUnused(type, following)
    const [gained, lost] = [new Set<string>(), new Set<string>()]
    for (const { table, column } of sharing) {
      const [before, now] = [news.formerSelf(table, column)?.labels, column.enumLabels]
      if (!before || !now || !examined.has(table.reference)) continue
      for (const label of now) if (!before.includes(label)) gained.add(label)
      for (const label of before) if (!now.includes(label)) lost.add(label)
    }
    removeValues(type, [...lost], sharing, following)
    return addValues(type, [...gained], following)
  })
}

const valuesOf = (type: GraphQLEnumType): string[] => type.getValues().map(({ name }) => name)

/** Without its value in the enum, a row with a new label would give an error. */
function addValues(type: GraphQLEnumType, labels: string[], { edits, notes }: Following): string[] {
  const values = valuesOf(type)
  const added: string[] = []
  for (const label of labels.filter((one) => !matchName(one, values))) {
    const value = enumValueOf(label)
    if (value && ![...values, ...added].includes(value) && matchName(label, [value]))
      added.push(value)
    else
      notes.push(
        `Added no value to ${type.name} for the label "${label}", which no GraphQL name stands for. Serve its column as a String`,
      )
  }
  edits.addMembers(type, added)
  return added.map((value) => `${type.name}.${value}`)
}

function removeValues(
  type: GraphQLEnumType,
  labels: string[],
  sharing: readonly EnumUse[],
  { site, edits, notes, changes }: Following,
): void {
  const values = valuesOf(type)
  // A column without labels, such as one of text, may hold any value.
  const isHeld = (value: string): boolean =>
    sharing.some(
      ({ column }) =>
        column.enumLabels?.some((label) => matchName(label, values) === value) ?? true,
    )
  for (const label of labels) {
    const value = matchName(label, values)
    if (!value || isHeld(value)) continue
    const node = type.getValue(value)!.astNode
    const cause = `${type.name}.${value}: the label "${label}" is gone`
    if (isBare(node) && !isSpeltOut(site.model.schema, value)) {
      edits.removeMember(type, node!)
      changes.push(`Removed ${cause}`)
    } else notes.push(`Kept ${cause}, but you have edited or used the value. Remove it by hand`)
  }
}

/** For an enum whose fields have all got another type. Its filter goes with it. */
function removeIfUnused(type: GraphQLEnumType, { site, edits, changes }: Following): void {
  const { schema } = site.model
  const filter = schema.getType(`${type.name}Filter`)
  const types = [type, ...(isInputObjectType(filter) ? [filter] : [])]
  const members = Object.values(schema.getTypeMap())
    .flatMap((other): (FieldDefinition | GraphQLInputField)[] =>
      other !== filter && 'getFields' in other
        ? Object.values<FieldDefinition | GraphQLInputField>(other.getFields())
        : [],
    )
    .flatMap((field) => [field, ...('args' in field ? field.args : [])])
  const isUsed = [...members, ...schema.getDirectives().flatMap(({ args }) => args)].some(
    ({ type: used, astNode }) =>
      types.some((one) => one === getNamedType(used)) && !edits.isRetyped(astNode!),
  )
  const nodes = [...types, ...type.getValues()].map(({ astNode }) => astNode)
  if (isUsed || !nodes.every(isBare)) return
  for (const one of types) edits.removeType(one)
  changes.push(`Removed ${type.name}: no field has this enum any more`)
}

/** As in the default of an argument, which would be dropped in silence without its value. */
function isSpeltOut(schema: GraphQLSchema, name: string): boolean {
  let isFound = false
  for (const { astNode, extensionASTNodes } of Object.values(schema.getTypeMap()))
    for (const node of [astNode, ...extensionASTNodes])
      if (node) visit(node, { EnumValue: ({ value }) => void (isFound ||= value === name) })
  return isFound
}
