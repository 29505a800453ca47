import { sql } from 'kysely'
import { Catalog, type Column, type ForeignKey, type Table } from '../../../api/catalog.js'
import type { AnyKysely, Sql } from '../../../api/sql.js'
import { groupBy } from '../../../util/collections.js'
import { readTableRows, type CatalogSources, type TableRows } from './catalog-rows.js'
import { defaultsToInstant, hasJsonType, toColumn, type ColumnRow } from './columns.js'
import { checksJson, columnsIn, definitionOf } from './definitions.js'
import { toIndexes } from './indexes.js'
import { toPartialIndexes } from './partial-indexes.js'
import { TEXT_SETTINGS, toTextIndexes, type TextSettings } from './text-indexes.js'
import { readTriggers } from './triggers.js'

/** Where the catalogs of MySQL and MariaDB differ. */
export interface CatalogTraits extends CatalogSources {
  /** Whether an insert can have RETURNING. */
  readonly returnsRows: boolean
  /** Whether JSON is an alias for LONGTEXT with a CHECK, rather than a type of its own. */
  readonly keepsJsonAsText: boolean
  /** A column's default as SQL. `definition` is the table's CREATE TABLE text, if that has been read. */
  readonly defaultSqlOf: (column: ColumnRow, definition: string | undefined) => string | undefined
  /** Restores a CHECK's condition from the catalog's text. Missing where that is shown as it was written. */
  readonly decodeExpression?: (shown: string) => string
}

export const allTableNames = sql<{ name: string }>`
  select concat(table_schema, '.', table_name) as name from information_schema.tables
  where table_schema not in ('information_schema', 'performance_schema', 'mysql', 'sys') order by 1`

/** In MySQL a schema is a database. `all` stands for the current one. */
export async function readCatalog(
  db: AnyKysely,
  schemas: readonly string[] | 'all',
  traits: CatalogTraits,
): Promise<Catalog> {
  const firstRow = async <Row>(query: Sql): Promise<Row> => (await query.execute(db)).rows[0] as Row
  const { name: current } = await firstRow<{ name: string | null }>(sql`select database() as name`)
  if (!current) throw new Error('The MySQL connection names no database: add it to the URL')

  const wanted = sql.join([current, ...(schemas === 'all' ? [] : schemas)])
  const [allRows, triggersOf, textSettings] = await Promise.all([
    readTableRows(db, wanted, traits),
    readTriggers(db, wanted),
    firstRow<TextSettings>(TEXT_SETTINGS),
  ])

  const tables: Table[] = []
  for (const rows of allRows) {
    const { schema, table: name, type, engine, comment } = rows.table
    const isView = type === 'VIEW'
    const parts = groupBy(rows.indexes, ({ type }) => type === 'FULLTEXT')
    const fullText = parts.get(true) ?? []
    const mayHoldJson = traits.keepsJsonAsText && rows.columns.some(hasJsonType)
    const needsDefinition = mayHoldJson || parts.has(true) || rows.columns.some(defaultsToInstant)
    const definition = needsDefinition && !isView ? await definitionOf(db, schema, name) : undefined
    // RETURNING needs the INSERT privilege on every column that it names.
    const canReturn =
      traits.returnsRows &&
      rows.columns.every(({ privileges }) => privileges.split(',').includes('insert'))
    const columns = toColumns(rows, { definition, canReturn, mayHoldJson }, traits)
    // Under column grants, MySQL still shows the indexes of the columns that it hides.
    const indexes = toIndexes(parts.get(false) ?? [], engine, columns)
    const key = indexes.find((index) => index.name === 'PRIMARY')?.columns ?? []
    tables.push({
      schema,
      name,
      reference: schema === current ? name : `${schema}.${name}`,
      columns,
      primaryKey: key.every((part) => part !== null) ? key : [],
      indexes,
      partialIndexes: toPartialIndexes(rows, columns, traits.decodeExpression),
      textIndexes: toTextIndexes(fullText, { engine, columns, definition }, textSettings),
      foreignKeys: toForeignKeys(rows).filter((key) =>
        key.columns.every((part) => columns.has(part)),
      ),
      checks: rows.checks.map(({ name, clause }) => ({
        name,
        columns: columnsIn(traits.decodeExpression?.(clause) ?? clause, [...columns.keys()]),
      })),
      isView,
      isInternal: type === 'SEQUENCE',
      ...triggersOf(schema, name, isView),
      // Such a table adds to its history whenever an UPDATE names a column.
      watchesStatements: type === 'SYSTEM VERSIONED',
      canReturn,
      canUndo: !/^(MyISAM|Aria|MEMORY|MRG_MyISAM|CSV|ARCHIVE)$/i.test(engine ?? ''),
      comment: (!isView && comment) || undefined,
    })
  }
  return new Catalog(withChecksOfViews(tables))
}

/**
 * A write to a view can violate a CHECK of its base table, and we do not know which table that is. So each
 * view gets all checks whose names are unique, to find the column from the name in the error.
 */
function withChecksOfViews(tables: readonly Table[]): Table[] {
  const all = tables.flatMap(({ checks = [] }) => checks)
  const unmistakable = [...groupBy(all, ({ name }) => name).values()].flatMap((namesakes) =>
    namesakes.length === 1 ? namesakes : [],
  )
  return tables.map((table) => (table.isView ? { ...table, checks: unmistakable } : table))
}

interface TableFacts {
  readonly definition: string | undefined
  readonly canReturn: boolean
  readonly mayHoldJson: boolean
}

function toColumns(
  { table, columns, spatialColumns }: TableRows,
  { definition, canReturn, mayHoldJson }: TableFacts,
  { defaultSqlOf }: CatalogTraits,
): Map<string, Column> {
  const names = columns.map(({ name }) => name)
  return new Map(
    columns.map((row) => {
      const defaultSql = canReturn ? undefined : defaultSqlOf(row, definition)
      const srid = spatialColumns.find(({ name }) => name === row.name)?.srid ?? null
      const column = toColumn(row, {
        isJson: mayHoldJson && definition !== undefined && checksJson(definition, row.name),
        mayBeJson: mayHoldJson && definition === undefined && hasJsonType(row),
        isInView: table.type === 'VIEW',
        // A default that refers to other columns cannot be computed before the insert.
        defaultSql:
          defaultSql && columnsIn(defaultSql, names).length === 0 ? defaultSql : undefined,
        srid: srid === null ? undefined : Number(srid),
      })
      return [row.name, column]
    }),
  )
}

function toForeignKeys({ references }: TableRows): ForeignKey[] {
  return [...groupBy(references, ({ name }) => name)].map(([name, parts]) => ({
    name,
    columns: parts.map(({ column }) => column),
    table: `${parts[0].toSchema}.${parts[0].toTable}`,
    referencedColumns: parts.map(({ toColumn }) => toColumn),
  }))
}
