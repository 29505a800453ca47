import { sql } from 'kysely'
import { codeOf } from '../../../api/errors.js'
import type { CatalogReading } from '../../../database/catalog-reading.js'

const BOOLEAN = 16
/** smallint and integer. */
const INTEGERS = [21, 23]
/** text, char and varchar. */
const TEXTS = [25, 1042, 1043]
/** Types from this number on are not built in, such as citext, enums and domains. */
const FIRST_ADDED_TYPE = 16384

/** The classes in which a statement fails once a type, column or schema has been replaced under it. */
const OUTDATED_STATEMENT = /^(0A|3F|42|XX)/

export const catalogChanges: Omit<CatalogReading, 'allTableNames'> = {
  // A row's `xmin` is the transaction that last wrote it, so any DDL changes the `xmin` of some catalog row.
  // Rights are asked for, since they also come with the membership of a role.
  stampOf({ tableNames, schemas, assumesRights }) {
    const unlessAssumed = (rights: string) => sql.raw(assumesRights ? 'null' : rights)
    return sql`
      with recursive watched as (
        select c.oid, c.xmin, c.relnamespace, n.nspname, pg_table_is_visible(c.oid) as is_on_path
        from pg_class c join pg_namespace n on n.oid = c.relnamespace
        where c.relname in (${sql.join(tableNames)}) and c.relkind in ('r', 'p', 'v', 'm', 'f')
          and (pg_table_is_visible(c.oid) or n.nspname::text in (${sql.join(['', ...schemas])}))
      ),
      attributes as (
        select attrelid, attnum, atttypid, a.xmin
        from pg_attribute a where attrelid = any(array(select oid from watched)) and attnum > 0
      ),
      added_types (id) as (
        select atttypid from attributes where atttypid >= ${sql.lit(FIRST_ADDED_TYPE)}
        union
        select greatest(typbasetype, typelem) from pg_type join added_types on id = oid
      ),
      facts (fact) as (
        select concat(oid, xmin, nspname, is_on_path, ${unlessAssumed(`has_schema_privilege(relnamespace, 'usage'), has_any_column_privilege(oid, 'update'), has_table_privilege(oid, 'insert')`)})
        from watched
        union all
        select concat(attrelid, attnum, xmin, ${unlessAssumed(`has_column_privilege(attrelid, attnum, 'select')`)}) from attributes
        union all
        select concat(oid, xmin) from pg_type where oid = any(array(select id from added_types))
        union all
        select concat(oid, xmin) from pg_enum where enumtypid = any(array(select id from added_types))
        union all
        select concat(indexrelid, xmin, indisvalid) from pg_index where indrelid = any(array(select oid from watched))
        union all
        select concat(oid, xmin) from pg_constraint where conrelid = any(array(select oid from watched))
        union all
        select concat(oid, xmin) from pg_rewrite where ev_class = any(array(select oid from watched))
        union all
        select concat(oid, xmin, (select p.xmin from pg_proc p where p.oid = tgfoid))
        from pg_trigger
        where not tgisinternal and tgrelid = any(array(
          select oid from watched union all select inhrelid from pg_inherits where inhparent = any(array(select oid from watched))
        ))
      )
      select concat(count(*), ' ', sum(hashtextextended(fact, 0))) as stamp from facts`
  },

  // Columns of other kinds are selected as text, which their decoders check.
  mayComeAs({ kind, isArray }, type) {
    if (isArray) return true
    if (kind === 'text') return TEXTS.includes(type) || type >= FIRST_ADDED_TYPE
    if (kind === 'integer') return INTEGERS.includes(type)
    return kind !== 'boolean' || type === BOOLEAN
  },

  isOutdated: (error) => OUTDATED_STATEMENT.test(codeOf(error) ?? ''),
}
