import { sql } from 'kysely'
import type { Sql } from '../api/sql.js'
import { isUnique, type Column } from '../api/catalog.js'
import type { Collection, RelatedValue, Hop, RelationField } from '../model/model.js'
import { keyTerm } from '../model/order-terms.js'
import { hasOneTarget } from '../model/references.js'
import { ALWAYS } from '../plan/condition.js'
import type { Criteria } from '../plan/criteria.js'
import { hasIndexOn } from '../plan/index-path.js'
import { parseOrder } from '../plan/order.js'
import { remember } from '../util/collections.js'
import { termSql, orderSql } from './keyset.js'
import { columnSql, originalOf, allOf, type RowAlias } from './pieces.js'
import { relatedRows, refersTo, located } from './relations.js'
import {
  referencedColumns,
  isByColumn,
  ofAllParents,
  sourceOf,
  type RowSource,
} from './row-source.js'
import { sharedValues, type Subqueries } from './shared-values.js'
import type { SqlWriter } from './sql-writer.js'
import { tableRows, sourceAlias } from './table-rows.js'

/** The rows that a statement lists. */
export interface ListedRows {
  /** Writes them once more, for a subquery. */
  readonly write: () => Pick<RowSource, 'from' | 'conditions'>
  /** Whether one row may be listed several times, under different parents. */
  readonly mayRepeat: boolean
}

export function listedRows(
  writer: SqlWriter,
  collection: Collection,
  criteria: Criteria,
  source: RowSource,
): ListedRows {
  const storage = collection.relation?.storage
  return {
    write: () => ofAllParents(writer, collection, criteria, source),
    mayRepeat: !!storage && storage.kind !== 'direct' && !criteria.hasOneParent,
  }
}

/** A row, and how it is reached from a listed one. */
interface Way {
  readonly alias: RowAlias
  readonly joins: readonly Sql[]
  /** How many of the joins are `sharedValues`. */
  readonly sharings: number
}

/** Each `sharedValues` repeats the joins before it, and so doubles the length of the way's SQL. */
const MAX_SHARINGS = 3

/** Joins to a statement what it takes to have values of related rows beside each row. */
export class RelatedValues {
  readonly #writer: SqlWriter
  readonly #joins: Sql[]
  readonly #listed: ListedRows | undefined
  readonly #ways: Map<string, Way>

  /** `joins` is added to. Without `listed`, each row runs its own subqueries. */
  constructor(writer: SqlWriter, row: RowAlias, joins: Sql[], listed?: ListedRows) {
    this.#writer = writer
    this.#joins = joins
    this.#listed = listed
    this.#ways = new Map([['', { alias: row, joins: [], sharings: 0 }]])
  }

  /** NULL where the way there ends at a row that is missing or hidden. */
  valueOf({ kind, hops }: RelatedValue, column: Column): Sql {
    if (kind === 'field') return columnSql(this.rowAt(hops), column)
    const before = hops.slice(0, -1)
    const way = this.#wayTo(before)
    const count = this.#count(hops.at(-1)!, way)
    if (before.length === 0) return count
    const key = columnSql(originalOf(way.alias), before.at(-1)!.relation.storage.targetColumns[0]!)
    return sql`(case when ${key} is not null then ${count} end)`
  }

  /** The row that to-one relations lead to. */
  rowAt(hops: readonly Hop[]): RowAlias {
    return this.#wayTo(hops).alias
  }

