import type { Catalog } from '../api/catalog.js'
import type { Database } from '../database/database.js'
import { suggest } from '../util/suggest.js'

/** The tables of all schemas, if the catalog lacks one of these names. */
export async function otherNamesFor(
  names: readonly string[],
  catalog: Catalog,
  { dialect, plain }: Database,
): Promise<string[]> {
  if (names.every((name) => catalog.find(name))) return []
  return (await dialect.allTableNames.execute(plain)).rows.map(({ name }) => name)
}

/** The same name in another schema is a better guess than a similar name. */
export function noSuchTable(name: string, catalog: Catalog, otherNames: readonly string[]): string {
  const bare = (text: string): string => text.slice(text.indexOf('.') + 1).toLowerCase()
  const namesakes = otherNames
    .map((other) => catalog.find(other)?.reference ?? other)
    .filter((other) => other !== name && bare(other) === bare(name))
    .slice(0, 5)
  const hint =
    namesakes.length > 0
      ? `. Did you mean ${namesakes.map((other) => `"${other}"`).join(' or ')}?`
      : suggest(name, catalog.names)
  return `The database has no table "${name}"${hint}`
}
