import type { Identity } from '../api/access.js'
import type { Value } from '../api/values.js'
import type { ColumnCondition } from '../plan/condition.js'
import { BOUNDS, isTextSearch, isOperators } from '../plan/operators.js'
import { own } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'
import type { ColumnView } from '../values/column-view.js'
import { encode } from '../values/encode.js'
import { mayBeRounded } from '../values/rounded.js'
import type { ClaimTest } from './rules.js'

/** A claim as one comparison takes it. Undefined if it is missing or unfit. */
export type ClaimReader = (identity: Identity) => Value | Value[] | undefined

/** The name in `$name`. Text that starts with `$$` is no claim, and stands for one dollar sign. */
export function claimNameOf(value: unknown): string | undefined {
  return typeof value === 'string' && /^\$(?!\$)/.test(value) ? value.slice(1) : undefined
}

export function unescaped(value: unknown): unknown {
  return typeof value === 'string' ? value.replace(/^\$\$/, () => '$') : value
}

/** Follows `a.b`. A name may have dots of its own, as `https://example.org/tenant` has. */
export function claimAt(claims: unknown, path: string): unknown {
  if (!isObject(claims)) return undefined
  if (path in claims && !(path in Object.prototype)) return claims[path] ?? undefined
  for (const { index } of path.matchAll(/\./g)) {
    const found = claimAt(claimAt(claims, path.slice(0, index)), path.slice(index + 1))
    if (found !== undefined) return found
  }
  return undefined
}

export function claimReader(name: string, view: ColumnView, operator: string): ClaimReader {
  const bound = own(BOUNDS, operator)
  const fit = (value: unknown): Value | undefined =>
    isOfFittingType(view, value) ? encode(view, value, bound?.[1]) : undefined
  // Such a column is always compared with a list, as in a client's filter.
  const takesList = operator !== 'eq' || view.column.enumLabels || view.as === 'members'

  return (identity) => {
    const claim = claimAt(identity, name)
    // Every text contains the empty one.
    if (isTextSearch(operator))
      return typeof claim === 'string' && /^[^\0]+$/.test(claim) ? claim : undefined
    if (bound || !Array.isArray(claim)) {
      const value = fit(claim)
      return value !== undefined && takesList && !bound ? [value] : value
    }
    const values = claim.flatMap((item) => fit(item) ?? [])
    // Under `not`, a list of which nothing fits would otherwise let every row pass.
    return values.length > 0 || claim.length === 0 ? values : undefined
  }
}

/** `tenant: true` must not be tenant 1, nor a rounded number its neighbour, and a map must never be taken for operators. */
export function isOfFittingType({ column, as }: ColumnView, value: unknown): boolean {
  if (mayBeRounded(value) && column.kind !== 'float') return false
  if (typeof value === 'boolean')
    return as === 'flag' || column.kind === 'boolean' || !!column.isFlag
  return value !== undefined && value !== null && !isOperators(value) && !Array.isArray(value)
}

/** The comparison for a claim that is there. Its `value` is an index into the claims. */
export function claimCondition(
  { view, operator, claim }: ClaimTest,
  isList: boolean,
): ColumnCondition {
  const base = { view, value: claim }
  if (isTextSearch(operator)) return { ...base, kind: operator }
  const bound = own(BOUNDS, operator)
  if (bound) return { ...base, kind: 'compare', operator: bound[0] }
  // Under a collation the tenants `muller` and `müller` are one.
  if (!isList) return { ...base, isExact: true, kind: 'compare', operator: '=' }
  return {
    ...base,
    isExact: true,
    kind: operator === 'ne' || operator === 'notIn' ? 'notIn' : 'in',
  }
}
