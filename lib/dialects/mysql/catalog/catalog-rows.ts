import { sql } from 'kysely'
import type { AnyKysely, Sql } from '../../../api/sql.js'
import { groupBy } from '../../../util/collections.js'
import { isGeometry } from '../sql/values.js'
import type { ColumnRow } from './columns.js'
import type { IndexRow } from './indexes.js'

/** The parts of information_schema that each product has in its own form. A missing one gives no rows. */
export interface CatalogSources {
  /** For a row of `statistics`: whether the optimizer has been told not to use the index. */
  readonly isIndexIgnored: Sql
  /** For the same row: the expression that stands in place of a column, if the product has such indexes. */
  readonly indexExpression?: Sql
  /** A table with `table_schema`, `table_name`, `constraint_name` and `check_clause`. */
  readonly checks: Sql | undefined
  /** A table with `table_schema`, `table_name`, `column_name` and `srid`. */
  readonly spatialColumns: Sql | undefined
}

interface TableName {
  schema: string
  table: string
}

/** All that information_schema has on one table, as text. */
export interface TableRows {
  readonly table: TableName & { comment: string; type: string; engine: string | null }
  readonly columns: readonly (ColumnRow & { generation: string | null })[]
  readonly indexes: readonly IndexRow[]
  readonly references: readonly Record<
    'name' | 'column' | 'toSchema' | 'toTable' | 'toColumn',
    string
  >[]
  readonly checks: readonly { name: string; clause: string }[]
  readonly spatialColumns: readonly { name: string; srid: string | null }[]
}

const tableKey = ({ schema, table }: TableName): string => JSON.stringify([schema, table])

export async function readTableRows(
  db: AnyKysely,
  schemas: Sql,
  sources: CatalogSources,
): Promise<TableRows[]> {
  async function read<Row>(
    source: string | Sql | undefined,
    columns: Record<Exclude<keyof Row, keyof TableName>, string | Sql>,
    rest = '',
  ): Promise<(Row & TableName)[]> {
    if (!source) return []
    const named: Record<string, string | Sql> = {
      schema: 'table_schema',
      table: 'table_name',
      ...columns,
    }
    const list = Object.entries(named).map(
      ([label, column]) =>
        sql`convert(${typeof column === 'string' ? sql.id(column) : column} using utf8mb4) as ${sql.id(label)}`,
    )
    const from = typeof source === 'string' ? sql.id('information_schema', source) : source
    const query = sql<
      Row & TableName
    >`select ${sql.join(list)} from ${from} where table_schema in (${schemas}) ${sql.raw(rest)}`
    return (await query.execute(db)).rows
  }

  const [tables, columns, indexes, references, checks] = await Promise.all([
    read<TableRows['table']>(
      'tables',
      { comment: 'table_comment', type: 'table_type', engine: 'engine' },
      'order by table_name',
    ),
    read<TableRows['columns'][number]>(
      'columns',
      {
        name: 'column_name',
        dataType: 'data_type',
        columnType: 'column_type',
        isNullable: 'is_nullable',
        defaultValue: 'column_default',
        extra: 'extra',
        generation: 'generation_expression',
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
        expression: sources.indexExpression ?? sql`null`,
        isPlain: 'non_unique',
        type: 'index_type',
        direction: 'collation',
        prefixLength: 'sub_part',
        isIgnored: sources.isIndexIgnored,
      },
      'order by seq_in_index',
    ),
    read<TableRows['references'][number]>(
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
    read<TableRows['checks'][number]>(sources.checks, {
      name: 'constraint_name',
      clause: 'check_clause',
    }),
  ])
  // For this, MariaDB opens every table of the server.
  const spatialColumns = await read<TableRows['spatialColumns'][number]>(
    columns.some(({ dataType }) => isGeometry(dataType)) ? sources.spatialColumns : undefined,
    { name: 'column_name', srid: 'srid' },
  )

  function byTable<Row extends TableName>(rows: Row[]): (table: TableName) => Row[] {
    const groups = groupBy(rows, tableKey)
    return (table) => groups.get(tableKey(table)) ?? []
  }
  const [columnsOf, indexesOf, referencesOf] = [
    byTable(columns),
    byTable(indexes),
    byTable(references),
  ]
  const [checksOf, spatialColumnsOf] = [byTable(checks), byTable(spatialColumns)]
  return tables.map((table) => ({
    table,
    columns: columnsOf(table),
    indexes: indexesOf(table),
    references: referencesOf(table),
    checks: checksOf(table),
    spatialColumns: spatialColumnsOf(table),
  }))
}
