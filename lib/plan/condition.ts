import type { TEXT_SEARCHES } from '../model/build-filters.js'
import type { Relation } from '../model/model.js'
import type { ColumnView } from '../values/column-view.js'

export type Comparison = '=' | '<' | '<=' | '>' | '>='
export type TextSearch = (typeof TEXT_SEARCHES)[number]

/** A test of one column. `value` is an index into the request's values. */
export type ColumnCondition = {
  readonly view: ColumnView
  /** Whether text equals only itself, whatever its collation. */
  readonly isExact?: boolean
  /** Whether its value is kept from the planner. */
  readonly isHidden?: boolean
} & (
  | { readonly kind: 'compare'; readonly operator: Comparison; readonly value: number }
  | { readonly kind: 'in' | 'notIn' | TextSearch; readonly value: number }
  | { readonly kind: 'isNull' }
)

/** What a row must satisfy. It holds no values, so that requests can share its statement. */
export type Condition =
  | ColumnCondition
  | { readonly kind: 'and' | 'or'; readonly conditions: readonly Condition[] }
  | { readonly kind: 'not'; readonly condition: Condition }
  | { readonly kind: 'related'; readonly relation: Relation; readonly condition: Condition }

export const ALWAYS: Condition = { kind: 'and', conditions: [] }
export const NEVER: Condition = { kind: 'or', conditions: [] }

export function not(condition: Condition): Condition {
  return { kind: 'not', condition }
}

/** The conditions that must all hold. */
export function conjunctsOf(condition: Condition): Condition[] {
  return condition.kind === 'and' ? condition.conditions.flatMap(conjunctsOf) : [condition]
}
