import { sql } from 'kysely'
import type { Column } from '../api/catalog.js'
import type { Sql } from '../api/sql.js'
import { readKeys } from '../database/parent-keys.js'
import type { JunctionStorage } from '../model/model.js'
import { WHOLE_NUMBER } from '../model/order-terms.js'
import type { Order } from '../plan/order.js'
import { numberingKeyOf } from '../plan/repeated-links.js'
import { allOf, columnSql, tableSql } from './pieces.js'
import type { SqlWriter } from './sql-writer.js'

/** How many links lead from the same parent and position to the same row. */
export const LINK_COUNT: Column = { ...WHOLE_NUMBER, name: 'typograph_count' }

/**
 * Stands in for the junction table under the alias `link`: the parents' links that pass `conditions`, each with
 * its `LINK_COUNT` and with the number that is the last term of the order.
 */
export function numberedLinks(
  { dialect, needs }: SqlWriter,
  storage: JunctionStorage,
  { terms }: Order,
  link: string,
  conditions: readonly Sql<boolean>[],
): Sql {
  needs.hasDerivedTables = true
  const { table, from, to } = storage
  const positions = terms.slice(0, -1).flatMap(({ isOnLink, column }) => (isOnLink ? column : []))
  const tied = [...new Set([...from, ...to, ...positions])]
  const operandOf = (column: Column): Sql => dialect.operand(columnSql(link, column), column)
  const amongTies = sql`over (partition by ${sql.join(tied.map(operandOf))})`
  const key = numberingKeyOf(storage)
  const number = key ? columnSql(link, key) : sql`row_number() ${amongTies}`
  const list = [
    ...tied.map((column) => columnSql(link, column)),
    sql`${number} as ${sql.id(terms.at(-1)!.column.name)}`,
    sql`count(*) ${amongTies} as ${sql.id(LINK_COUNT.name)}`,
  ]
  const owner = from.at(-1)!
  const isOfParents = dialect.isInBatch(operandOf(owner), owner, readKeys)
  return sql`(select ${sql.join(list)} from ${tableSql(table)} as ${sql.id(link)} where ${allOf([isOfParents, ...conditions])}) as ${sql.id(link)}`
}
