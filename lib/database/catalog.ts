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
  /** Read and compared as its text. */
  | 'other'

export interface Column {
  readonly name: string
  /** For an array, the kind of its elements. */
  readonly kind: ColumnKind
  /** The database's own name for that kind, fit for use in SQL. */
  readonly sqlType: string
  readonly isArray: boolean
  readonly isNullable: boolean
  readonly isUnsigned?: boolean
  /** Whether the database takes `a` and `A` for equal. */
  readonly ignoresCase?: boolean
  readonly enumLabels?: readonly string[]
  /** What the column can hold beyond the usual form of its kind, such as `infinity`. */
  readonly specialValues?: RegExp
  readonly comment?: string
}

export interface Table {
  readonly schema: string
  readonly name: string
  /** The name to write in a configuration: with the schema only where it is needed. */
  readonly reference: string
  readonly columns: ReadonlyMap<string, Column>
  readonly primaryKey: readonly string[]
  readonly comment?: string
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
