import { sql, type QueryResult } from 'kysely'
import {
  Catalog,
  type Column,
  type ColumnKind,
  type ForeignKey,
  type Index,
  type IndexStep,
  type Table,
} from '../../api/catalog.js'
import type { AnyKysely } from '../../api/sql.js'
import { adapterOf } from '../../internals/kysely.js'
import { upToGap } from '../../util/collections.js'
import { agreedKeys, columnNames, foreignKeysOf } from './catalog-keys.js'
import { comparedFormOf, hasOwnOrder } from './own-order.js'
import { outputSettingsOf } from './output-settings.js'
import { putFirstOnPath, schemaOf } from './search-path.js'
import { CASE_PROBE, toTextIndex } from './search.js'

const KINDS: Record<string, ColumnKind> = {
  int2: 'integer',
  int4: 'integer',
  int8: 'bigint',
  numeric: 'decimal',
  float4: 'float',
  float8: 'float',
  bool: 'boolean',
  text: 'text',
  varchar: 'text',
  bpchar: 'text',
  citext: 'text',
  uuid: 'uuid',
  date: 'date',
  timestamp: 'timestamp',
  timestamptz: 'instant',
  json: 'json',
  jsonb: 'json',
  bytea: 'binary',
}

const BITS: Record<string, number> = { int2: 16, int4: 32 }

/** Matches row-level triggers that run BEFORE or INSTEAD OF an INSERT, by the bits of `tgtype`. */
const BEFORE_INSERT = sql`(tgtype & 5 = 5 and tgtype & 66 <> 0)`

const NOT_FINITE = /^(NaN|-?Infinity)$/
const OUTSIDE_COMMON_ERA = /^(-?infinity|\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d[\d:.+-]*)? BC)$/
const SPECIAL_VALUES: Partial<Record<ColumnKind, RegExp>> = {
  decimal: NOT_FINITE,
  float: NOT_FINITE,
  date: OUTSIDE_COMMON_ERA,
  timestamp: OUTSIDE_COMMON_ERA,
  instant: OUTSIDE_COMMON_ERA,
}

/** With a year of five digits, or in a zone that takes it beyond the years 1 to 9999. */
const DISTANT_TIME = /^\d{4,7}-\d\d-\d\d(T[\d:.+-]+)?$/
const STRAY_VALUES: Partial<Record<ColumnKind, RegExp>> = {
  decimal: /^-?\d+(\.\d+)?$/,
  date: DISTANT_TIME,
  timestamp: DISTANT_TIME,
  instant: DISTANT_TIME,
}

interface ColumnRow {
  name: string
  typeName: string
  sqlType: string
  /** A user-defined type's name with its schema. Set only where statements cannot rely on the search path. */
  fullType: string | null
  isArray: boolean
  isNullable: boolean
  hasDefault: boolean
  isGenerated: boolean
  size: number | null
  hasNoFraction: boolean
  enumLabels: string[] | null
  isReadable: boolean
  isTypeHidden: boolean
  isDomain: boolean
  isLooselyCollated: boolean
  hasOwnOrder: boolean
  defaultSql: string | null
  /** The type's category, and for a range the name of its bounds' type. */
  category: string
  boundType: string | null
  comment: string | null
}

interface IndexRow extends Omit<Index, 'predicate'> {
  predicate: string | null
  steps: (IndexStep | null)[]
}

/** A trigger on updates that is not for each row, or that names columns. */
const SEES_UPDATE_STATEMENT = sql`tgtype & 16 = 16 and (tgtype & 1 = 0 or tgattr::text <> '')`

