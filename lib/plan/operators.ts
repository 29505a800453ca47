import { TEXT_SEARCHES } from '../model/build-filters.js'
import { isObject } from '../util/type-guards.js'
import type { ColumnView } from '../values/column-view.js'
import type { Rounding } from '../values/encode.js'
import type { Comparison, TextSearch } from './condition.js'
import type { Arguments } from './parse-filters.js'

/** Each bound's SQL operator, and the way to round it that keeps its meaning. */
export const BOUNDS: Record<string, [Comparison, Rounding]> = {
  lt: ['<', 'up'],
  lte: ['<=', 'down'],
  gt: ['>', 'down'],
  gte: ['>=', 'up'],
}

export const EQUALITIES = ['eq', 'ne', 'in', 'notIn']

export function isOperators(value: unknown): value is Arguments {
  return isObject(value) && !(value instanceof Date) && !(value instanceof Uint8Array)
}

export function isTextSearch(operator: string): operator is TextSearch {
  return (TEXT_SEARCHES as readonly string[]).includes(operator)
}

export type OperatorTest = readonly [operator: string, operand: unknown]

/**
 * Splits a filter's operators into those that must all hold for one element of an array or a set, and the
 * others. `ne`, `notIn` and the tests for NULL are about the whole column.
 */
export function splitByElement(
  { column, as }: ColumnView,
  tests: readonly OperatorTest[],
): { ofElement: readonly OperatorTest[]; ofColumn: readonly OperatorTest[] } {
  const isOfElement = ([operator, operand]: OperatorTest): boolean =>
    operand !== null && !['ne', 'notIn', 'isNull'].includes(operator)
  const ofElement = column.isArray || as === 'members' ? tests.filter(isOfElement) : []
  return ofElement.length > 1
    ? { ofElement, ofColumn: tests.filter((test) => !isOfElement(test)) }
    : { ofElement: [], ofColumn: tests }
}
