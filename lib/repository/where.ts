import { assertMayFilter } from '../access/check-criteria.js'
import { NO_LIMITS } from '../api/limits.js'
import type { Sql } from '../api/sql.js'
import type { Row } from '../api/values.js'
import { invalid } from '../api/write-error.js'
import { confirmModel } from '../migrations/recovery.js'
import { OPERATORS } from '../model/build-filters.js'
import { fieldsWithKey } from '../model/key-fields.js'
import type { FilterInput, FilterInputs, TableEntity } from '../model/model.js'
import { isOperators } from '../plan/operators.js'
import { FilterParser } from '../plan/parse-filters.js'
import { conditionSql } from '../sql/conditions.js'
import { allOf } from '../sql/pieces.js'
import { toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import { asRecord } from '../write/record-input.js'
import type { Session } from '../write/session.js'

const filtersByEntity = new WeakMap<TableEntity, FilterInputs>()

/** The visible rows that pass `where`, as a condition on the alias `t`. */
export async function whereSql(
  session: Session,
  entity: TableEntity,
  where: unknown,
): Promise<Sql<boolean>> {
  const parser = new FilterParser(NO_LIMITS)
  const condition = parser.parse(filtersOf(entity), checkedWhere(entity, where))
  const visitor = await session.visitor()
  if (visitor) assertMayFilter(visitor, entity, condition)
  if (parser.hasMisfit) await confirmModel(session.scope)
  return session.condition(
    (writer) => allOf([conditionSql(writer, condition, 't'), ...writer.rowConditions(entity, 't')]),
    parser.values,
  )
}

export function filtersOf(entity: TableEntity): FilterInputs {
  const known = filtersByEntity.get(entity)
  if (known) return known
  const filters = new Map<string, FilterInput>()
  // Cached before it is filled, since relations may lead back to this entity.
  filtersByEntity.set(entity, filters)
  for (const [name, view] of fieldsWithKey(entity))
    filters.set(name, { kind: 'column', view, hasOperators: true })
  for (const [name, relation] of entity.relations) {
    const filter: FilterInput = { kind: 'and', filters: filtersOf(relation.target) }
    filters.set(name, { kind: 'relation', relation, filter })
  }
  for (const kind of ['and', 'or', 'not'] as const) filters.set(kind, { kind, filters })
  return filters
}

/** Rejects misspelt and unset conditions, which would match every row. Expands a relation's bare key. */
export function checkedWhere(entity: TableEntity, where: unknown): Row {
  if (!isObject(where)) throw invalid('A condition must be an object')
  const filters = filtersOf(entity)
  const entries = Object.entries(where).map(([name, value]): [string, unknown] => {
    const filter = filters.get(name)
    if (!filter)
      throw invalid(`${entity.type.name} has no such field${suggest(name, filters.keys())}`, [name])
    if (value === undefined) throw invalid('Must be set', [name])
    if (filter.kind === 'relation') {
      const { target } = filter.relation
      return [name, value === null ? null : checkedWhere(target, asRecord(target, value))]
    }
    if (filter.kind !== 'column')
      return [name, toArray(value).map((part) => checkedWhere(entity, part))]
    for (const [operator, operand] of isOperators(value) ? Object.entries(value) : []) {
      if (!OPERATORS.includes(operator))
        throw invalid(`There is no such operator${suggest(operator, OPERATORS)}`, [name, operator])
      if (operand === undefined) throw invalid('Must be set', [name, operator])
    }
    if (isOperators(value) && Object.keys(value).length === 0)
      throw invalid('Needs an operator', [name])
    return [name, value]
  })
  return Object.fromEntries(entries)
}
