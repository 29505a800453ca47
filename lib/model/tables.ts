import type { Conventions } from '../api/built-in.js'
import type { Catalog, Column, MappedTable, Table, TextIndex } from '../api/catalog.js'
import type { Place, TableConfig } from '../api/config.js'
import type { TableFinder } from '../api/extension.js'
import type { LoadedConfig } from '../config/load-config.js'
import type { Problems } from '../config/problems.js'
import { own, remember, toArray } from '../util/collections.js'
import { suggest } from '../util/suggest.js'
import { noSuchTable } from './missing-tables.js'
import { snakeCase, withoutCaseOrUnderscores } from './names.js'

/** An entry of the `tables` setting, with the name that it was written under. */
interface TableSettings extends TableConfig {
  readonly name: string
}

export interface TableSources {
  readonly config: LoadedConfig
  readonly catalog: Catalog
  /** Names of tables outside the catalog, to suggest when a name is not found in it. */
  readonly otherNames: readonly string[]
}

const MAX_MISSING_NAMES = 100

/** The database's tables with the `tables` setting applied. */
export class Tables implements TableFinder {
  readonly catalog: Catalog
  readonly conventions: Conventions
  readonly #settings = new Map<string, TableSettings>()
  readonly #askedFor = new Set<string>()
  readonly #mapped = new Map<Table, MappedTable>()
  readonly #config: LoadedConfig
  readonly #problems: Problems
  readonly #otherNames: readonly string[]
  #hasMissing = false

  constructor({ catalog, config, otherNames }: TableSources, problems: Problems) {
    this.catalog = catalog
    this.#otherNames = otherNames
    this.conventions = config.extensions.conventions
    this.#config = config
    this.#problems = problems

    for (const [name, settings] of Object.entries(config.settings.tables ?? {})) {
      const table = catalog.find(name)
      const place = config.at('tables', name)
      if (!table) {
        // If the name is misspelt, the table that was meant would go unguarded.
        problems.add(settings.behaviors ? 'error' : 'warning', this.#noSuchTable(name), place)
      } else if (this.#settings.has(table.reference)) {
        problems.error(`The table "${table.reference}" has two entries`, place)
      } else {
        this.#settings.set(table.reference, { ...settings, name })
        this.find(name)
      }
    }
  }

  find(name: string): MappedTable | undefined {
    const table = this.catalog.find(name)
    this.#hasMissing ||= !table
    // The name may be a client's text, so only so many unknown ones are kept.
    if (table || this.#askedFor.size < this.#mapped.size + MAX_MISSING_NAMES)
      this.#askedFor.add(name)
    return table && remember(this.#mapped, table, () => this.#map(table))
  }

  require(name: string, place: Place): MappedTable | undefined {
    const table = this.find(name)
    if (!table) this.#problems.warn(this.#noSuchTable(name), place)
    return table
  }

  /** The tables that have been asked for so far. */
  get used(): MappedTable[] {
    return [...this.#mapped.values()]
  }

  /** Their names, and those of tables that were not there but may yet be created. */
  get askedFor(): string[] {
    return [...this.#askedFor]
  }

  get hasMissing(): boolean {
    return this.#hasMissing
  }

  isUsed(table: Table): boolean {
    return this.#mapped.has(table)
  }

  /** Call this before the table's tree is read. */
  setZeroIsNode(table: MappedTable, zeroIsNode: boolean): void {
    Object.assign(table, { zeroIsNode })
  }

  settingsOf(table: Table): TableSettings | undefined {
    return this.#settings.get(table.reference)
  }

  #noSuchTable(name: string): string {
    return noSuchTable(name, this.catalog, this.#otherNames)
  }

  #map(table: Table): MappedTable {
    const settings = this.settingsOf(table)
    const { name = table.reference, primaryKey, columns = {}, search } = settings ?? {}
    const require = (column: string, ...path: string[]): Column | undefined => {
      const found = findColumn(table, column)
      const place = this.#config.at('tables', name, ...path)
      if (!found) this.#problems.warn(noSuchColumn(table, column), place)
      return found
    }

    for (const [field, column] of Object.entries(columns)) require(column, 'columns', field)
    const keyNames = toArray(primaryKey ?? this.conventions.keyOf?.(table) ?? table.primaryKey)
    const found = keyNames.flatMap((column) => require(column, 'primaryKey') ?? [])
    // Reads order by the key, so a key column that the database user may not select would fail them all.
    const isReadable = (column: Column): boolean => column.isReadable !== false
    const isUsable = found.length === keyNames.length && (primaryKey || found.every(isReadable))
    const key = isUsable ? found : []
    const searched = toArray(search).map((entry) => require(own(columns, entry) ?? entry, 'search'))
    return {
      ...table,
      key,
      columnNames: columns,
      // If a search column is missing, turn the search off: on the others alone, it would miss rows.
      searched:
        search && searched.every((column) => column !== undefined)
          ? [...new Set(searched)]
          : undefined,
      tieBreakers: key.some(({ isNullable }) => isNullable)
        ? table.primaryKey.map((column) => table.columns.get(column)!).filter(isReadable)
        : [],
    }
  }
}

/** The column that a setting names: exactly, or ignoring case and underscores. */
export function findColumn(table: Table, name: string): Column | undefined {
  const exact = table.columns.get(name)
  if (exact) return exact
  const loose = withoutCaseOrUnderscores(name)
  const matches = [...table.columns.values()].filter(
    (column) => withoutCaseOrUnderscores(column.name) === loose,
  )
  return matches.length === 1 ? matches[0] : undefined
}

/** The column behind a field or an argument. */
export function columnOfField(table: MappedTable, fieldName: string): Column | undefined {
  const configured = own(table.columnNames, fieldName)
  if (configured !== undefined) return findColumn(table, configured)
  return table.columns.get(snakeCase(fieldName)) ?? findColumn(table, fieldName)
}

export function noSuchColumn(table: Table, name: string): string {
  return `The table "${table.reference}" has no column "${name}"${suggest(name, table.columns.keys())}`
}

export function noSingleKey(table: MappedTable): string {
  const trouble = table.key.length === 0 ? 'no key' : 'a key of several columns'
  return `The table "${table.reference}" has ${trouble}. Name one in tables.${table.reference}.primaryKey`
}

/** The full-text index that covers exactly the columns of the table's `search` setting. */
export function textIndexOf({ textIndexes, searched = [] }: MappedTable): TextIndex | undefined {
  return textIndexes?.find(
    ({ columns }) =>
      columns.length === searched.length && searched.every(({ name }) => columns.includes(name)),
  )
}
