import { sql, type QueryResult } from 'kysely'
import {
  Catalog,
  type ForeignKey,
  type Index,
  type IndexStep,
  type Table,
} from '../../../api/catalog.js'
import type { AnyKysely } from '../../../api/sql.js'
import { adapterOf } from '../../../internals/kysely.js'
import { upToGap } from '../../../util/collections.js'
import { agreedKeys, columnNames, foreignKeysOf } from './catalog-keys.js'
import { columnsOfTable, toColumn, type ColumnRow, type ServerFacts } from './columns.js'
import { putFirstOnPath, schemaOf } from '../connection/search-path.js'
import { CASE_PROBE, toTextIndex } from '../sql/search.js'

/** Matches row-level triggers that run BEFORE or INSTEAD OF an INSERT, by the bits of `tgtype`. */
const BEFORE_INSERT = sql`(tgtype & 5 = 5 and tgtype & 66 <> 0)`

/** A trigger on updates that is not for each row, or that names columns. */
const SEES_UPDATE_STATEMENT = sql`tgtype & 16 = 16 and (tgtype & 1 = 0 or tgattr::text <> '')`

interface IndexRow extends Omit<Index, 'predicate'> {
  predicate: string | null
  steps: (IndexStep | null)[]
}

interface TableRow extends ServerFacts {
  schema: string
  name: string
  isOnPath: boolean
  comment: string | null
  columns: ColumnRow[] | null
  primaryKey: string[] | null
  indexes: IndexRow[] | null
  expressionIndexes: { name: string; expression: string }[] | null
  caseProbe: string[]
  foreignKeys: ForeignKey[] | null
  partitionKeys: ForeignKey[] | null
  checks: Table['checks'] | null
  isView: boolean
  isInternal: boolean
  /** Over the table and its partitions. */
  triggers: {
    exist: boolean
    beforeInsert: boolean | null
    mayRoute: boolean | null
    seeStatements: boolean | null
  }
  rules: { exist: boolean; onInsert: boolean | null }
  hasRowSecurity: boolean
  escapesPolicies: boolean
  isLockable: boolean
}

export const allTableNames = sql<{ name: string }>`
  select nspname || '.' || relname as name from pg_class join pg_namespace n on n.oid = relnamespace
  where relkind in ('r', 'p', 'v', 'm', 'f') and nspname !~ '^pg_' and nspname <> 'information_schema'
  order by 1`

