import { sql } from 'kysely'
import { Catalog, type Column, type ColumnKind, type Table } from '../../api/catalog.js'
import type { AnyKysely, Sql } from '../../api/sql.js'
import { groupBy } from '../../util/collections.js'

const KINDS: [RegExp, ColumnKind][] = [
  [/^((tiny|small|medium)?int|year|bit)$/, 'integer'],
  [/^bigint$/, 'bigint'],
  [/^decimal$/, 'decimal'],
  [/^(float|double)$/, 'float'],
  [/^((var)?char|\w*text|set)$/, 'text'],
  [/^((var)?binary|\w*blob)$/, 'binary'],
  [/^uuid$/, 'uuid'],
  [/^enum$/, 'enum'],
  [/^date$/, 'date'],
  [/^datetime$/, 'timestamp'],
  [/^timestamp$/, 'instant'],
  [/^json$/, 'json'],
]

const BITS: Record<string, number> = { tinyint: 8, smallint: 16, mediumint: 24, int: 32 }

const ZERO_DATE = /^(0000-\d\d-\d\d|\d{4}-00-\d\d|\d{4}-\d\d-00)( [\d:.]+)?$/

/** For other character sets, the server's refusal becomes an input error. */
const FOREIGN_CHARACTERS: Record<string, RegExp> = {
  utf8: /[\u{10000}-\u{10ffff}]/u,
  utf8mb3: /[\u{10000}-\u{10ffff}]/u,
  latin1: /[^\p{ASCII}\u00a0-\u00ff€‚ƒ„…†‡ˆ‰Š‹ŒŽ‘’“”•–—˜™š›œžŸ]/u,
  ascii: /\P{ASCII}/u,
}

interface TableName {
  schema: string
  table: string
}

interface ColumnRow extends TableName {
  name: string
  dataType: string
  columnType: string
  isNullable: string
  defaultValue: string | null
  extra: string
  length: string | null
  precision: string | null
  charset: string | null
  collation: string | null
  comment: string
}

const tableKey = ({ schema, table }: TableName): string => JSON.stringify([schema, table])

