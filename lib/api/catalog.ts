import type { Value } from './values.js'

/** What a column holds, as far as reading and comparing it goes. */
export type ColumnKind =
  | 'integer'
  | 'bigint'
  | 'decimal'
  | 'float'
  | 'boolean'
  | 'text'
  | 'uuid'
  | 'enum'
  | 'date'
  /** A date and time without a zone. */
  | 'timestamp'
  /** A point in time. */
  | 'instant'
  | 'json'
  | 'binary'
  /** Read as its text, and compared as that too unless it `hasOwnOrder`. */
  | 'other'

export interface Column {
  readonly name: string
  /** For an array, the kind of its elements. */
  readonly kind: ColumnKind
  /** The database's own name for that kind, fit for use in SQL. */
  readonly sqlType: string
  /** The same without what only statements need, for messages. Default: `sqlType`. */
  readonly shownType?: string
  readonly isArray: boolean
  readonly isNullable: boolean
  /** Whether an insert may leave it out, because the database then gives it a value. */
  readonly hasDefault?: boolean
  /** Whether the database alone may set it. */
  readonly isGenerated?: boolean
  /** Whether an insert reports the number that it has counted up for this column. */
  readonly isCounted?: boolean
  /** Its default as SQL, where an insert may not return what it has written. */
  readonly defaultSql?: string
  /** False where the database's user has no right to read it. */
  readonly isReadable?: boolean
  /** The most characters of a text, or digits of a decimal. */
  readonly size?: number
  /** Whether it is a decimal without digits after the point, as long keys often are. */
  readonly hasNoFraction?: boolean
  readonly isUnsigned?: boolean
  /** The width of an integer, where that is all that bounds it. */
  readonly bits?: number
  /** Whether it is an integer of the type that stands in for a boolean. */
  readonly isFlag?: boolean
  /** Whether text is filled up with spaces, which then do not count. */
  readonly isPadded?: boolean
  /** Whether the database takes `a` and `A` for equal. */
  readonly ignoresCase?: boolean
  /** Whether its collation is nondeterministic: it takes some different texts for equal, and only the database knows which. */
  readonly isLooselyCollated?: boolean
  /** Whether it takes `a` and `a ` for different. */
  readonly countsTrailingSpaces?: boolean
  /**
   * The collation of a view's text. If the view makes that text of literals, the collation counts no more
   * than the connection's, and a comparison fails unless it names one of the two.
   */
  readonly looseCollation?: string
  /** Finds a character that the column's character set lacks. */
  readonly foreignCharacter?: RegExp
  readonly enumLabels?: readonly string[]
  /** Set where an enum is a type of its own, which columns share. */
  readonly enumName?: string
  /** The members of a set, which is text that lists some of them. */
  readonly setMembers?: readonly string[]
  /** For a time of day or an interval, whose kind is `other`. */
  readonly span?: 'time' | 'interval'
  /** For the kinds `other` and `json`: whether the database compares and sorts values of this very type. */
  readonly hasOwnOrder?: boolean
  /** Whether its values have fields of their own. */
  readonly isComposite?: boolean
  /** What a value must look like to be compared with it. The database would guess at other text, or fail on it. */
  readonly comparedForm?: { test(text: string): boolean }
  /** For money, which is read as text such as `$1,234.50`: the digits after the point. */
  readonly moneyScale?: number
  /** The spatial reference system that a geometry column is declared with. */
  readonly srid?: number
  /** Whether it is an instant that is read as Unix seconds. */
  readonly isReadAsSeconds?: boolean
  /** Whether it is a vector that is read as the bytes of its floats. */
  readonly isPackedVector?: boolean
  /** Whether it is text of the type that JSON is kept in, with no way to tell if it is. */
  readonly mayBeJson?: boolean
  /** Whether the user may use its values, but not name their type. */
  readonly isTypeHidden?: boolean
  /** Whether its type narrows another one, whose operators it needs a cast for. */
  readonly isDomain?: boolean
  /** The settings that would change its text, each with the value to read it under. */
  readonly outputSettings?: Readonly<Record<string, string>>
  /** What the column can hold beyond the usual form of its kind, such as `infinity`. */
  readonly specialValues?: RegExp
  /** What it may hold although no client can write that, such as 30 February. A cursor may stand on such a row. */
  readonly strayValues?: RegExp
  readonly comment?: string
}

