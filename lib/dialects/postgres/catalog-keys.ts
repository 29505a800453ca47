import { sql } from 'kysely'
import type { Sql } from '../../api/sql.js'
import type { ForeignKey } from '../../api/catalog.js'
import { groupBy } from '../../util/collections.js'

export function foreignKeysOf(isOfTable: Sql): Sql {
  return sql`(
    select json_agg(json_build_object(
      'name', conname,
      'columns', ${columnNames('conrelid', 'conkey')},
      'table', nspname || '.' || relname,
      'referencedColumns', ${columnNames('confrelid', 'confkey')},
      'isDeferred', condeferred
    ) order by conkey, conname)
    from pg_constraint
    join pg_class on pg_class.oid = confrelid
    join pg_namespace on pg_namespace.oid = relnamespace
    where ${isOfTable} and contype = 'f' and conparentid = 0
  )`
}

/** The names for an array of column numbers, in its order. */
export function columnNames(table: string, numbers: string) {
  return sql`(
    select json_agg(attname order by place)
    from unnest(${sql.raw(numbers)}) with ordinality as entry (number, place)
    left join pg_attribute on attrelid = ${sql.ref(table)} and attnum = number
  )`
}

/** Partitions may lead to different tables from one column, which then is no reference of the whole. */
export function agreedKeys(
  foreignKeys: readonly ForeignKey[],
  partitionKeys: readonly ForeignKey[],
): ForeignKey[] {
  const declared = foreignKeys.map(({ columns }) => columns.join())
  return [...groupBy(partitionKeys, ({ columns }) => columns.join())].flatMap(([columns, keys]) => {
    const targets = new Set(
      keys.map(({ table, referencedColumns }) => [table, ...referencedColumns].join()),
    )
    return targets.size === 1 && !declared.includes(columns) ? keys[0]! : []
  })
}
