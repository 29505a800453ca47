import type { Catalog, Column, ColumnKind, ForeignKey, Table } from '../../api/catalog.js'
import type { Extensions } from '../../config/extensions.js'
import { groupBy, own } from '../../util/collections.js'
import { wordsOf } from '../../util/words.js'
import { parseType, type FieldType } from '../init/field-types.js'
import {
  describeReference,
  parseReference,
  seenOf,
  type Lock,
  type SeenTable,
} from '../init/lock-file.js'

export interface Loss {
  /** As the lock file has it. */
  readonly table: string
  readonly column?: string
  /** False once an update has reported it. */
  readonly isRecent: boolean
}

/** A foreign key that a table no longer has, although it still has the columns. */
export interface LostReference {
  readonly table: Table
  /** As the lock file has it. */
  readonly entry: string
  readonly columns: readonly string[]
  readonly target: string
  /** The foreign key that has taken its place. */
  readonly successor: ForeignKey | undefined
  /** False once an update has seen the successor. */
  readonly isRecent: boolean
}

export interface FormerColumn {
  readonly kind: ColumnKind
  /** Undefined where the lock file is of version 1. */
  readonly type: FieldType | undefined
  readonly labels: readonly string[]
  readonly isReference: boolean
}

export const haveSameNames = (a: readonly string[], b: readonly string[]): boolean =>
  a.toSorted().join() === b.toSorted().join()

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
  readonly #extensions: Extensions
  /** The lock file's name for each table, which may have its schema in it or not. */
  readonly #names = new Map<string, string>()

  constructor(lock: Lock, catalog: Catalog, extensions: Extensions) {
    this.#lock = lock
    this.#catalog = catalog
    this.#extensions = extensions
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
    const isKnown = (entry: string): boolean =>
      haveSameNames(parseReference(entry).columns, key.columns)
    return seen !== undefined && !seen.references?.some(isKnown)
  }

  /** What the column was when it was last seen. Undefined for a new one. */
  formerSelf(table: Table, { name }: Column): FormerColumn | undefined {
    const seen = this.#seen(table)
    const [kind, type] = [own(seen?.columns, name), own(seen?.types, name)]
    if (kind === undefined) return undefined
    const references = (seen?.references ?? []).map(parseReference)
    return {
      kind: typeof kind === 'string' ? (kind as ColumnKind) : 'enum',
      type: type === undefined ? undefined : parseType(type),
      labels: typeof kind === 'string' ? [] : kind,
      isReference: references.some(({ columns }) => columns.includes(name)),
    }
  }

  lostReferences(table: Table): LostReference[] {
    const before = this.#seen(table)?.references ?? []
    const entryOf = (key: ForeignKey): string => describeReference(key, this.#catalog)
    const isRecent = (key: ForeignKey): boolean => !before.includes(entryOf(key))
    const now = table.foreignKeys.map(entryOf)
    return before.flatMap((entry) => {
      const { columns, target } = parseReference(entry)
      if (now.includes(entry) || !columns.every((name) => table.columns.has(name))) return []
      // Such as one that has gained or lost the tenant's column.
      const isReshaped = (key: ForeignKey): boolean =>
        isRecent(key) &&
        this.#catalog.find(key.table) === this.#catalog.find(target) &&
        (columns.every((name) => key.columns.includes(name)) ||
          key.columns.every((name) => columns.includes(name)))
      const successor =
        table.foreignKeys.find((key) => haveSameNames(key.columns, columns)) ??
        table.foreignKeys.find(isReshaped)
      return {
        table,
        entry,
        columns,
        target,
        successor,
        isRecent: !successor || isRecent(successor),
      }
    })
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
    const linking = (this.#seen(table)?.references ?? []).flatMap(
      (entry) => parseReference(entry).columns,
    )
    return key.columns
      .filter((name) => this.isNewColumn(table, { name }))
      .flatMap((name) => this.formerColumns(table, table.columns.get(name)!))
      .find((name) => linking.includes(name))
  }

  /** What the lock file holds once these tables have been looked at, and the `settled` foreign keys dealt with. */
  after(
    tables: readonly Table[],
    { isWhole, settled }: { isWhole: boolean; settled: readonly LostReference[] },
  ): Pick<Lock, 'seen' | 'gone'> {
    const seen = { ...this.#lock.seen }
    const settledIn = groupBy(settled, ({ table }) => table)
    for (const table of tables) {
      const name = this.#names.get(table.reference) ?? table.reference
      const now = seenOf(table, this.#catalog, this.#extensions)
      const forgotten = settledIn.get(table)?.map(({ entry }) => entry) ?? []
      seen[name] = union(own(seen, name), now, forgotten)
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

function union(before: SeenTable | undefined, now: SeenTable, forgotten: string[]): SeenTable {
  const kept = (before?.references ?? []).filter((entry) => !forgotten.includes(entry))
  const references = [...new Set([...kept, ...(now.references ?? [])])]
  const lost = Object.entries(before?.columns ?? {}).filter(([name]) => !own(now.columns, name))
  const lostTypes = Object.entries(before?.types ?? {}).filter(([name]) => !own(now.columns, name))
  return {
    // In the table's order, by which a renamed column is recognised.
    columns: { ...now.columns, ...Object.fromEntries(lost) },
    types: { ...now.types, ...Object.fromEntries(lostTypes) },
    ...(references.length > 0 && { references }),
  }
}