interface TableRow {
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
  moneyScale: number
  roundsFloats: boolean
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
    with recursive base_type (id, base, is_array) as (
      select oid, oid, false from pg_type where typtype <> 'd' and typcategory <> 'A'
      union all
      select t.oid, b.base, b.is_array or t.typtype <> 'd'
      from base_type b
      join pg_type t on b.id = case when t.typtype = 'd' then t.typbasetype else t.typelem end
      where t.typtype = 'd' or t.typcategory = 'A'
    ),
    bound_type (id, name) as (
      -- Through JSON, since there are no multiranges before version 14.
      select unnest(array[rngtypid, (to_jsonb(r) ->> 'rngmultitypid')::oid]), typname
      from pg_range r join base_type b on b.id = rngsubtype join pg_type on pg_type.oid = b.base
    ),
    table_columns as (
      select a.attrelid, json_agg(json_build_object(
        'name', a.attname,
        'typeName', t.typname,
        'sqlType', format_type(t.oid, -1),
        'fullType', case when ${sql.lit(first !== undefined)} and t.typtype <> 'b' and t.typnamespace <> 'pg_catalog'::regnamespace
          then format('%s.%I', t.typnamespace::regnamespace, t.typname)
        end,
        'isArray', b.is_array,
        -- From version 18, NOT NULL may be NOT VALID or NO INHERIT. Older rows, or those of a child table, may then hold NULL.
        'isNullable', not a.attnotnull or exists (
          select from pg_constraint where conrelid = c.oid and contype = 'n' and conkey[1] = a.attnum and (not convalidated or connoinherit)
        ),
        'hasDefault', a.atthasdef or a.attidentity <> '' or declared.typdefault is not null,
        'isGenerated', a.attgenerated <> '' or a.attidentity = 'a',
        'size', case
          when greatest(a.atttypmod, declared.typtypmod) < 4 then null
          when t.typname = 'numeric' then (greatest(a.atttypmod, declared.typtypmod) - 4) >> 16
          when t.typname in ('varchar', 'bpchar') then greatest(a.atttypmod, declared.typtypmod) - 4
        end,
        'hasNoFraction', t.typname = 'numeric' and (greatest(a.atttypmod, declared.typtypmod) - 4) & 65535 = 0,
        'enumLabels', (
          select json_agg(enumlabel order by enumsortorder) from pg_enum where enumtypid = t.oid
        ),
        'isReadable', ${sql.lit(assumesRights)} or has_schema_privilege(n.oid, 'usage') and has_column_privilege(c.oid, a.attnum, 'select'),
        'isTypeHidden', not has_schema_privilege(t.typnamespace, 'usage'),
        'isDomain', t.oid not in (declared.oid, declared.typelem),
        'isLooselyCollated', a.attcollation in (select oid from pg_collation where not collisdeterministic),
        'hasOwnOrder', ${hasOwnOrder},
        'defaultSql', case
          when not (c.relhastriggers or c.relhasrules) or a.attgenerated <> '' then null
          when not has_column_privilege(c.oid, a.attnum, 'insert') then null
          when a.attidentity = '' then (
            select pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = c.oid and adnum = a.attnum
          )
          else (
            select case when has_sequence_privilege(objid, 'usage, update') then format('nextval(%L)', objid::regclass) end
            from pg_depend
            where refobjid = c.oid and refobjsubid = a.attnum and classid = 'pg_class'::regclass and deptype = 'i'
          )
        end,
        'category', t.typcategory,
        'boundType', bound_type.name,
        'comment', col_description(a.attrelid, a.attnum)
      ) order by a.attnum) as list
      from pg_attribute a
      join pg_class c on c.oid = a.attrelid
      join pg_namespace n on n.oid = c.relnamespace
      join base_type b on b.id = a.atttypid
      join pg_type t on t.oid = b.base
      join pg_type declared on declared.oid = a.atttypid
      left join bound_type on bound_type.id = t.oid
      where a.attnum > 0 and not a.attisdropped
        and c.relkind in ('r', 'p', 'v', 'm', 'f')
        and n.nspname !~ '^pg_' and n.nspname <> 'information_schema' and ${isWanted}
      group by a.attrelid
    )
    select json_build_object(
      'schema', n.nspname,
      'name', c.relname,
      'isOnPath', pg_table_is_visible(c.oid),
      'comment', obj_description(c.oid, 'pg_class'),
      'columns', table_columns.list,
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
    from table_columns
    join pg_class c on c.oid = table_columns.attrelid
    join pg_namespace n on n.oid = c.relnamespace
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
  const tables = rows.map(({ description }) => toTable(JSON.parse(description) as TableRow))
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

function toColumn(row: ColumnRow, table: TableRow, isRouted: boolean): Column {
  const { typeName, category, boundType, enumLabels, comment, size, fullType, ...column } = row
  const kind = enumLabels ? 'enum' : (KINDS[typeName] ?? 'other')
  return {
    ...column,
    kind,
    // Under quote_all_identifiers, built-in names are quoted too.
    sqlType: fullType ?? column.sqlType.replace(/^"(money|text|bpchar|inet|cidr)"$/, '$1'),
    ...(fullType && { shownType: column.sqlType }),
    moneyScale: typeName === 'money' ? table.moneyScale : undefined,
    outputSettings: outputSettingsOf(
      { kind, typeName, category, boundType, isArray: column.isArray },
      table.roundsFloats,
    ),
    size: size ?? undefined,
    defaultSql: isRouted ? (row.defaultSql ?? undefined) : undefined,
    bits: BITS[typeName],
    isPadded: typeName === 'bpchar',
    span: typeName === 'interval' ? typeName : /^time(tz)?$/.test(typeName) ? 'time' : undefined,
    hasOwnOrder: (kind === 'other' || kind === 'json') && column.hasOwnOrder,
    isComposite: category === 'C',
    comparedForm: comparedFormOf(typeName),
    enumName: enumLabels ? column.sqlType : undefined,
    ignoresCase: typeName === 'citext',
    enumLabels: enumLabels ?? undefined,
    specialValues: SPECIAL_VALUES[kind],
    strayValues: STRAY_VALUES[kind],
    comment: comment ?? undefined,
  }
}
