import { getNamedType } from 'graphql'
import { isTemporal } from '../api/catalog.js'
import type { Period } from '../database/dialect.js'
import type { ColumnView } from '../values/column-view.js'
import type { Measure, OrderTerm, Aggregate } from './model.js'
import { findLoosely, readOrderEntry, findOrderTerm } from './order-terms.js'

/** From the finest on. */
export const PERIODS: readonly Period[] = ['day', 'month', 'year']

/** An entry of `groupBy`. */
export interface Grouping {
  readonly fieldName: string
  readonly period?: Period
}

/** An entry of an aggregate's `orderBy`. */
export type GroupTerm = { readonly name: string; readonly isDescending: boolean } & (
  | { readonly kind: 'count' }
  | { readonly kind: 'measure'; readonly measure: Measure }
  | { readonly kind: 'key'; readonly fieldName: string }
  /** Such as `shop.name`, for groups that are made by `shop`. */
  | { readonly kind: 'related'; readonly fieldName: string; readonly term: OrderTerm }
)

export function groupingNames({ key }: Aggregate): string[] {
  const isTime = ({ column, as }: ColumnView): boolean => isTemporal(column) || as === 'unixTime'
  return [
    ...[...(key?.fields.values() ?? [])].flatMap((field) => [
      field.name,
      ...(isTime(field) ? PERIODS.map((period) => `${field.name}.${period}`) : []),
    ]),
    ...(key?.relations.keys() ?? []),
  ]
}

/** Reads `city`, `soldAt.month` or `SOLD_AT_MONTH`. */
export function findGrouping(aggregate: Aggregate, entry: string): Grouping | undefined {
  const names = groupingNames(aggregate)
  const name =
    names.includes(entry) || /[^A-Z\d_]/.test(entry)
      ? names.find((known) => known === entry)
      : findLoosely(entry, names)
  const [fieldName, period] = name?.split('.') ?? []
  if (!fieldName) return undefined
  // Groups that would all show one day are one group.
  const isDay =
    getNamedType(aggregate.key!.type.getFields()[fieldName]!.type).name === 'Date' &&
    names.includes(`${fieldName}.day`)
  const isCut = isDay && aggregate.key!.fields.get(fieldName)!.column.kind !== 'date'
  return { fieldName, period: (period as Period | undefined) ?? (isCut ? 'day' : undefined) }
}

export function groupOrderNames(aggregate: Aggregate): string[] {
  const keys = groupingNames(aggregate)
  return ['count', ...aggregate.measures.keys(), ...keys, ...keys.map((name) => `key.${name}`)]
}

/** Reads `city`, `count`, `-sum.amount`, `shop.name` or the likes of `SUM_AMOUNT_DESC`. */
export function findGroupOrder(aggregate: Aggregate, entry: string): GroupTerm | undefined {
  const names = groupOrderNames(aggregate)
  const {
    name: given,
    isDescending,
    isLoose,
  } = readOrderEntry(entry, (candidate) => names.includes(candidate))
  const name = isLoose ? findLoosely(given, names) : names.find((known) => known === given)
  if (name === undefined) {
    const term = findOrderTerm(aggregate.entity, entry)
    const [fieldName = ''] = term?.name.split('.') ?? []
    return term?.origin && aggregate.key?.relations.has(fieldName)
      ? { kind: 'related', name: term.name, isDescending, fieldName, term }
      : undefined
  }
  const measure = aggregate.measures.get(name)
  if (measure) return { kind: 'measure', name, isDescending, measure }
  if (name === 'count') return { kind: 'count', name, isDescending }
  return {
    kind: 'key',
    name,
    isDescending,
    fieldName: name.replace(/^key\.(?!(day|month|year)$)/, '').split('.')[0]!,
  }
}
