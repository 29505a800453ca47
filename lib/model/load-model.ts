import type { GraphQLSchema } from 'graphql'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import type { Database } from '../database/database.js'
import { buildModel } from './build-model.js'
import { otherNamesFor } from './missing-tables.js'
import type { Model } from './model.js'

/** Reads as much of the catalog as the configuration can refer to, and builds the model. */
export async function loadModel(
  { schema, config, database }: { schema: GraphQLSchema; config: LoadedConfig; database: Database },
  problems: Problems,
  options?: { assumesRights: boolean },
): Promise<Model> {
  const { tableMapping = {}, tables = {}, relations = {} } = config.settings
  const junctions = Object.values(relations)
    .flatMap((fields) => Object.values(fields))
    .flatMap(({ mmTable }) => mmTable ?? [])
  const names = [...Object.values(tableMapping), ...Object.keys(tables), ...junctions]
  const schemas = names
    .filter((name) => name.includes('.'))
    .map((name) => name.slice(0, name.indexOf('.')))
  const catalog = await database.dialect.readCatalog(database.plain, [...new Set(schemas)], options)
  const otherNames = await otherNamesFor(names, catalog, database)
  return buildModel({ schema, config, catalog, otherNames }, problems)
}
