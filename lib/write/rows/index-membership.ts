// A partial index holds only the rows that meet its condition. A record that is found by such an index means one
// of those rows, unless its own values break the condition: then it is a new row, as under ON CONFLICT.

import { sql } from 'kysely'
import type { Column, Table } from '../../api/catalog.js'
import type { Sql } from '../../api/sql.js'
import type { Row, StoredValue, Value } from '../../api/values.js'
import type { Path } from '../../api/write-error.js'
import { columnsInPredicate, partialIndexesOn } from '../../model/key-fields.js'
import type { Conflict, TableEntity } from '../../model/model.js'
import { anyOf, tableSql } from '../../sql/pieces.js'
import { groupBy, remember } from '../../util/collections.js'
import { toStored } from '../../values/store.js'
import { nestedRecords } from '../nested-records.js'
import { marshal } from '../record-input.js'
import type { Store } from '../session.js'
import { anyRowOf, namesOf } from './find-rows.js'
import { UNWRITTEN } from './validate-row.js'

/** What a search by a partial index asks of a row, besides the values that it is found by. */
export interface Membership {
  readonly conflict: Conflict
  /** The stored values that the record gives for further columns of the index's condition. */
  readonly given: Readonly<Row>
}

interface Condition {
  readonly text: string
  /** Without those that the record is found by, in which it equals the row. */
  readonly columns: readonly Column[]
}

const conditions = new WeakMap<Conflict, Condition>()

function conditionOf(table: Table, conflict: Conflict): Condition {
  return remember(conditions, conflict, () => {
    const indexes = partialIndexesOn(table, namesOf(conflict.columns))
    return {
      text: indexes.map((index) => `(${index.expandedPredicate ?? index.predicate})`).join(' or '),
      columns: [...new Set(indexes.flatMap((index) => columnsInPredicate(table, index)))].filter(
        (column) => !conflict.columns.includes(column) && column.isReadable !== false,
      ),
    }
  })
}

/** Undefined if the index holds all rows. Leaves out a value that is not valid, which the save reports later. */
export function membershipOf(
  entity: TableEntity,
  conflict: Conflict,
  data: Readonly<Row>,
  { path, preset }: { readonly path: Path; readonly preset: Readonly<Row> },
): Membership | undefined {
  if (!conflict.predicate) return undefined
  const values = {
    ...marshal(entity, data, [], []),
    ...referencesIn(entity, data, path),
    ...preset,
  }
  const given: Row = {}
  for (const column of conditionOf(entity.table, conflict).columns) {
    const value = values[column.name]
    if (value === undefined || value === UNWRITTEN) continue
    const stored = toStored(column, value)
    if (!(stored instanceof Error)) given[column.name] = stored
  }
  return { conflict, given }
}

/** The foreign keys that `data` sets through its relations, as far as it has the keys of their rows. */
function referencesIn(entity: TableEntity, data: Readonly<Row>, path: Path): Row {
  const values: Row = {}
  for (const [name, relation] of entity.relations) {
    if (relation.saving?.as !== 'uid' || data[name] === undefined) continue
    const { target, reference, storage } = relation
    const [record] = nestedRecords(relation, data[name], true, [...path, name])
    const row = record && marshal(target, record.data, [], [])
    reference.columns.forEach((column, place) => {
      const value = row ? row[storage.targetColumns[place]!.name] : null
      if (value !== undefined) values[column.name] = value
    })
  }
  return values
}

interface Sought {
  readonly by: readonly Column[]
  readonly values: Readonly<Row>
  readonly membership?: Membership
}

/** For searches by the same index: whether a row is in it, and would stay there with its record's values. */
export function membershipSql(store: Store, searches: readonly Sought[]): Sql<boolean> | undefined {
  const { by, membership } = searches[0]!
  if (!membership) return undefined
  const { conflict } = membership
  const isIn = sql<boolean>`(${sql.raw(conflict.predicate!)})`
  const groups = groupBy(searches, (search) => JSON.stringify(search.membership!.given))
  if (groups.size === 1 && groups.has('{}')) return isIn

  const { text } = conditionOf(store.table, conflict)
  const cases = [...groups.values()].map((group) => {
    const rows = group.map(({ values }) => values)
    const stays = holdsWith(store, text, group[0].membership!.given)
    return sql<boolean>`(${anyRowOf(store, by, rows)} and ${stays})`
  })
  return sql`${isIn} and ${anyOf(cases)}`
}

/** In the subquery, the given values hide the row's columns of the same names. */
function holdsWith(store: Store, condition: string, given: Readonly<Row>): Sql<boolean> {
  const { table, dialect } = store
  const names = Object.keys(given)
  if (names.length === 0) return sql`true`
  const values = names.map((name) => {
    const [column, value] = [store.column(name), given[name] as StoredValue]
    const cast = value === null ? undefined : dialect.asStored?.(column, value as Value)
    return cast ?? dialect.write(column, value)
  })
  // The empty half of the union gives each value the type and collation of its column.
  const columns = sql.join(names.map((name) => sql.id(name)))
  const row = sql`select ${columns} from ${tableSql(table)} where false union all select ${sql.join(values)}`
  return sql`exists (select 1 from (${row}) as given where ${sql.raw(condition)})`
}
