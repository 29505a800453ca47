import { sql } from 'kysely'
import { Catalog, type Table } from '../../api/catalog.js'
import type { AnyKysely, Sql } from '../../api/sql.js'
import type { Row } from '../../api/values.js'
import { groupBy } from '../../util/collections.js'
import { hasJsonType, toColumn, type ColumnRow } from './columns.js'
import { errorCodes } from './error-codes.js'
import { toIndexes, type IndexRow } from './indexes.js'
import { readTriggers } from './triggers.js'
import { type TextSettings, TEXT_SETTINGS, toTextIndexes } from './search.js'

interface TableName {
  schema: string
  table: string
}

const tableKey = ({ schema, table }: TableName): string => JSON.stringify([schema, table])

export const allTableNames = sql<{ name: string }>`
  select concat(table_schema, '.', table_name) as name from information_schema.tables
  where table_schema not in ('information_schema', 'performance_schema', 'mysql', 'sys') order by 1`

/** In MySQL a schema is a database. `all` stands for the current one. */
export async function readCatalog(
  db: AnyKysely,
  schemas: readonly string[] | 'all',
): Promise<Catalog> {
  const rowsOf = async <Row>(query: Sql): Promise<Row[]> => (await query.execute(db)).rows as Row[]
  const [{ current, version, flavor } = {}] = await rowsOf<{
    current?: string | null
    version?: string
    flavor?: string
  }>(
    sql`select database() as ${sql.id('current')}, version() as version, concat('db' /*M! , ' MariaDB' */) as flavor`,
  )
  if (!current) throw new Error('The MySQL connection names no database: add it to the URL')

  const isMariaDb = flavor !== 'db'
  const [major = 0, minor = 0] = version!.split('.').map(Number)
  const server = {
    isMariaDb,
    returnsRows: isMariaDb && (major > 10 || (major === 10 && minor >= 5)),
  }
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

  const [tables, columns, keys, references, triggersOf, [textSettings]] = await Promise.all([
    read<{ comment: string; type: string; engine: string | null }>(
      'tables',
      { comment: 'table_comment', type: 'table_type', engine: 'engine' },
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
        privileges: 'privileges',
        comment: 'column_comment',
      },
      'order by ordinal_position',
    ),
    read<IndexRow>(
      'statistics',
      {
        name: 'index_name',
        column: 'column_name',
        isPlain: 'non_unique',
        type: 'index_type',
        direction: 'collation',
        prefixLength: 'sub_part',
      },
      'order by seq_in_index',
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
    readTriggers(db, wanted),
    rowsOf<TextSettings>(TEXT_SETTINGS),
  ])

  const [columnsOf, keysOf] = [groupBy(columns, tableKey), groupBy(keys, tableKey)]
  const definitions = new Map<string, string | undefined>()
  for (const row of isMariaDb ? tables : []) {
    if (row.type !== 'VIEW' && columnsOf.get(tableKey(row))?.some(hasJsonType))
      definitions.set(tableKey(row), await definitionOf(db, row))
  }
  const referencesOf = groupBy(references, tableKey)
  return new Catalog(
    tables.map((row): Table => {
      const key = tableKey(row)
      const definition = definitions.get(key)
      const isJson = ({ name }: ColumnRow): boolean | undefined =>
        definition === undefined ? undefined : checksJson(definition, name)
      // RETURNING takes the right to insert into the columns that it names.
      const returnsRows =
        server.returnsRows &&
        !!columnsOf.get(key)?.every(({ privileges }) => privileges.split(',').includes('insert'))
      const parts = groupBy(keysOf.get(key) ?? [], ({ type }) => type === 'FULLTEXT')
      const indexes = toIndexes(parts.get(false) ?? [], row.engine)
      const ownColumns = new Map(
        columnsOf
          .get(key)
          ?.map((column) => [
            column.name,
            toColumn(
              column,
              { isJson: isJson(column), isInView: row.type === 'VIEW' },
              { ...server, returnsRows },
            ),
          ]),
      )
      return {
        schema: row.schema,
        name: row.table,
        reference: row.schema === current ? row.table : `${row.schema}.${row.table}`,
        columns: ownColumns,
        primaryKey: indexes.find(({ name }) => name === 'PRIMARY')?.columns.map(String) ?? [],
        indexes,
        textIndexes: toTextIndexes(
          parts.get(true) ?? [],
          { engine: row.engine, columns: ownColumns },
          textSettings!,
        ),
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
        ...triggersOf(row.schema, row.table, row.type === 'VIEW'),
        canReturn: returnsRows,
        canUndo: !/^(MyISAM|Aria|MEMORY|MRG_MyISAM|CSV|ARCHIVE)$/i.test(row.engine ?? ''),
        comment: (row.type !== 'VIEW' && row.comment) || undefined,
      }
    }),
  )
}

/** Unlike `information_schema.check_constraints`, this needs no more than a grant on the table. */
async function definitionOf(
  db: AnyKysely,
  { schema, table }: TableName,
): Promise<string | undefined> {
  try {
    const { rows } = await sql<Row>`show create table ${sql.id(schema, table)}`.execute(db)
    return String(rows[0]!['Create Table'])
  } catch (error) {
    if (errorCodes.failureOf(error) === 'denied') return undefined
    throw error
  }
}

/** How a name is quoted there depends on ANSI_QUOTES and sql_quote_show_create. */
function checksJson(definition: string, column: string): boolean {
  return ['`', '"', ''].some((quote) =>
    definition.includes(
      `CHECK (json_valid(${quote}${column.replaceAll(quote, quote + quote)}${quote}))`,
    ),
  )
}
