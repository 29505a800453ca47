import { LRUCache } from 'lru-cache'
import { RepositoryError } from '../api/errors.js'
import type { FindOptions } from '../api/repository.js'
import type { Row } from '../api/values.js'
import { invalid } from '../api/write-error.js'
import { fetchRoot } from '../fetch/fetch.js'
import { OPERATORS } from '../model/build-filters.js'
import { fieldsWithKey, keyFieldsOf } from '../model/key-fields.js'
import type { Collection, FilterInput, FilterInputs, Shape, TableEntity } from '../model/model.js'
import { idOf } from '../plan/identity.js'
import { FilterParser, isOperators } from '../plan/parse-filters.js'
import { plainSelection, type Plan, type Selection } from '../plan/plan.js'
import { rowsOf } from '../plan/result.js'
import { groupBy, remember, toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { isObject } from '../util/type-guards.js'
import type { Session } from './session.js'
import { sql } from 'kysely'
import type { Sql } from '../api/sql.js'
import { NO_LIMITS } from '../api/limits.js'
import { assertKnownOptions } from '../api/options.js'
import { conditionSql } from '../sql/conditions.js'
import { boundCondition } from '../sql/row-condition.js'
import { SqlWriter, allOf } from '../sql/sql-writer.js'
import { noteStatement } from './transaction.js'

const plans = new LRUCache<string, Plan>({ max: 200 })
const filtersByEntity = new WeakMap<TableEntity, FilterInputs>()

/** Reads as a query does, with every field of the type. */
export async function find(
  session: Session,
  entity: TableEntity,
  options: FindOptions,
  { onlyReadable = false } = {},
): Promise<Row[]> {
  assertKnownOptions('find', options, ['where', 'orderBy', 'limit', 'offset', 'contain'])
  const { where = {}, orderBy, limit, offset, contain = [] } = options
  if (!Array.isArray(contain))
    throw new RepositoryError('The option "contain" must be a list of relations')
  noteStatement(session.runtime.database)
  const shape: Shape = limit === undefined ? 'list' : 'connection'
  const plan = remember<string, Plan>(
    plans,
    JSON.stringify([idOf(entity), shape, contain, session.skip, onlyReadable]),
    (): Plan => {
      const filters = new Map([['where', { kind: 'and', filters: filtersOf(entity) } as const]])
      const collection: Collection = {
        shape,
        entity,
        relation: undefined,
        filters,
        takesOrderBy: true,
      }
      return {
        collection,
        selection: selectionOf(session, entity, contain as string[], onlyReadable),
        parts: new Set(['nodes']),
        copies: 1,
        skip: session.skip,
      }
    },
  )
  return rowsOf(
    shape,
    await fetchRoot(
      plan,
      { where: checkedWhere(entity, where), orderBy, first: limit, offset },
      session.scope,
    ),
  )
}

function selectionOf(
  session: Session,
  entity: TableEntity,
  contain: readonly string[],
  onlyReadable: boolean,
): Selection {
  const relations = [...groupBy(contain, (path) => path.split('.')[0]!)].map(([slot, paths]) => {
    const field = entity.collections.get(slot)
    if (!field)
      throw new RepositoryError(
        `${entity.type.name} has no relation "${slot}"${suggest(slot, entity.relations.keys())}`,
      )
    const collection = { ...field, shape: field.shape === 'record' ? 'record' : 'list' } as const
    const below = paths.map((path) => path.slice(slot.length + 1)).filter(Boolean)
    return {
      slot,
      collection,
      selection: selectionOf(session, field.entity, below, onlyReadable),
      parts: new Set<never>(),
      copies: 1,
      skip: session.skip,
    }
  })
  const fields = [...fieldsWithKey(entity).values()].filter(
    ({ column }) => !onlyReadable || column.isReadable !== false,
  )
  return plainSelection(entity, fields, relations)
}

/** The visible rows that pass `where`, as a condition on the alias `t`. */
export async function whereSql(
  session: Session,
  entity: TableEntity,
  where: unknown,
): Promise<Sql<boolean>> {
  const parser = new FilterParser(NO_LIMITS)
  const condition = parser.parse(filtersOf(entity), checkedWhere(entity, where))
  const writer = new SqlWriter(session.runtime.database.dialect, (table) =>
    session.behaviorsOf(table),
  )
  const matches = allOf([
    conditionSql(writer, condition, 't'),
    ...writer.rowConditions(entity.table, 't'),
  ])
  return sql`${await boundCondition(writer, matches, session.scope.context, parser.values)}`
}

function filtersOf(entity: TableEntity): FilterInputs {
  const known = filtersByEntity.get(entity)
  if (known) return known
  const filters = new Map<string, FilterInput>()
  filtersByEntity.set(entity, filters)
  for (const [name, view] of fieldsWithKey(entity))
    filters.set(name, { kind: 'column', view, hasOperators: true })
  for (const [name, relation] of entity.relations) {
    filters.set(name, {
      kind: 'relation',
      relation,
      filter: { kind: 'and', filters: filtersOf(relation.target) },
    })
  }
  for (const kind of ['and', 'or', 'not'] as const) filters.set(kind, { kind, filters })
  return filters
}

/** A misspelt or unset condition would otherwise match every row. */
function checkedWhere(entity: TableEntity, where: unknown): Row {
  if (!isObject(where)) throw invalid('A condition must be an object')
  const filters = filtersOf(entity)
  const entries = Object.entries(where).map(([name, value]): [string, unknown] => {
    const filter = filters.get(name)
    if (!filter)
      throw invalid(`${entity.type.name} has no such field${suggest(name, filters.keys())}`, [name])
    if (value === undefined) throw invalid('Must be set', [name])
    if (filter.kind === 'relation') {
      const { target } = filter.relation
      return [
        name,
        value === null
          ? null
          : checkedWhere(
              target,
              isOperators(value) ? value : { [keyFieldsOf(target)[0]?.name ?? '']: value },
            ),
      ]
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
