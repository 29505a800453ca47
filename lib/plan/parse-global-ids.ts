import { inputError } from '../api/errors.js'
import type { FilterInput } from '../model/model.js'
import { keyInGlobalId, branchFor } from '../model/nodes.js'
import { toArray } from '../util/collections.js'
import { viewOf } from '../values/column-view.js'
import { NEVER, not, type Condition } from './condition.js'
import { isOperators, EQUALITIES } from './operators.js'
import type { FilterParser } from './parse-filters.js'

export function globalIdCondition(
  parser: FilterParser,
  name: string,
  filter: FilterInput & { kind: 'globalId' },
  value: unknown,
): Condition {
  const nodes = filter.nodes.filter((entity) => parser.options.hasGlobalIds?.(entity))
  if (nodes.length === 0) return parser.filter(name, filter.plain, value)
  const { key, branches } = filter

  function toLocal(given: unknown): unknown {
    if (Array.isArray(given)) return given.map(toLocal)
    if (!isOperators(given)) return keyInGlobalId(nodes, given)?.[0] ?? given
    return Object.fromEntries(
      Object.entries(given).map(([operator, operand]) => [operator, toLocal(operand)]),
    )
  }
  if (key.length === 1 && !branches)
    return parser.filter(
      name,
      { kind: 'column', view: key[0]!, hasOperators: true },
      toLocal(value),
    )

  /** One id may stand for the values of several columns. */
  function isNamedBy(id: unknown): Condition {
    parser.countFilters(1)
    const parts = keyInGlobalId(nodes, id)
    if (!parts) return branches ? parser.operator(name, key[0]!, 'eq', id) : NEVER
    const conditions = key.map((view, place) => parser.operator(name, view, 'eq', parts[place]))
    const { columns, typeValues } = branchFor(branches ?? [], id)?.reference ?? {}
    if (typeValues)
      conditions.push(parser.operator(name, viewOf(columns!.at(-1)!), 'in', [...typeValues]))
    return { kind: 'and', conditions }
  }
  const tests = isOperators(value) ? Object.entries(value) : [['in', value] as const]
  const conditions = tests.map(([operator, ids]) => {
    if (!EQUALITIES.includes(operator)) {
      if (key.length === 1) return parser.operator(name, key[0]!, operator, ids)
      throw inputError(`The filter "${name}" takes ${EQUALITIES.join(', ')}`)
    }
    const isAmong: Condition = { kind: 'or', conditions: toArray(ids).map(isNamedBy) }
    if (operator === 'eq' || operator === 'in') return isAmong
    return not({ kind: 'or', conditions: [isAmong, { kind: 'isNull', view: key[0]! }] })
  })
  return { kind: 'and', conditions }
}