export async function readCatalog(
  db: AnyKysely,
  schemas: readonly string[] | 'all',
  { assumesRights = false } = {},
): Promise<Catalog> {
  const first = schemaOf(adapterOf(db))
  const isWanted =
    schemas === 'all'
      ? sql`true`
      : sql`(pg_table_is_visible(c.oid) or n.nspname::text in (${sql.join(['', ...schemas])}))`

  // One JSON text for each table, which no driver's type parsers touch.
  const query = sql<{ description: string }>`
    select json_build_object(
      'schema', n.nspname,
      'name', c.relname,
      'isOnPath', pg_table_is_visible(c.oid),
      'comment', obj_description(c.oid, 'pg_class'),
      'columns', ${columnsOfTable({ assumesRights, namesSchemas: first !== undefined })},
      'primaryKey', (
        select ${columnNames('conrelid', 'conkey')}
        from pg_constraint where conrelid = c.oid and contype = 'p'
      ),
      'indexes', (
        select json_agg(json_build_object(
          'name', relname,
          'isUnique', indisunique,
          'predicate', pg_get_expr(indpred, indrelid),
          'columns', ${columnNames('indrelid', '(indkey::int2[])[0:indnkeyatts - 1]')},
          'steps', (
            select json_agg(case when amname = 'btree' and opcname !~ '_pattern_ops$' and attcollation = part.collation_id then
              json_build_object(
                'column', attname,
                'isDescending', flags & 1 = 1,
                'nulls', case when flags & 2 = 2 then 'first' else 'last' end
              )
            end order by place)
            from unnest(indkey::int2[], indoption::int2[], indclass::oid[], indcollation::oid[])
              with ordinality as part (number, flags, class_id, collation_id, place)
            join pg_opclass on pg_opclass.oid = class_id
            join pg_am on pg_am.oid = opcmethod
            left join pg_attribute on attrelid = indrelid and attnum = number
          )
        ))
        from pg_index join pg_class on pg_class.oid = indexrelid
        where indrelid = c.oid and indisvalid
      ),
      'expressionIndexes', (
        select json_agg(json_build_object('name', relname, 'expression', pg_get_expr(indexprs, indrelid)))
        from pg_index join pg_class on pg_class.oid = indexrelid
        where indrelid = c.oid and indisvalid and indpred is null and indnatts = 1 and indexprs is not null
      ),
      'caseProbe', (select ${CASE_PROBE}),
      'foreignKeys', ${foreignKeysOf(sql`conrelid = c.oid`)},
      'checks', (
        select json_agg(json_build_object('name', conname, 'columns', coalesce(${columnNames('conrelid', 'conkey')}, '[]')))
        from pg_constraint where conrelid = c.oid and contype = 'c'
      ),
      'partitionKeys', case when c.relkind = 'p' then
        ${foreignKeysOf(sql`conrelid in (select relid from pg_partition_tree(c.oid) where level > 0)`)}
      end,
      'triggers', (
        select json_build_object(
          'exist', count(*) > 0,
          'beforeInsert', bool_or(${BEFORE_INSERT}),
          'seeStatements', bool_or(${SEES_UPDATE_STATEMENT}),
          'mayRoute', bool_or(${BEFORE_INSERT} and prosrc ~* 'return[[:space:]]+(null|old)')
        )
        from pg_trigger join pg_proc on pg_proc.oid = tgfoid
        where not tgisinternal and tgrelid = any(c.oid || array(select relid::oid from pg_partition_tree(c.oid)))
      ),
      'rules', (
        select json_build_object('exist', count(*) > 0, 'onInsert', bool_or(ev_type = '3' and is_instead))
        from pg_rewrite where ev_class = c.oid and ev_type <> '1'
      ),
      'hasRowSecurity', c.relrowsecurity,
      'escapesPolicies', c.relrowsecurity and not row_security_active(c.oid),
      'isLockable', (${sql.lit(assumesRights)} or has_any_column_privilege(c.oid, 'update')) and case
        when c.relkind = 'v' then pg_relation_is_updatable(c.oid, false) & 4 = 4
        else c.relkind <> 'm'
      end,
      'moneyScale', scale(0::money::numeric),
      'roundsFloats', (
        select least(setting::int, reset_val::int) < 1 from pg_settings where name = 'extra_float_digits'
      ),
      'isView', c.relkind in ('v', 'm', 'f'),
      'isInternal', c.relispartition or exists (
        select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e'
      )
    )::text as description
    from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where c.relkind in ('r', 'p', 'v', 'm', 'f')
      and n.nspname !~ '^pg_' and n.nspname <> 'information_schema' and ${isWanted}
    order by n.nspname, c.relname
  `
  async function read(transaction: AnyKysely): Promise<QueryResult<{ description: string }>> {
    // The planner overestimates this statement's cost, and would spend seconds on JIT compilation.
    await sql`set local jit = off`.execute(transaction)
    // The host's code may have changed this session's path.
    if (first) await transaction.executeQuery(putFirstOnPath(first))
    return query.execute(transaction)
  }
  const { rows } = await (db.isTransaction ? read(db) : db.transaction().execute(read))
  const tables = rows
    .map(({ description }) => toTable(JSON.parse(description) as TableRow))
    .filter(({ columns }) => columns.size > 0)
  return new Catalog(first ? tables.map((table) => ({ ...table, needsSchema: true })) : tables)
}

function toTable(row: TableRow): Table {
  const { schema, name, isOnPath, comment, columns, isView, isInternal, triggers, rules } = row
  // A page from an index starts with IS NULL or IS NOT NULL, which for a composite ask about its fields.
  const canFollow = (step: IndexStep | null): boolean =>
    columns?.find(({ name }) => name === step?.column)?.category !== 'C'
  const indexesOf = (arePartial: boolean): Index[] =>
    (row.indexes ?? []).flatMap(({ steps, predicate, ...index }) =>
      (predicate !== null) === arePartial
        ? {
            ...index,
            ...(predicate !== null && { predicate }),
            order: upToGap(steps.map((step) => (canFollow(step) ? step : null))),
          }
        : [],
    )
  const routesInserts = Boolean(triggers.mayRoute) || Boolean(rules.onInsert)
  return {
    schema,
    name,
    reference: isOnPath ? name : `${schema}.${name}`,
    columns: new Map(columns?.map((column) => [column.name, toColumn(column, row, routesInserts)])),
    primaryKey: row.primaryKey ?? [],
    indexes: indexesOf(false),
    partialIndexes: indexesOf(true),
    // Under row-level security, PostgreSQL does not use a full-text index for a search.
    textIndexes:
      isView || row.hasRowSecurity
        ? undefined
        : (row.expressionIndexes ?? []).flatMap((index) => toTextIndex(index, row.caseProbe) ?? []),
    foreignKeys: row.foreignKeys ?? [],
    partitionKeys: agreedKeys(row.foreignKeys ?? [], row.partitionKeys ?? []),
    checks: row.checks ?? [],
    isView,
    isInternal,
    // The tables behind a view may have triggers, which the view's own catalog entry does not show.
    hasTriggers: triggers.exist || rules.exist || isView,
    watchesStatements: Boolean(triggers.seeStatements) || rules.exist,
    fillsInserts: triggers.beforeInsert || rules.onInsert ? 'yes' : undefined,
    routesInserts,
    canReturn: !rules.onInsert,
    hasRowSecurity: row.hasRowSecurity || isView,
    escapesPolicies: row.escapesPolicies,
    isLockable: row.isLockable && !(isView && rules.exist),
    comment: comment ?? undefined,
  }
}
