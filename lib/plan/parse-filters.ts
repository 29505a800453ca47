import type { MappedTable } from '../api/catalog.js'
import { inputError } from '../api/errors.js'
import type { Limits } from '../api/limits.js'
import type { Value } from '../api/values.js'
import { limitError } from '../limits/limit-error.js'
import { excerpt } from '../limits/short-errors.js'
import type { Entity, FilterInput, FilterInputs } from '../model/model.js'
import { own, remember, toArray } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'
import type { ColumnView } from '../values/column-view.js'
import { encode } from '../values/encode.js'
import { SEND_AS_STRING, isRoundedFor } from '../values/rounded.js'
import { ALWAYS, NEVER, joined, not, type Condition } from './condition.js'
import { idOf } from './identity.js'
import {
  isOperators,
  EQUALITIES,
  isTextSearch,
  BOUNDS,
  splitByElement,
  type OperatorTest,
} from './operators.js'
import { globalIdCondition } from './parse-global-ids.js'
import { searchCondition } from './parse-search.js'

export type Arguments = Readonly<Record<string, unknown>>

export interface FilterOptions {
  /** False where a full-text index may lack some rows. */
  readonly usesTextIndex?: boolean
  /** The share of a table's rows that have a word. 0 for a rare one. */
  shareOf?(table: MappedTable, word: string): number
  hasGlobalIds?(entity: Entity): boolean
}

/** Splits filter arguments into a condition and the values that it refers to. */
export class FilterParser {
  readonly values: unknown[] = []
  /** Whether a value was left out or rounded because of its column's type, which a migration may have changed. */
  hasMisfit = false
  readonly #limits: Limits
  readonly options: FilterOptions
  #depth = 0
  #filters = 0
  #listEntries = 0

  constructor(limits: Limits, options: FilterOptions = {}) {
    this.options = options
    this.#limits = limits
  }

