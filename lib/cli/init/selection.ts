import type { Catalog, Table } from '../../api/catalog.js'
import { CommandError } from '../../api/errors.js'
import { didYouMean, noSuchTable, withoutSchema } from '../../model/missing-tables.js'
import { suggest } from '../../util/suggest.js'

export interface Patterns {
  /** Undefined for all tables. */
  readonly tables?: readonly string[]
  readonly exclude?: readonly string[]
}

/** Why a column must not be shown, if it must not. */
export type Withholding = (table: Table, columnName: string) => string | undefined

/** What `--tables` and `--exclude` choose. */
export class Selection {
  readonly #tables: readonly string[] | undefined
  readonly #exclude: readonly RegExp[]

  constructor({ tables, exclude = [] }: Patterns) {
    this.#tables = tables
    this.#exclude = exclude.map(toRegExp)
  }

  /** Only a table's own name, and no pattern, overrules the guess that it is private. */
  names(table: Table): boolean {
    return tableNames(table).some((name) => this.#tables?.includes(name))
  }

  includes(table: Table): boolean {
    return this.#tables?.some((pattern) => matchesTable(pattern, table)) ?? true
  }

  excludes(table: Table): boolean {
    return (
      this.#exclude.some((pattern) => excludesWhole(pattern, table)) ||
      (table.columns.size > 0 &&
        [...table.columns.keys()].every((name) => this.excludesColumn(table, name)))
    )
  }

  excludesColumn(table: Table, name: string): boolean {
    return this.#exclude.some((pattern) => matchesColumn(pattern, table, name))
  }
}

/** The schemas that are spelt out in names or patterns. */
export function schemasIn(names: readonly string[]): string[] {
  return names.flatMap((name) => /^([^.*?]+)\./.exec(name)?.[1] ?? [])
}

/** A misspelt `--exclude` would publish what it was to hide. */
export function assertAllMatch(
  { tables = [], exclude = [] }: Patterns,
  catalog: Catalog,
  otherNames: readonly string[],
): void {
  const columnsOf = (table: Table): string[] => [...table.columns.keys()]
  const excludesSome = (pattern: RegExp): boolean =>
    catalog.tables.some(
      (table) =>
        excludesWhole(pattern, table) ||
        columnsOf(table).some((name) => matchesColumn(pattern, table, name)),
    )
  const hintFor = (pattern: string): string =>
    excludesSome(toRegExp(`*.${pattern}`))
      ? `. For the columns of that name, write "*.${pattern}"`
      : suggest(
          pattern,
          catalog.tables.flatMap((table) => [
            table.reference,
            ...columnsOf(table).flatMap((name) => [`*.${name}`, `${table.reference}.${name}`]),
          ]),
        )

  const messages = [
    ...tables
      .filter((pattern) => !catalog.tables.some((table) => matchesTable(pattern, table)))
      .map((pattern) => noMatch(pattern, catalog, otherNames)),
    ...exclude
      .filter((pattern) => !excludesSome(toRegExp(pattern)))
      .map((pattern) => `--exclude "${pattern}" matches no table or column${hintFor(pattern)}`),
  ]
  if (messages.length > 0) throw new CommandError(messages.join('\n'))
}

function noMatch(pattern: string, catalog: Catalog, otherNames: readonly string[]): string {
  const schemas = schemasIn(otherNames)
  if (schemas.includes(pattern))
    return `"${pattern}" is a schema. For its tables, write "${pattern}.*"`
  if (!isPattern(pattern)) return noSuchTable(pattern, catalog, otherNames)

  const bare = withoutSchema(pattern)
  const inSchemas = (names: readonly string[]): string[] =>
    names.map((schema) => `${schema}.${bare}`)
  const matching = otherNames.filter((name) => toRegExp(bare).test(withoutSchema(name)))
  const hint =
    bare === '*' ? suggest(pattern, inSchemas(schemas)) : didYouMean(inSchemas(schemasIn(matching)))
  return `No table matches "${pattern}"${hint}`
}

const isPattern = (text: string): boolean => /[*?]/.test(text)

const tableNames = ({ reference, schema, name }: Table): string[] => [
  reference,
  `${schema}.${name}`,
]

function toRegExp(pattern: string): RegExp {
  const escaped = pattern.replace(/[\\^$.+()[\]{}|]/g, '\\$&')
  return new RegExp(`^${escaped.replaceAll('*', '[^.]*').replaceAll('?', '[^.]')}$`, 'i')
}

function matchesTable(pattern: string, table: Table): boolean {
  return tableNames(table).some(
    (name) => name === pattern || (isPattern(pattern) && toRegExp(pattern).test(name)),
  )
}

/** Without a schema, an exclusion holds in each. */
function excludesWhole(pattern: RegExp, table: Table): boolean {
  return [table.name, ...tableNames(table)].some((name) => pattern.test(name))
}

function matchesColumn(pattern: RegExp, table: Table, column: string): boolean {
  return [table.name, ...tableNames(table)].some((name) => pattern.test(`${name}.${column}`))
}
