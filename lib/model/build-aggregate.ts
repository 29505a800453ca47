import {
  getNamedType,
  getNullableType,
  isLeafType,
  isObjectType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
} from 'graphql'
import { isNumeric, isTemporal, type Column, type MappedTable } from '../api/catalog.js'
import type { LoadedConfig } from '../config/load-config.js'
import { placeOf, type Problems, type Report } from '../config/problems.js'
import { own } from '../util/collections.js'
import { viewOf } from '../values/column-view.js'
import { fieldDecoder } from '../values/decode.js'
import type { Decoder } from '../values/stored.js'
import { describeMisfit } from '../values/fit.js'
import { withoutTrailingZeros } from '../values/keys.js'
import type {
  Aggregate,
  ColumnField,
  Entity,
  FieldDefinition,
  Measure,
  Relation,
  RelationField,
  Statistic,
  TableEntity,
} from './model.js'
import { snakeCase } from './names.js'
import { isToOneField } from './order-terms.js'
import { relationByKey } from './references.js'
import { shapeOf } from './shape.js'
import { columnOfField, noSuchColumn } from './tables.js'
import { concreteEntities } from './type-columns.js'

export const STATISTICS: readonly Statistic[] = ['sum', 'avg', 'min', 'max']
const PARTS = ['key', 'count', ...STATISTICS]

/** `Sale` for `SaleAggregate`. Undefined if the type only has such a name, and its fields are the table's. */
export function aggregatedType(
  schema: GraphQLSchema,
  type: GraphQLNamedType,
  { settings }: LoadedConfig,
  table: MappedTable,
): GraphQLNamedType | undefined {
  if (!isObjectType(type) || !type.name.endsWith('Aggregate')) return undefined
  const fields = Object.values(type.getFields())
  const isServed = ({ name, type: fieldType }: FieldDefinition): boolean => {
    const column = columnOfField(table, name)
    const fits = column && (column.kind === 'json' || isLeafType(getNamedType(fieldType)))
    return fits || own(own(settings.relations, type.name), name) !== undefined
  }
  const isAggregate =
    fields.some((field) => PARTS.includes(field.name) && !isServed(field)) &&
    !fields.some((field) => !PARTS.includes(field.name) && isServed(field))
  if (!isAggregate) return undefined
  return schema.getType(type.name.slice(0, -'Aggregate'.length)) ?? undefined
}

interface AggregateSource {
  readonly type: GraphQLObjectType
  readonly entity: TableEntity
  /** Reports a problem with a field, which counts only if the host gives the field no resolver. */
  readonly gap: (type: GraphQLObjectType, field: FieldDefinition) => Report
  readonly collection: (
    owner: GraphQLObjectType,
    field: FieldDefinition,
    relation: Relation,
  ) => RelationField
  readonly problems: Problems
}

export function buildAggregate(source: AggregateSource): Aggregate {
  const { type } = source
  const measures = new Map<string, Measure>()
  let key: Entity | undefined
  for (const field of Object.values(type.getFields())) {
    const part = getNullableType(field.type)
    const statistic = STATISTICS.find((name) => name === field.name)
    if (field.name === 'count' && isLeafType(part)) continue
    if (field.name === 'key' && isObjectType(part)) key = buildKey(source, part)
    else if (statistic && isObjectType(part)) {
      for (const number of Object.values(part.getFields())) {
        const measure = buildMeasure(source, statistic, part, number)
        if (measure) measures.set(`${statistic}.${measure.fieldName}`, measure)
      }
    } else {
      const objects = PARTS.filter((name) => name !== 'count').join(', ')
      report(source, type, field, `An aggregate has count, and ${objects} as objects`)
    }
  }
  return { type, entity: source.entity, measures, key, lost: new Map() }
}

function report(
  { gap }: AggregateSource,
  type: GraphQLObjectType,
  field: FieldDefinition,
  message: string,
): undefined {
  gap(type, field)(`${type.name}.${field.name}: ${message}`, placeOf(field.astNode))
}