export interface Table {
  readonly schema: string
  readonly name: string
  /** The name to write in a configuration: with the schema only where it is needed. */
  readonly reference: string
  /** Whether statements must name its schema, although a configuration need not. */
  readonly needsSchema?: boolean
  readonly columns: ReadonlyMap<string, Column>
  readonly primaryKey: readonly string[]
  readonly indexes: readonly Index[]
  /** Those that hold only the rows of their `predicate`, and so identify no row in the whole table. */
  readonly partialIndexes?: readonly Index[]
  /** The full-text indexes that can serve a search. Missing where the table can have none. */
  readonly textIndexes?: readonly TextIndex[]
  readonly foreignKeys: readonly ForeignKey[]
  /** Its CHECK constraints, each with the columns that it looks at. */
  readonly checks?: readonly { readonly name: string; readonly columns: readonly string[] }[]
  /** Those that its partitions declare, and it does not. They need not hold for all rows. */
  readonly partitionKeys?: readonly ForeignKey[]
  readonly isView: boolean
  /** A partition, or a table that belongs to an extension of the database. */
  readonly isInternal: boolean
  /** Whether the database's own code may change or hold back a write. True where there is no telling. */
  readonly hasTriggers?: boolean
  /** Whether a trigger, a rule or a history may notice an update of no row, or one that gives a column the value that it has. */
  readonly watchesStatements?: boolean
  /** Whether a trigger may fill what an insert leaves out. `maybe` where the role cannot see triggers. */
  readonly fillsInserts?: 'yes' | 'maybe'
  /** Whether a trigger or rule may take an inserted row elsewhere, so that the insert reports none. */
  readonly routesInserts?: boolean
  /** False where an insert cannot have RETURNING. */
  readonly canReturn?: boolean
  /** False for a storage engine without transactions. */
  readonly canUndo?: boolean
  /** Whether policies may show a row, and yet keep it from being locked or changed. */
  readonly hasRowSecurity?: boolean
  /** Whether it has row-level security that does not bind the connection's own user, such as its owner. */
  readonly escapesPolicies?: boolean
  /** False where rows cannot be locked, as in a grouped view or without the right to update. */
  readonly isLockable?: boolean
  readonly comment?: string
}

export interface Index {
  readonly name: string
  /** Null stands for an expression. */
  readonly columns: readonly (string | null)[]
  readonly isUnique: boolean
  /** The WHERE of a partial index, as SQL that names its columns without their table. */
  readonly predicate?: string
  /** Where that names a generated column: the same condition with the column's expression in its place. */
  readonly expandedPredicate?: string
  /** Whether the database keeps it up, but has been told not to find rows by it. */
  readonly isIgnored?: boolean
  /** What its entries are sorted by, as far as ORDER BY can follow that. */
  readonly order?: readonly IndexStep[]
}

export interface TextIndex {
  readonly name: string
  readonly columns: readonly string[]
  /** Whether it is sure to find every row that has this word. */
  readonly knows: (word: string) => boolean
}

export interface IndexStep {
  readonly column: string
  readonly isDescending: boolean
  /** Where NULLs stand, if the index can choose. */
  readonly nulls?: 'first' | 'last'
}

export interface ForeignKey {
  readonly name: string
  readonly columns: readonly string[]
  /** With its schema. */
  readonly table: string
  readonly referencedColumns: readonly string[]
  /** Whether it is checked only at the commit. */
  readonly isDeferred?: boolean
  /** Whether the database never checks it. */
  readonly isUnenforced?: boolean
  /** Whether some rows may break it: those that were there before it, or any if it is unenforced. */
  readonly isUnvalidated?: boolean
}

/** The tables and views of a database. */
export class Catalog {
  readonly tables: readonly Table[]
  readonly #byName = new Map<string, Table>()

  constructor(tables: readonly Table[]) {
    this.tables = tables
    for (const table of tables) this.#byName.set(`${table.schema}.${table.name}`, table)
    for (const table of tables) this.#byName.set(table.reference, table)
  }

  find(name: string): Table | undefined {
    return this.#byName.get(name)
  }

  get names(): string[] {
    return this.tables.map((table) => table.reference)
  }
}

export function isWholeNumber({ kind }: Column): boolean {
  return kind === 'integer' || kind === 'bigint'
}

export function isNumeric(column: Column): boolean {
  return isWholeNumber(column) || column.kind === 'decimal' || column.kind === 'float'
}

export function isTemporal({ kind }: Column): boolean {
  return kind === 'date' || kind === 'timestamp' || kind === 'instant'
}

export function isComparedAsText({ kind, hasOwnOrder }: Column): boolean {
  return (kind === 'other' || kind === 'json') && !hasOwnOrder
}

/** Whether no two rows can have the same values in these columns. */
export function isUnique(table: Table, names: readonly string[]): boolean {
  return table.indexes.some(
    (index) =>
      index.isUnique && index.columns.every((name) => name !== null && names.includes(name)),
  )
}

export interface MappedTable extends Table {
  /** Empty if the table has none. */
  readonly key: readonly Column[]
  /** The `columns` setting. */
  readonly columnNames: Readonly<Record<string, string>>
  /** The columns of the `search` setting. */
  readonly searched?: readonly Column[]
  /** Tells apart the rows whose key is NULL, where a key may be. */
  readonly tieBreakers?: readonly Column[]
  /** What its tree relations say under `zeroIsKey`, which then holds for the whole tree. */
  readonly zeroIsNode?: boolean
}

/** A fixed value that a column must have for its row to belong to the relation. */
export interface Match {
  readonly column: Column
  readonly value: Value
}

export function hasForeignKey(table: Table, { name }: Column): boolean {
  return [...table.foreignKeys, ...(table.partitionKeys ?? [])].some(({ columns }) =>
    columns.includes(name),
  )
}

/** Whether a foreign key pairs these columns with those of `target`, in any order. */
export function pairsColumns(
  key: ForeignKey,
  columns: readonly Column[],
  target: { readonly table: Table; readonly columns: readonly Column[] },
): boolean {
  return (
    key.table === `${target.table.schema}.${target.table.name}` &&
    key.columns.length === columns.length &&
    columns.every(
      ({ name }, place) =>
        key.referencedColumns[key.columns.indexOf(name)] === target.columns[place]?.name,
    )
  )
}

export function readableColumns({ columns }: Table): Column[] {
  return [...columns.values()].filter(({ isReadable }) => isReadable !== false)
}