/** In MySQL a schema is a database. `all` stands for the current one. */
export async function readCatalog(
  db: AnyKysely,
  schemas: readonly string[] | 'all',
): Promise<Catalog> {
  const rowsOf = async <Row>(query: Sql): Promise<Row[]> => (await query.execute(db)).rows as Row[]
  const [server] = await rowsOf<{ current: string | null; version: string }>(
    sql`select database() as ${sql.id('current')}, version() as version`,
  )
  const current = server?.current
  if (!current) throw new Error('The MySQL connection names no database: add it to the URL')

  const wanted = sql.join([current, ...(schemas === 'all' ? [] : schemas)])
  /** Rows of a view in information_schema, as text under the given names. */
  const read = <Row>(
    view: string,
    columns: Record<string, string>,
    rest = '',
    schema = 'table_schema',
  ) => {
    const list = Object.entries({ schema, table: 'table_name', ...columns }).map(
      ([label, column]) => sql`convert(${sql.id(column)} using utf8mb4) as ${sql.id(label)}`,
    )
    return rowsOf<Row & TableName>(
      sql`select ${sql.join(list)} from ${sql.id('information_schema', view)} where ${sql.id(schema)} in (${wanted}) ${sql.raw(rest)}`,
    )
  }

  const [tables, columns, keys, references, checks] = await Promise.all([
    read<{ comment: string; type: string }>(
      'tables',
      { comment: 'table_comment', type: 'table_type' },
      'order by table_name',
    ),
    read<ColumnRow>(
      'columns',
      {
        name: 'column_name',
        dataType: 'data_type',
        columnType: 'column_type',
        isNullable: 'is_nullable',
        defaultValue: 'column_default',
        extra: 'extra',
        length: 'character_maximum_length',
        precision: 'numeric_precision',
        charset: 'character_set_name',
        collation: 'collation_name',
        comment: 'column_comment',
      },
      'order by ordinal_position',
    ),
    read<{ name: string; column: string | null; isPlain: string }>(
      'statistics',
      { name: 'index_name', column: 'column_name', isPlain: 'non_unique' },
      "and index_type <> 'FULLTEXT' order by seq_in_index",
    ),
    read<{ name: string; column: string; toSchema: string; toTable: string; toColumn: string }>(
      'key_column_usage',
      {
        name: 'constraint_name',
        column: 'column_name',
        toSchema: 'referenced_table_schema',
        toTable: 'referenced_table_name',
        toColumn: 'referenced_column_name',
      },
      'and referenced_table_name is not null order by ordinal_position',
    ),
    // MariaDB's JSON is text with a check.
    server.version.includes('MariaDB')
      ? read<{ clause: string }>(
          'check_constraints',
          { clause: 'check_clause' },
          '',
          'constraint_schema',
        )
      : [],
  ])

  const [columnsOf, keysOf, checksOf] = [
    groupBy(columns, tableKey),
    groupBy(keys, tableKey),
    groupBy(checks, tableKey),
  ]
  const referencesOf = groupBy(references, tableKey)
  return new Catalog(
    tables.map((row): Table => {
      const key = tableKey(row)
      const isJson = (name: string): boolean =>
        checksOf.get(key)?.some(({ clause }) => clause === `json_valid(\`${name}\`)`) ?? false
      const indexes = [...groupBy(keysOf.get(key) ?? [], ({ name }) => name)].map(
        ([name, parts]) => ({
          name,
          columns: parts.map(({ column }) => column),
          isUnique: parts[0]!.isPlain === '0',
        }),
      )
      return {
        schema: row.schema,
        name: row.table,
        reference: row.schema === current ? row.table : `${row.schema}.${row.table}`,
        columns: new Map(
          columnsOf.get(key)?.map((column) => [column.name, toColumn(column, isJson(column.name))]),
        ),
        primaryKey: indexes.find(({ name }) => name === 'PRIMARY')?.columns.map(String) ?? [],
        indexes,
        foreignKeys: [...groupBy(referencesOf.get(key) ?? [], ({ name }) => name)].map(
          ([name, parts]) => ({
            name,
            columns: parts.map(({ column }) => column),
            table: `${parts[0]!.toSchema}.${parts[0]!.toTable}`,
            referencedColumns: parts.map(({ toColumn }) => toColumn),
          }),
        ),
        isView: row.type === 'VIEW',
        isInternal: row.type === 'SEQUENCE',
        comment: (row.type !== 'VIEW' && row.comment) || undefined,
      }
    }),
  )
}

function toColumn(row: ColumnRow, isJson: boolean): Column {
  const kind = isJson
    ? 'json'
    : (KINDS.find(([pattern]) => pattern.test(row.dataType))?.[1] ?? 'other')
  const isTime = kind === 'date' || kind === 'timestamp' || kind === 'instant'
  const labels = [...row.columnType.matchAll(/'((?:[^']|'')*)'/g)]
  return {
    name: row.name,
    kind,
    // Texts of any length compare with each other, but only under one collation.
    sqlType:
      kind === 'text' && row.dataType !== 'set'
        ? `text character set ${row.charset} collate ${row.collation}`
        : row.columnType,
    shownType: kind === 'text' && row.dataType !== 'set' ? 'text' : row.columnType,
    isArray: false,
    bits: BITS[row.dataType],
    isFlag: /^(tinyint|bit)\(1\)/.test(row.columnType),
    // A column that defaults to a zero date uses it for NULL.
    isNullable: row.isNullable === 'YES' || (isTime && /^'?0000-/.test(row.defaultValue ?? '')),
    hasDefault: (row.defaultValue ?? 'NULL') !== 'NULL' || row.extra.includes('auto_increment'),
    isGenerated: /(VIRTUAL|STORED|PERSISTENT) GENERATED/.test(row.extra),
    size: Number(kind === 'text' ? row.length : kind === 'decimal' && row.precision) || undefined,
    isUnsigned: /\bunsigned\b/.test(row.columnType),
    ignoresCase: kind === 'text' && row.collation?.endsWith('_ci'),
    foreignCharacter: kind === 'text' ? FOREIGN_CHARACTERS[row.charset ?? ''] : undefined,
    enumLabels:
      kind === 'enum'
        ? labels.map(([, label = '']) => label.replace(/(['\\])\1/g, '$1'))
        : undefined,
    specialValues: isTime ? ZERO_DATE : undefined,
    comment: row.comment || undefined,
  }
}
