import type { MappedTable } from '../api/catalog.js'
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

/** Finds words. Its numbers are indexes into the request's values. */
export interface SearchCondition {
  readonly kind: 'search'
  readonly table: MappedTable
  readonly phrases: readonly number[]
  /** Those of its words that the table's full-text index knows, if there are any. */
  readonly indexed: number | undefined
  /** Whether so few rows have those that a scan would take long to fill a page. */
  readonly isRare: boolean
  /** Whether the statement is to start from the rows that the index finds. */
  readonly leads?: boolean
}

/** What a row must satisfy. It holds no values, so that requests can share its statement. */
export type Condition =
  | ColumnCondition
  | SearchCondition
  | {
      readonly kind: 'and' | 'or'
      readonly conditions: readonly Condition[]
      /** An array or a set, of which one and the same element must pass all the conditions. */
      readonly elementOf?: ColumnView
    }
  | { readonly kind: 'not'; readonly condition: Condition }
  | { readonly kind: 'related'; readonly relation: Relation; readonly condition: Condition }

export const ALWAYS: Condition = { kind: 'and', conditions: [] }
export const NEVER: Condition = { kind: 'or', conditions: [] }

export function not(condition: Condition): Condition {
  return { kind: 'not', condition }
}

/** Joins conditions. Those that hold for all rows or none are merged, so that no number of them makes the SQL long. */
export function joined(kind: 'and' | 'or', parts: readonly Condition[]): Condition {
  const conditions = parts.filter((part) => outcomeOf(part) === undefined)
  // The others stay even if this decides: the statement's key tells which value is whose only while all are there.
  const decides = kind === 'or'
  if (parts.some((part) => outcomeOf(part) === decides)) conditions.push(decides ? ALWAYS : NEVER)
  return { kind, conditions }
}

/** Whether a condition holds, if that is the same for all rows. */
function outcomeOf(condition: Condition): boolean | undefined {
  if (condition.kind === 'not') {
    const inner = outcomeOf(condition.condition)
    return inner === undefined ? undefined : !inner
  }
  if (condition.kind !== 'and' && condition.kind !== 'or') return undefined
  const { kind, conditions } = condition
  const outcomes = conditions.map(outcomeOf)
  if (outcomes.includes(undefined)) return undefined
  return kind === 'and' ? !outcomes.includes(false) : outcomes.includes(true)
}

/** The conditions that must all hold. */
export function conjunctsOf(condition: Condition): Condition[] {
  return condition.kind === 'and' && !condition.elementOf
    ? condition.conditions.flatMap(conjunctsOf)
    : [condition]
}

/** The searches that every row must pass. */
export function searchesIn(condition: Condition): SearchCondition[] {
  return conjunctsOf(condition).filter((part) => part.kind === 'search')
}