  #wayTo(hops: readonly Hop[]): Way {
    const path = hops.map(({ fieldName }) => fieldName).join()
    return remember(this.#ways, path, () =>
      this.#follow(hops.at(-1)!, this.#wayTo(hops.slice(0, -1))),
    )
  }

  #follow(hop: Hop, way: Way): Way {
    const [writer, { relation }] = [this.#writer, hop]
    const field = collectionOf(hop).name
    if (hasOneTarget(relation)) {
      const { alias, from, conditions } = relatedRows(writer, relation, way.alias, { field })
      return { ...this.#join(way, sql`left join ${from} on ${allOf(conditions)}`), alias }
    }
    // Of several rows, the field gives the first.
    const { key } = relation.target.table
    const keyOf = (alias: RowAlias): Sql[] =>
      key.map((column) => columnSql(originalOf(alias), column))
    const firstOf = (owner: RowAlias): { key: Sql[]; ending: Sql } => {
      const { alias, link, from, conditions } = relatedRows(writer, relation, owner, { field })
      const terms = [...relation.order, ...key.map(keyTerm)].map((term) =>
        termSql(writer.dialect, term, term.isOnLink ? link! : alias),
      )
      const ending = sql`from ${from} where ${allOf(conditions)} order by ${orderSql(writer.dialect, terms, false)} limit 1`
      return { key: keyOf(alias), ending }
    }
    const shared = this.#share(hop, way, (owner) => {
      const first = firstOf(owner)
      return first.key.map((part) => sql`(select ${part} ${first.ending})`)
    })
    const own = shared ? undefined : firstOf(way.alias)
    const firstKey = own ? sql`select ${sql.join(own.key)} ${own.ending}` : sql.join(shared!.values)
    const { alias, joined, conditions } = tableRows(
      writer,
      { entity: relation.target, relation },
      writer.newAlias(),
      { field },
    )
    const isFirst = sql<boolean>`(${sql.join(keyOf(alias))}) = (${firstKey})`
    const join = sql`left join ${joined} on ${allOf([isFirst, ...conditions])}`
    return { ...this.#join(shared?.way ?? way, join), alias }
  }

  #join(way: Way, join: Sql): Way {
    this.#joins.push(join)
    return { ...way, joins: [...way.joins, join] }
  }

  /** Undefined where each row is to run the subqueries for itself. */
  #share(hop: Hop, way: Way, subqueries: Subqueries): { values: Sql[]; way: Way } | undefined {
    const listed = this.#listed
    if (!listed || way.sharings === MAX_SHARINGS) return undefined
    const { table } = hop.owner
    const { columns } = hop.relation.reference
    const namesOneRow =
      (table.key.length > 0 && table.key.every((column) => columns.includes(column))) ||
      isUnique(
        table,
        columns.map(({ name }) => name),
      )
    if (way.joins.length === 0 && !listed.mayRepeat && namesOneRow) return undefined

    const rows = (): Pick<RowSource, 'from' | 'conditions'> => {
      const { from, conditions } = listed.write()
      return { from: sql.join([from, ...way.joins], sql` `), conditions }
    }
    const shared = sharedValues(this.#writer, hop, way.alias, rows, subqueries)
    if (!shared) return undefined
    const further = { ...this.#join(way, shared.join), sharings: way.sharings + 1 }
    return { values: shared.values, way: further }
  }

  #count(hop: Hop, way: Way): Sql {
    const [writer, collection] = [this.#writer, collectionOf(hop)]
    const { storage, target, reference } = hop.relation
    const columns = referencedColumns(storage)
    const table = storage.kind === 'junction' ? storage.table : target.table
    if (!isByColumn(storage) || hasIndexOn(table, columns)) {
      const countOf = (owner: RowAlias): Sql => {
        const { from, conditions } = relatedRows(writer, hop.relation, owner, {
          field: collection.name,
        })
        return sql`(select count(*) from ${from} where ${allOf(conditions)})`
      }
      const shared = this.#share(hop, way, (owner) => [countOf(owner)])
      return shared ? sql`coalesce(${shared.values[0]}, 0)` : countOf(way.alias)
    }
    // Without an index, each row would read the whole table. This reads it once.
    const source = sourceOf(writer, collection, {
      condition: ALWAYS,
      order: parseOrder(collection, undefined),
    })
    const parts = [...source.leading!, source.owner!].map((part) => columnSql(...part))
    const counts = writer.newAlias()
    writer.needs.hasDerivedTables = true
    const keys = columns.map((column, place) => ({ ...column, name: `key${place}` }))
    const named = parts.map((part, place) => sql`${part} as ${sql.id(keys[place]!.name)}`)
    const isOwn = refersTo(
      writer.dialect,
      located(sourceAlias(way.alias, reference), reference.columns),
      located(counts, keys),
      storage.zeroIsKey,
    )
    this.#joins.push(
      sql`left join (select ${sql.join(named)}, count(*) as total from ${source.from} where ${allOf(source.conditions)} group by ${sql.join(parts)}) as ${sql.id(counts)} on ${isOwn}`,
    )
    return sql`coalesce(${sql.id(counts, 'total')}, 0)`
  }
}

function collectionOf({ owner, fieldName }: Hop): RelationField {
  return owner.collections.get(fieldName)!
}
