import type { GraphQLSchema } from 'graphql'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import type { Database } from '../database/database.js'
import { buildModel } from './build-model.js'
import { otherNamesFor } from './missing-tables.js'
import type { Model } from './model.js'
import type { TableSources } from './tables.js'

/** Reads as much of the catalog as the configuration can refer to, and builds the model. */
export async function loadModel(
  { schema, config, database }: { schema: GraphQLSchema; config: LoadedConfig; database: Database },
  problems: Problems,
): Promise<Model> {
  return buildModel({ schema, ...(await readTables(config, database)) }, problems)
}

export async function readTables(
  config: LoadedConfig,
  database: Database,
  options?: { assumesRights: boolean },
): Promise<TableSources> {
  const names = tablesNamedIn(config)
  const catalog = await database.dialect.readCatalog(database.plain, schemasIn(names), options)
  return { config, catalog, otherNames: await otherNamesFor(names, catalog, database) }
}

export function tablesNamedIn({ settings }: LoadedConfig): string[] {
  const { tableMapping = {}, tables = {}, relations = {} } = settings
  const junctions = Object.values(relations)
    .flatMap((fields) => Object.values(fields))
    .flatMap(({ mmTable }) => mmTable ?? [])
  return [...Object.values(tableMapping), ...Object.keys(tables), ...junctions]
}

export function schemasIn(tableNames: readonly string[]): string[] {
  const qualified = tableNames.filter((name) => name.includes('.'))
  return [...new Set(qualified.map((name) => name.slice(0, name.indexOf('.'))))]
}
