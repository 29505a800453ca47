import {
  getNamedType,
  getNullableType,
  isInputObjectType,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputObjectType,
  type GraphQLInputType,
} from 'graphql'
import type { Column } from '../api/catalog.js'
import { placeOf, type Report } from '../config/problems.js'
import { remember } from '../util/collections.js'
import { viewOf } from '../values/column-view.js'
import { describeFilterMisfit } from '../values/fit.js'
import type { FilterInput, FilterInputs, TableEntity } from './model.js'
import { snakeCase } from './names.js'
import { columnOfField, noSingleKey, noSuchColumn } from './tables.js'
import { branchesThrough, nodesAmong, nodesNamedBy } from './nodes.js'

const COMPARISONS = ['eq', 'ne', 'in', 'notIn', 'lt', 'lte', 'gt', 'gte'] as const
export const TEXT_SEARCHES = ['contains', 'startsWith', 'endsWith'] as const
export const OPERATORS: readonly string[] = [...COMPARISONS, ...TEXT_SEARCHES, 'isNull']

type Input = GraphQLArgument | GraphQLInputField

/** Works out what arguments, and the fields of `where` inputs, filter by. */
export class FilterBuilder {
  readonly #whereInputs = new Map<TableEntity, Map<string, FilterInputs>>()

  /** `owner` names the field or input type in messages. */
  build(entity: TableEntity, owner: string, input: Input, report: Report): FilterInput {
    const { name } = input
    const type = getNamedType(input.type)
    const fail = (message: string): FilterInput => {
      report(`The filter "${name}" of ${owner} matches nothing. ${message}`, placeOf(input.astNode))
      return { kind: 'unusable', owner }
    }

    if (isInputObjectType(type) && !isOperatorInput(type)) {
      if (name === 'and' || name === 'or' || name === 'not' || name === 'where') {
        return { kind: name === 'where' ? 'and' : name, filters: this.#where(entity, type, report) }
      }
      const relation = entity.relations.get(name)
      if (!relation) return fail(`${entity.type.name} has no working relation of that name`)
      const filter = { kind: 'and', filters: this.#where(relation.target, type, report) } as const
      return { kind: 'relation', relation, filter }
    }

    /** An `ID` may be a global one. */
    const byGlobalId = (
      nodes: TableEntity[],
      plain: FilterInput | undefined,
      key = nodes[0]?.table.key ?? [],
    ): FilterInput | undefined =>
      nodes.length > 0 && operandTypeOf(input.type) === 'ID'
        ? {
            kind: 'globalId',
            nodes,
            key: key.map((column) => viewOf(column)),
            plain: plain ?? { kind: 'unusable', owner },
          }
        : plain

    const relation = entity.relations.get(name)
    if (relation) {
      const [key, ...others] = relation.target.table.key
      const misfit =
        !key || others.length > 0
          ? noSingleKey(relation.target.table)
          : describeFilterMisfit(key, operandTypeOf(input.type), false)
      const filter = byGlobalId(
        nodesAmong(relation.target),
        misfit ? undefined : columnFilter(key!, input.type),
      )
      return filter ? { kind: 'relation', relation, filter } : fail(misfit!)
    }
    const column = columnOfField(entity.table, name)
    const byId =
      name === 'id' && byGlobalId(nodesAmong(entity), column && columnFilter(column, input.type))
    if (byId && byId.kind === 'globalId') return byId
    if (!column && name === 'search') {
      if (!entity.table.searched)
        return fail(`Name the columns to look in under tables.${entity.table.reference}.search`)
      return String(getNullableType(input.type)) === 'String'
        ? { kind: 'search', table: entity.table }
        : fail('It must take a String')
    }
    if (!column) return fail(noSuchColumn(entity.table, snakeCase(name)))
    const isOrdered =
      isInputObjectType(type) && Object.keys(type.getFields()).some((key) => /^[lg]te?$/.test(key))
    const misfit = describeFilterMisfit(column, operandTypeOf(input.type), isOrdered)
    if (misfit) return fail(misfit)
    // A set is compared whole only where clients see it whole.
    const isWhole = entity.fields.get(name)?.isScalar
    const filter = columnFilter(column, input.type)
    if (column.setMembers && !isWhole) return { ...filter, view: { column, as: 'members' } }
    const branches = branchesThrough(entity, column)
    if (branches.length === 0) return byGlobalId(nodesNamedBy(entity, column), filter, [column])!
    const typed = byGlobalId(
      branches.flatMap(({ target }) => nodesAmong(target)),
      filter,
      [column],
    )!
    return typed.kind === 'globalId' ? { ...typed, branches } : typed
  }

  #where(entity: TableEntity, type: GraphQLInputObjectType, report: Report): FilterInputs {
    const known = remember(this.#whereInputs, entity, () => new Map<string, FilterInputs>())
    const existing = known.get(type.name)
    if (existing) return existing
    // Stored before it is filled, because such types refer to themselves.
    const filters = new Map<string, FilterInput>()
    known.set(type.name, filters)
    for (const field of Object.values(type.getFields())) {
      filters.set(field.name, this.build(entity, type.name, field, report))
    }
    return filters
  }
}

function columnFilter(
  column: Column,
  inputType: GraphQLInputType,
): FilterInput & { kind: 'column' } {
  const hasOperators = isInputObjectType(getNamedType(inputType))
  return { kind: 'column', view: viewOf(column, operandTypeOf(inputType)), hasOperators }
}

/** `Int` for `Int`, `[Int!]` and `IntFilter` alike. */
function operandTypeOf(inputType: GraphQLInputType): string {
  const type = getNamedType(inputType)
  const operator =
    isInputObjectType(type) && Object.values(type.getFields()).find(({ name }) => name !== 'isNull')
  return (operator ? getNamedType(operator.type) : type).name
}

function isOperatorInput(type: GraphQLInputObjectType): boolean {
  return Object.keys(type.getFields()).every((name) => OPERATORS.includes(name))
}
