import { distance } from 'fastest-levenshtein'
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
  const spelling = (text: string): string => withoutSchema(text).toLowerCase()
  const within = (edits: number): string[] =>
    otherNames
      .map((other) => catalog.find(other)?.reference ?? other)
      .filter((other) => other !== name && distance(spelling(other), spelling(name)) <= edits)
  // Among all of a server's tables, anything further off would be chance.
  const hint = didYouMean(within(0)) || suggest(name, catalog.names) || didYouMean(within(1))
  return `The database has no table "${name}"${hint}`
}

export function withoutSchema(name: string): string {
  return name.slice(name.indexOf('.') + 1)
}

export function didYouMean(names: readonly string[]): string {
  const quoted = [...new Set(names)].slice(0, 5).map((name) => `"${name}"`)
  return quoted.length > 0 ? `. Did you mean ${quoted.join(' or ')}?` : ''
}
