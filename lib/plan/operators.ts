import { TEXT_SEARCHES } from '../model/build-filters.js'
import { isObject } from '../util/type-guards.js'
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
