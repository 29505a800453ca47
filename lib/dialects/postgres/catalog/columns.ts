import { sql } from 'kysely'
import type { Column, ColumnKind } from '../../../api/catalog.js'
import type { Sql } from '../../../api/sql.js'
import { comparedFormOf, hasOwnOrder } from '../sql/own-order.js'
import { outputSettingsOf } from '../sql/output-settings.js'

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
const FAR_OFF_TIME = /^\d{4,7}-\d\d-\d\d(T[\d:.+-]+)?$/
const STRAY_VALUES: Partial<Record<ColumnKind, RegExp>> = {
  decimal: /^-?\d+(\.\d+)?$/,
  date: FAR_OFF_TIME,
  timestamp: FAR_OFF_TIME,
  instant: FAR_OFF_TIME,
}

export interface ColumnRow {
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

/** The server's settings that bear on how a column's values are read. */
export interface ServerFacts {
  moneyScale: number
  roundsFloats: boolean
}

/**
 * A subquery for the type that lies beneath all domains and arrays. OFFSET 0 keeps each step a look-up by key.
 * Just after a migration the catalog's statistics are stale, and a join would then read all types for each column.
 */
function baseTypeOf(type: string): Sql {
  return sql`(
    with recursive chain (id, is_array, depth) as (
      select ${sql.ref(type)}, false, 0
      union all
      select case when typtype = 'd' then typbasetype else typelem end, is_array or typtype <> 'd', depth + 1
      from chain, lateral (select * from pg_type where oid = chain.id offset 0) as link
      where typtype = 'd' or typcategory = 'A'
    )
    select id, is_array from chain order by depth desc limit 1
  )`
}

/** A subquery for the `ColumnRow`s of the table `c`, a row of `pg_class`, in the schema `n`. */
export function columnsOfTable({
  assumesRights,
  namesSchemas,
}: {
  assumesRights: boolean
  namesSchemas: boolean
}): Sql {
  return sql`(
    select json_agg(json_build_object(
      'name', a.attname,
      'typeName', t.typname,
      'sqlType', format_type(t.oid, -1),
      'fullType', case when ${sql.lit(namesSchemas)} and t.typtype <> 'b' and t.typnamespace <> 'pg_catalog'::regnamespace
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
      'boundType', case when t.typtype in ('r', 'm') then (
        select typname from pg_range r, lateral ${baseTypeOf('rngsubtype')} as bound, pg_type
        -- Through JSON, since there are no multiranges before version 14.
        where t.oid in (rngtypid, (to_jsonb(r) ->> 'rngmultitypid')::oid) and pg_type.oid = bound.id
      ) end,
      'comment', col_description(a.attrelid, a.attnum)
    ) order by a.attnum)
    from pg_attribute a,
      lateral ${baseTypeOf('a.atttypid')} as b,
      lateral (select * from pg_type where oid = b.id offset 0) as t,
      lateral (select * from pg_type where oid = a.atttypid offset 0) as declared
    where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped
  )`
}

export function toColumn(row: ColumnRow, table: ServerFacts, isRouted: boolean): Column {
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
