import {
  getNamedType,
  getNullableType,
  GraphQLObjectType,
  isEnumType,
  type GraphQLArgument,
} from 'graphql'
import { placeOf, type Report } from '../config/problems.js'
import { suggest } from '../util/suggest.js'
import type { FilterBuilder } from './build-filters.js'
import type {
  Aggregate,
  CollectionField,
  FieldDefinition,
  FilterInput,
  Relation,
  Shape,
  TableEntity,
} from './model.js'
import { findOrderTerm } from './order-terms.js'
import { shapeOf } from './shape.js'
import { columnOfField } from './tables.js'
import type { MappedTable } from '../api/catalog.js'
import { findGrouping, findGroupOrder } from './group-terms.js'

const PAGE_ARGUMENTS = ['first', 'after', 'last', 'before']
const SLICING_ARGUMENTS: Record<Shape, readonly string[]> = {
  record: [],
  list: ['offset', 'first', 'limit'],
  connection: ['offset'],
}

export interface CollectionSource<Link extends Relation | undefined> {
  readonly name: string
  readonly definition: FieldDefinition
  readonly entity: TableEntity
  readonly relation: Link
  readonly languageArgument: string | undefined
  readonly aggregate?: Aggregate
}

/** Gives each argument of a field that returns rows its part: paging, ordering or filtering. */
export function buildCollection<Link extends Relation | undefined>(
  source: CollectionSource<Link>,
  filterBuilder: FilterBuilder,
  report: Report,
): CollectionField & { relation: Link } {
  const { name, definition, entity, relation, aggregate } = source
  const { shape } = shapeOf(definition.type)
  const filters = new Map<string, FilterInput>()
  const slicedBy: string[] = []
  let takesOrderBy = false

  for (const argument of definition.args) {
    const isPageArgument = PAGE_ARGUMENTS.includes(argument.name)
    if (argument.name === source.languageArgument) continue
    if (aggregate && argument.name === 'groupBy') {
      if (shape !== 'list')
        report(
          `To take groupBy, ${name} must return [${aggregate.type.name}]`,
          placeOf(argument.astNode),
        )
      checkValues(argument, aggregate.type, (value) => findGrouping(aggregate, value), report)
      continue
    }
    if (argument.name === 'sortBy' || (isPageArgument && shape === 'connection')) continue
    if (argument.name === 'orderBy') {
      takesOrderBy = true
      if (aggregate)
        checkValues(argument, aggregate.type, (value) => findGroupOrder(aggregate, value), report)
      else checkValues(argument, entity.type, (value) => findOrderTerm(entity, value), report)
    } else if (
      SLICING_ARGUMENTS[shape].includes(argument.name) &&
      (aggregate || !isTaken(entity, argument.name))
    ) {
      slicedBy.push(argument.name)
      if (String(getNullableType(argument.type)) !== 'Int')
        report(
          `The argument "${argument.name}" of ${name} must take an Int`,
          placeOf(argument.astNode),
        )
    } else if (isPageArgument && !columnOfField(entity.table, argument.name)) {
      report(
        `The argument "${argument.name}" of ${name} is ignored: only a field that returns a Connection type has pages`,
        placeOf(argument.astNode),
      )
    } else {
      filters.set(argument.name, filterBuilder.build(entity, name, argument, report))
    }
  }
  return { name, definition, entity, relation, shape, filters, takesOrderBy, slicedBy, aggregate }
}

/** An argument that is named after a column or a relation filters by it. */
function isTaken({ table, relations }: TableEntity, name: string): boolean {
  return relations.has(name) || columnOfField(table, name) !== undefined
}

/** Rows without a key have no cursors, so their pages can only be counted off. */
export function isPagedByNumber({ args }: FieldDefinition, table: MappedTable): boolean {
  const names = args.map(({ name }) => name)
  return (
    names.includes('offset') &&
    !columnOfField(table, 'offset') &&
    !names.some((name) => name !== 'first' && PAGE_ARGUMENTS.includes(name))
  )
}

/** For `orderBy` and `groupBy`. */
function checkValues(
  argument: GraphQLArgument,
  owner: GraphQLObjectType,
  find: (value: string) => unknown,
  report: Report,
): void {
  const type = getNamedType(argument.type)
  if (!isEnumType(type) && type.name !== 'String')
    report(
      `${argument.name} must take String or an enum, not ${type.name}`,
      placeOf(argument.astNode),
    )
  for (const { name, astNode } of isEnumType(type) ? type.getValues() : []) {
    if (find(name)) continue
    const nearest = suggest(name.replace(/_(ASC|DESC)$/, ''), Object.keys(owner.getFields()))
    report(`${type.name}.${name} names no field of ${owner.name}${nearest}`, placeOf(astNode))
  }
}