function columnFor(
  source: AggregateSource,
  type: GraphQLObjectType,
  field: FieldDefinition,
): Column | undefined {
  const { entity, problems } = source
  const column = columnOfField(entity.table, field.name)
  if (!column) return report(source, type, field, noSuchColumn(entity.table, snakeCase(field.name)))
  if (!isLeafType(getNullableType(field.type)) || column.isArray)
    return report(source, type, field, 'It must be a single value')
  // Someone who hides a column by removing its field may forget that the aggregate still reveals it.
  const isShown = concreteEntities(entity).some(({ fields }) =>
    [...fields.values()].some((shown) => shown.column === column),
  )
  const advice = `${type.name}.${field.name} tells of a column that ${entity.type.name} does not show`
  if (!isShown) problems.add('advice', advice, placeOf(field.astNode))
  return column
}

function buildMeasure(
  source: AggregateSource,
  statistic: Statistic,
  type: GraphQLObjectType,
  field: FieldDefinition,
): Measure | undefined {
  const column = columnFor(source, type, field)
  if (!column) return undefined
  const scalar = getNamedType(field.type).name
  const view = viewOf(column, scalar)
  const isNumber = (isNumeric(column) || column.moneyScale !== undefined) && view.as !== 'flag'
  const isCounted = column.kind === 'boolean' && scalar !== 'Boolean'
  const isText = column.kind === 'text' && view.as === 'stored'
  const isOrdered = isNumber || isTemporal(column) || column.span || isText
  const misfit = describeMisfit(column, field.type)
  const measure = { ...view, statistic, typeName: type.name, fieldName: field.name }
  if (misfit || !(isOrdered || isCounted)) {
    const trouble = misfit ?? 'Only numbers, times and text can be aggregated'
    report(source, type, field, trouble)
    // Null would pass for the figure of no rows.
    return { ...measure, trouble, decode: String }
  }

  if (statistic === 'min' || statistic === 'max')
    return { ...measure, decode: isCounted ? Number : fieldDecoder(column, field.type) }
  if (column.span === 'interval') return { ...measure, decode: String }
  const addsUp = (isNumber || isCounted) && view.as !== 'unixTime'
  const trouble = addsUp ? undefined : `${field.name} is no number, and so has no ${statistic}`
  return { ...measure, trouble, decode: totalDecoder(scalar, statistic === 'avg') }
}

/** Decodes a sum or an average from the database's text. Only `Int` and `Float` fields may lose digits. */
function totalDecoder(scalar: string, isAverage: boolean): Decoder {
  if (scalar === 'Int' || scalar === 'Float') return Number
  return isAverage || scalar === 'BigInt' ? (raw) => withoutTrailingZeros(String(raw)) : String
}

function buildKey(source: AggregateSource, type: GraphQLObjectType): Entity {
  const { entity } = source
  const fields = new Map<string, ColumnField>()
  const relations = new Map<string, Relation>()
  const collections = new Map<string, RelationField>()
  for (const field of Object.values(type.getFields())) {
    const { name } = field
    const relation = entity.relations.get(name)
    if (relation && !isLeafType(getNamedType(field.type))) {
      const { shape, rowType } = shapeOf(field.type)
      const givesTarget = shape === 'record' && rowType.name === relation.target.type.name
      if (isToOneField(entity, name) && givesTarget) {
        const ofGroup = fromGroup(name, relation)
        relations.set(name, ofGroup)
        collections.set(name, source.collection(type, field, ofGroup))
      } else {
        const message = `Rows can be grouped by a relation that gives one row, of the same type as in ${entity.type.name}`
        report(source, type, field, message)
      }
      continue
    }
    const column = columnFor(source, type, field)
    const misfit = column && describeMisfit(column, field.type)
    if (misfit) report(source, type, field, misfit)
    else if (column)
      fields.set(name, {
        ...viewOf(column, getNamedType(field.type).name),
        name,
        isScalar: true,
        decode: fieldDecoder(column, field.type),
      })
  }
  return {
    type,
    table: undefined,
    fields,
    relations,
    collections,
    branchRelations: new Map(),
    branches: new Map(),
    typeTests: [],
    lost: new Map(),
  }
}

/** The relation from a group to its related row. The group holds that row's key under names like `#author0`. */
function fromGroup(name: string, { target, storage, saving, reference }: Relation): Relation {
  const isReferred = saving?.as === 'uid'
  const targetColumns =
    isReferred || target.table.key.length === 0 ? storage.targetColumns : target.table.key
  const properties = targetColumns.map((_, place) => [
    `#${name}${place}`,
    ...(isReferred ? reference.properties[place]! : []),
  ])
  const columns = isReferred ? reference.columns : targetColumns
  return relationByKey(target, { columns, properties }, targetColumns)
}
