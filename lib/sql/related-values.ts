import { sql } from 'kysely'
import type { Sql } from '../api/sql.js'
import type { Column } from '../api/catalog.js'
import type { RelatedValue, Hop, RelationField } from '../model/model.js'
import { keyTerm } from '../model/order-terms.js'
import { hasOneTarget } from '../model/references.js'
import { ALWAYS } from '../plan/condition.js'
import { hasIndexOn } from '../plan/index-path.js'
import { parseOrder } from '../plan/order.js'
import { remember } from '../util/collections.js'
import { termSql, orderSql } from './keyset.js'
import { columnSql, originalOf, allOf, type RowAlias } from './pieces.js'
import { relatedRows, refersTo, located } from './relations.js'
import { referencedColumns, isByColumn, sourceOf } from './row-source.js'
import type { SqlWriter } from './sql-writer.js'
import { tableRows, sourceAlias } from './table-rows.js'

/** Joins to a statement what it takes to have values of related rows beside each row. */
export class RelatedValues {
  readonly #writer: SqlWriter
  readonly #row: RowAlias
  readonly #joins: Sql[]
  readonly #aliases = new Map<string, RowAlias>()

  /** `joins` is added to. */
  constructor(writer: SqlWriter, row: RowAlias, joins: Sql[]) {
    this.#writer = writer
    this.#row = row
    this.#joins = joins
  }

  /** NULL where the way there ends at a row that is missing or hidden. */
  valueOf({ kind, hops }: RelatedValue, column: Column): Sql {
    if (kind === 'field') return columnSql(this.rowAt(hops), column)
    const way = hops.slice(0, -1)
    const owner = this.rowAt(way)
    const count = this.#count(hops.at(-1)!, owner)
    if (way.length === 0) return count
    const key = columnSql(originalOf(owner), way.at(-1)!.relation.storage.targetColumns[0]!)
    return sql`(case when ${key} is not null then ${count} end)`
  }

  /** The row that to-one relations lead to. */
  rowAt(hops: readonly Hop[]): RowAlias {
    if (hops.length === 0) return this.#row
    const path = hops.map(({ fieldName }) => fieldName).join()
    return remember(this.#aliases, path, () =>
      this.#join(hops.at(-1)!, this.rowAt(hops.slice(0, -1))),
    )
  }

  #join(hop: Hop, owner: RowAlias): RowAlias {
    const [writer, { relation }] = [this.#writer, hop]
    const field = collectionOf(hop).name
    const related = relatedRows(writer, relation, owner, { field })
    if (hasOneTarget(relation)) {
      this.#joins.push(sql`left join ${related.from} on ${allOf(related.conditions)}`)
      return related.alias
    }
    // Of several rows, the field gives the first.
    const { key } = relation.target.table
    const keyOf = (alias: RowAlias): Sql =>
      sql.join(key.map((column) => columnSql(originalOf(alias), column)))
    const terms = [...relation.order, ...key.map(keyTerm)].map((term) =>
      termSql(writer.dialect, term, term.isOnLink ? related.link! : related.alias),
    )
    const first = sql`select ${keyOf(related.alias)} from ${related.from} where ${allOf(related.conditions)} order by ${orderSql(writer.dialect, terms, false)} limit 1`
    const { alias, joined, conditions } = tableRows(
      writer,
      { entity: relation.target, relation },
      writer.newAlias(),
      { field },
    )
    this.#joins.push(
      sql`left join ${joined} on ${allOf([sql`(${keyOf(alias)}) = (${first})`, ...conditions])}`,
    )
    return alias
  }

  #count(hop: Hop, owner: RowAlias): Sql {
    const [writer, collection] = [this.#writer, collectionOf(hop)]
    const { storage, target, reference } = hop.relation
    const columns = referencedColumns(storage)
    const table = storage.kind === 'junction' ? storage.table : target.table
    if (!isByColumn(storage) || hasIndexOn(table, columns)) {
      const { from, conditions } = relatedRows(writer, hop.relation, owner, {
        field: collection.name,
      })
      return sql`(select count(*) from ${from} where ${allOf(conditions)})`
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
      located(counts, keys),
      located(sourceAlias(owner, reference), reference.columns),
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
