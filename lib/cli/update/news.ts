import type { Catalog, Column, ForeignKey, Table } from '../../api/catalog.js'
import { own } from '../../util/collections.js'
import { describeReference, seenOf, type Lock, type SeenTable } from '../init/lock-file.js'
import { wordsOf } from '../init/naming.js'

export interface Loss {
  /** As the lock file has it. */
  readonly table: string
  readonly column?: string
  /** False once an update has reported it. */
  readonly isRecent: boolean
}

const nameOf = ({ table, column }: Omit<Loss, 'isRecent'>): string =>
  column === undefined ? table : `${table}.${column}`

/** Whether a table has enough of these columns to stem from the one that they belong to. */
export function isMostlyIn(names: readonly string[], { columns }: Table): boolean {
  return names.length > 0 && names.filter((name) => columns.has(name)).length >= names.length * 0.75
}

/** How the database differs from what the lock file has seen. */
export class News {
  readonly losses: readonly Loss[]
  readonly #lock: Lock
  readonly #catalog: Catalog
  /** The lock file's name for each table, which may have its schema in it or not. */
  readonly #names = new Map<string, string>()

  constructor(lock: Lock, catalog: Catalog) {
    this.#lock = lock
    this.#catalog = catalog
    this.losses = Object.entries(lock.seen)
      .flatMap(([name, { columns }]): Omit<Loss, 'isRecent'>[] => {
        const table = catalog.find(name)
        if (!table) return [{ table: name }]
        this.#names.set(table.reference, name)
        return Object.keys(columns)
          .filter((column) => !table.columns.has(column))
          .map((column) => ({ table: name, column }))
      })
      .map((loss) => ({ ...loss, isRecent: !lock.gone?.includes(nameOf(loss)) }))
  }

  isNewTable(table: Table): boolean {
    return !this.#seen(table)
  }

  /** False in a new table. */
  isNewColumn(table: Table, { name }: Pick<Column, 'name'>): boolean {
    const seen = this.#seen(table)
    return seen !== undefined && !Object.hasOwn(seen.columns, name)
  }

  isNewReference(table: Table, key: ForeignKey): boolean {
    const seen = this.#seen(table)
    if (key.columns.some((name) => this.isNewColumn(table, { name }))) return true
    // By its columns alone, since the table that it leads to may have been renamed.
    const [columns] = /^.* to /.exec(describeReference(key, this.#catalog))!
    return seen !== undefined && !seen.references?.some((entry) => entry.startsWith(columns))
  }

  newLabels(table: Table, { name, enumLabels = [] }: Column): string[] {
    const seen = own(this.#seen(table)?.columns, name)
    return Array.isArray(seen) ? enumLabels.filter((label) => !seen.includes(label)) : []
  }

  /** The table that has just gone, if this new one may be it under another name. */
  formerTable(table: Table): string | undefined {
    return this.losses.find(({ table: name, column, isRecent }) => {
      if (column !== undefined || !isRecent) return false
      const before = Object.keys(this.#lock.seen[name]!.columns)
      return name.split('.').at(-1) === table.name || isMostlyIn(before, table)
    })?.table
  }

  /** The columns that have just gone from a table. */
  lostColumns({ reference }: Table): string[] {
    return this.losses.flatMap(({ table, column, isRecent }) =>
      isRecent && table === this.#names.get(reference) ? (column ?? []) : [],
    )
  }

  /** Those that a new column may be. A renamed one keeps its kind and place, and a converted one the words of its name. */
  formerColumns(table: Table, column: Column): string[] {
    const seen = this.#seen(table)?.columns ?? {}
    const [before, now] = [Object.keys(seen), [...table.columns.keys()]]
    // An object puts keys that are numbers first.
    const isLandmark = (name: string): boolean =>
      before.includes(name) && now.includes(name) && !/^\d+$/.test(name)
    const placeIn = (names: string[], name: string): number =>
      names.slice(0, names.indexOf(name)).filter(isLandmark).length
    const isWithin = (part: string, whole: string): boolean =>
      wordsOf(part).every((word) => wordsOf(whole).includes(word))
    return this.lostColumns(table).filter(
      (lost) =>
        isWithin(lost, column.name) ||
        isWithin(column.name, lost) ||
        ((Array.isArray(seen[lost]) ? 'enum' : seen[lost]) === column.kind &&
          placeIn(before, lost) === placeIn(now, column.name)),
    )
  }

  /** The column that has just gone from a foreign key, if this new key may be that one. */
  formerReference(table: Table, key: ForeignKey): string | undefined {
    const linking = (this.#seen(table)?.references ?? []).flatMap((entry) =>
      entry.slice(0, entry.lastIndexOf(' to ')).split(' + '),
    )
    return key.columns
      .filter((name) => this.isNewColumn(table, { name }))
      .flatMap((name) => this.formerColumns(table, table.columns.get(name)!))
      .find((name) => linking.includes(name))
  }

  /** What the lock file holds once these tables have been looked at. */
  after(tables: readonly Table[], { isWhole }: { isWhole: boolean }): Pick<Lock, 'seen' | 'gone'> {
    const seen = { ...this.#lock.seen }
    for (const table of tables) {
      const name = this.#names.get(table.reference) ?? table.reference
      seen[name] = union(own(seen, name), seenOf(table, this.#catalog))
    }
    // A loss stays recent until its table, or for a table every other, has been searched for a new name.
    const isSettled = ({ table, isRecent }: Loss): boolean =>
      isWhole || !isRecent || tables.includes(this.#catalog.find(table)!)
    return { seen, gone: this.losses.filter(isSettled).map(nameOf) }
  }

  #seen({ reference }: Table): SeenTable | undefined {
    const name = this.#names.get(reference)
    return name === undefined ? undefined : this.#lock.seen[name]
  }
}

function union(before: SeenTable | undefined, now: SeenTable): SeenTable {
  const both = (a: readonly string[] = [], b: readonly string[] = []): string[] => [
    ...new Set([...a, ...b]),
  ]
  const columns = Object.entries(now.columns).map(([name, kind]) => {
    const labels = own(before?.columns, name)
    return [
      name,
      typeof kind === 'object' && typeof labels === 'object' ? both(labels, kind) : kind,
    ] as const
  })
  const references = both(before?.references, now.references)
  const lost = Object.entries(before?.columns ?? {}).filter(([name]) => !own(now.columns, name))
  return {
    // In the table's order, by which a renamed column is recognised.
    columns: Object.fromEntries([...columns, ...lost]),
    ...(references.length > 0 && { references }),
  }
}
