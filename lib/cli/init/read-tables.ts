import { Catalog, type Table } from '../../api/catalog.js'
import type { Database } from '../../database/database.js'
import { otherNamesFor } from '../../model/missing-tables.js'
import { assertAllMatch, schemasIn, type Patterns } from './selection.js'

/** All tables within reach, and those of the schemas in `patterns` and `names`. Throws at a pattern without a match. */
export async function readTables(
  database: Database,
  patterns: Patterns,
  names: readonly string[] = [],
): Promise<Catalog> {
  const { dialect, plain } = database
  const { tables = [] } = patterns
  let catalog = await dialect.readCatalog(plain, 'all')
  // Where a schema is a database, `all` is only the current one.
  const found = new Set(catalog.tables.map(({ schema }) => schema))
  const missing = schemasIn([...tables, ...names]).filter((schema) => !found.has(schema))
  if (missing.length > 0) catalog = await dialect.readCatalog(plain, [...found, ...missing])

  assertAllMatch(patterns, catalog, await otherNamesFor(tables, catalog, database))
  return new Catalog(
    catalog.tables.map((table) => ({
      ...table,
      foreignKeys: [...table.foreignKeys, ...(table.partitionKeys ?? [])],
    })),
  )
}

/** Without `--tables`, a URL that names a schema stands for that schema alone. */
export function isInReach(table: Table, { tables }: Patterns, { schema }: Database): boolean {
  return tables !== undefined || schema === undefined || table.schema === schema
}
