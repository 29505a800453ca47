import { sql } from 'kysely'
import type { ForeignKey } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import { groupBy } from '../../../util/collections.js'

/**
 * A subquery for a table's foreign keys. It omits version 18's PERIOD keys, which match by range containment
 * while a relation needs equality. Catalog columns that older versions lack are read through `to_jsonb`.
 */
export function foreignKeysOf(isOfTable: Sql): Sql {
  return sql`(
    select json_agg(json_build_object(
      'name', conname,
      'columns', ${columnNames('conrelid', 'conkey')},
      'table', nspname || '.' || relname,
      'referencedColumns', ${columnNames('confrelid', 'confkey')},
      'isDeferred', condeferred,
      'isUnenforced', to_jsonb(pg_constraint) ->> 'conenforced' = 'false',
      'isUnvalidated', not convalidated
    ) order by conkey, conname)
    from pg_constraint
    join pg_class on pg_class.oid = confrelid
    join pg_namespace on pg_namespace.oid = relnamespace
    where ${isOfTable} and contype = 'f' and conparentid = 0
      and to_jsonb(pg_constraint) ->> 'conperiod' is distinct from 'true'
  )`
}

/** A subquery for the names of the columns in an array of column numbers, in the array's order. */
export function columnNames(table: string, numbers: string) {
  return sql`(
    select json_agg(attname order by place)
    from unnest(${sql.raw(numbers)}) with ordinality as entry (number, place)
    left join pg_attribute on attrelid = ${sql.ref(table)} and attnum = number
  )`
}

/** The partitions' foreign keys that the table lacks, except where partitions disagree on a column's target. */
export function agreedKeys(
  foreignKeys: readonly ForeignKey[],
  partitionKeys: readonly ForeignKey[],
): ForeignKey[] {
  const declared = foreignKeys.map(({ columns }) => columns.join())
  return [...groupBy(partitionKeys, ({ columns }) => columns.join())].flatMap(([columns, keys]) => {
    const targets = new Set(
      keys.map(({ table, referencedColumns }) => [table, ...referencedColumns].join()),
    )
    return targets.size === 1 && !declared.includes(columns) ? keys[0] : []
  })
}