  /** Every filter that is given must hold. */
  parse(filters: FilterInputs, input: Arguments): Condition {
    if (this.#depth++ > this.#limits.maxFilterDepth)
      throw limitError(this.#limits, 'maxFilterDepth')
    const conditions: Condition[] = []
    for (const [name, filter] of filters) {
      const value = own(input, name)
      if (value === undefined) continue
      this.countFilters(1)
      conditions.push(this.filter(name, filter, value))
    }
    if (conditions.length === 0 && this.#depth > 1) this.countFilters(1)
    this.#depth--
    return conditions.length === 1 ? conditions[0]! : { kind: 'and', conditions }
  }

  add(value: unknown): number {
    return this.values.push(value) - 1
  }

  filter(name: string, filter: FilterInput, value: unknown): Condition {
    switch (filter.kind) {
      case 'unusable':
        throw inputError(
          `The filter "${name}" of ${filter.owner} cannot be used: it is not mapped to anything that it can be compared with`,
        )
      case 'column': {
        const condition = this.#column(name, filter.view, filter.hasOperators, value)
        return filter.isExact && 'view' in condition ? { ...condition, isExact: true } : condition
      }
      case 'relation':
        return this.#relation(name, filter, value)
      case 'globalId':
        return globalIdCondition(this, name, filter, value)
      case 'search':
        return searchCondition(this, filter.table, (value as string | null) ?? '')
      default: {
        if (value === null) return ALWAYS
        const conditions = toArray(value)
          .filter(isObject)
          .map((input) => this.parse(filter.filters, input))
        return filter.kind === 'not'
          ? not(joined('or', conditions))
          : joined(filter.kind, conditions)
      }
    }
  }

  #relation(name: string, input: FilterInput & { kind: 'relation' }, value: unknown): Condition {
    const { relation, filter } = input
    const related = (condition: Condition): Condition => ({ kind: 'related', relation, condition })
    if (value === null) return not(related(ALWAYS))
    if (
      (filter.kind === 'column' || filter.kind === 'globalId') &&
      isObject(value) &&
      value.isNull === true
    ) {
      // A related row's key is never null: the question is whether there is such a row.
      const { isNull, ...others } = value
      const isAlone = isNull && Object.values(others).every((other) => other === undefined)
      return isAlone ? not(related(ALWAYS)) : NEVER
    }
    return related(this.filter(name, filter, value))
  }

  #column(name: string, view: ColumnView, hasOperators: boolean, value: unknown): Condition {
    if (Array.isArray(value)) {
      if (!hasOperators || !value.some(isOperators)) return this.operator(name, view, 'in', value)
      this.countFilters(value.length)
      return { kind: 'or', conditions: value.map((item) => this.#column(name, view, true, item)) }
    }
    if (!hasOperators || !isOperators(value)) return this.operator(name, view, 'eq', value)
    const tests = Object.entries(value).filter(([, operand]) => operand !== undefined)
    const { ofElement, ofColumn } = splitByElement(view, tests)
    const parse = (test: OperatorTest): Condition => this.operator(name, view, ...test)
    const conditions = ofColumn.map(parse)
    if (ofElement.length > 0)
      conditions.push({ kind: 'and', elementOf: view, conditions: ofElement.map(parse) })
    return { kind: 'and', conditions }
  }

  operator(name: string, given: ColumnView, operator: string, operand: unknown): Condition {
    if (toArray(operand).some((item) => isOperators(item) || Array.isArray(item))) {
      throw inputError(
        `The filter "${name}" takes single values, and cannot be compared with a map or a nested list`,
      )
    }
    if (toArray(operand).some((item) => isRoundedFor(given.column, item)))
      throw inputError(`The filter "${name}" has an inexact value. ${SEND_AS_STRING}`)
    const view = EQUALITIES.includes(operator) ? viewForEquality(given, operand) : given
    const isNull: Condition = { kind: 'isNull', view }
    if (operand === null) {
      if (operator === 'eq' || operator === 'ne') return operator === 'eq' ? isNull : not(isNull)
      throw inputError(`The operator "${operator}" of the filter "${name}" must not be null`)
    }
    switch (operator) {
      case 'isNull':
        return operand ? isNull : not(isNull)
      case 'eq':
        // A list compares an enum by its label, wherever that stands among the others by now.
        if (view.column.enumLabels || view.as === 'members')
          return { kind: 'in', view, value: this.#list(view, operand) }
        // A value that the column cannot hold is bound as NULL, which equals nothing.
        return {
          kind: 'compare',
          view,
          operator: '=',
          value: this.add(this.#encode(view, operand)),
        }
      case 'ne':
      case 'notIn':
        return { kind: 'notIn', view, value: this.#list(view, operand) }
      case 'in': {
        const isIn: Condition = { kind: 'in', view, value: this.#list(view, operand) }
        return toArray<unknown>(operand).includes(null)
          ? { kind: 'or', conditions: [isIn, isNull] }
          : isIn
      }
    }
    if (isTextSearch(operator)) {
      const text = typeof operand === 'string' && !operand.includes('\0') ? operand : undefined
      return { kind: operator, view, value: this.add(text) }
    }
    const [comparison, rounding] = BOUNDS[operator]!
    // Unix seconds are always whole, and clients often send a time with milliseconds.
    const exact = view.as === 'unixTime' ? undefined : this.#encode(view, operand)
    const bound = exact ?? encode(view, operand, rounding)
    if (bound === undefined) {
      throw inputError(
        `The filter "${name}" cannot be compared with ${excerpt(JSON.stringify(operand))}`,
      )
    }
    return { kind: 'compare', view, operator: comparison, value: this.add(bound) }
  }

  countFilters(count: number): void {
    if ((this.#filters += count) > this.#limits.maxFilters)
      throw limitError(this.#limits, 'maxFilters')
  }

  #list(view: ColumnView, operand: unknown): number {
    this.#listEntries += toArray(operand).length
    if (this.#listEntries > this.#limits.maxListLength)
      throw limitError(this.#limits, 'maxListLength')
    const values = toArray(operand).map((item) => this.#encode(view, item))
    return this.add(values.filter((value) => value !== undefined))
  }

  #encode(view: ColumnView, value: unknown): Value | undefined {
    const encoded = encode(view, value)
    const labels = view.as === 'label' ? view.column.enumLabels : view.column.setMembers
    const isUnknown =
      encoded === undefined ||
      (labels &&
        String(encoded)
          .split(',')
          .some((label) => label && !labels.includes(label)))
    if (isUnknown && value !== null) this.hasMisfit = true
    return encoded
  }
}

const labelViews = new WeakMap<ColumnView, ColumnView>()

/** A migration may have added the label since the catalog was read, so an unknown one is compared as text. */
function viewForEquality(view: ColumnView, operand: unknown): ColumnView {
  const { column, as } = view
  const isKnown =
    as !== 'stored' ||
    !column.enumLabels ||
    toArray(operand).every((item) => item === null || encode(view, item) !== undefined)
  return isKnown ? view : remember(labelViews, view, () => ({ column, as: 'label' }))
}

/** Equal for conditions that give the same SQL. */
export function describeCondition(condition: Condition): string {
  switch (condition.kind) {
    case 'and':
    case 'or':
      return `${condition.elementOf ? 'element' : condition.kind}(${condition.conditions.map(describeCondition).join()})`
    case 'not':
      return `not(${describeCondition(condition.condition)})`
    case 'related':
      return `related${idOf(condition.relation)}(${describeCondition(condition.condition)})`
    case 'search':
      return `search${idOf(condition.table)}(${condition.phrases.length},${condition.indexed},${condition.isRare})`
    case 'compare':
      return `${idOf(condition.view)}${condition.operator}`
    default:
      return `${idOf(condition.view)}${condition.kind}`
  }
}
