import type { Catalog, Column } from './catalog.js'
import type { AnyKysely, ListEntry, Read, Sql } from './sql.js'
import type { StoredValue, Value } from './values.js'

export interface Violation {
  readonly kind:
    'unique' | 'reference' | 'referenced' | 'required' | 'check' | 'value' | 'trigger' | 'policy'
  readonly constraint?: string
  readonly column?: string
  /** What a trigger has said in its own words. */
  readonly message?: string
  /** Set where other faults give the same error. It then counts only for a write to a column of such an `sqlType`. */
  readonly onlyForTypes?: RegExp
}

/** All that the statements need and the databases spell differently. */
export interface SqlDialect {
  readonly name: 'postgres' | 'mysql'
  /** Whether `(a, b) > (x, y)` can use an index. */
  readonly comparesRows: boolean
  /** Whether a recursive subquery may start at a column of the query around it. */
  readonly correlatesRecursion: boolean

  /** Throws if the database cannot be reached, or is unfit for use. */
  checkConnection(db: AnyKysely): Promise<void>
  /** The tables that need no schema in their name, and those of `schemas`. `assumesRights` is for a user whose requests take other roles. */
  readCatalog(
    db: AnyKysely,
    schemas: readonly string[] | 'all',
    options?: { assumesRights?: boolean },
  ): Promise<Catalog>
  /** The column type for a key that the database counts up. */
  readonly serialType: Sql
  /** Lets such a key go on after rows that were inserted with keys of their own. */
  continueSerial(db: AnyKysely, table: string, column: string): Promise<void>
  /** Whether the database refused a value that a client sent. */
  isInputError(error: unknown): boolean

  /** Selects a column in a form that no driver setting or time zone can distort. */
  read(expression: Sql, column: Column): Sql
  /** A column in the form in which it is compared and ordered. */
  operand(expression: Sql, column: Column): Sql
  /** As much of a value as the database looks at when it sorts. Missing where that is all. */
  readonly sortedPart?: (expression: Sql, column: Column) => Sql
  asText(expression: Sql): Sql
  /** Text that equals only itself. Missing where text does so anyway. */
  readonly asExactText?: (expression: Sql) => Sql
  orderBy(operand: Sql, isDescending: boolean, nulls?: 'first' | 'last'): Sql

  /** An encoded value to compare with the operand of `column`. Undefined is bound as NULL. */
  value(this: void, column: Column, read: Read<Value | undefined>): Sql
  isIn(operand: Sql, column: Column, read: Read<readonly Value[]>): Sql<boolean>
  /** Like `isIn`, for lists of any length. */
  isInBatch(operand: Sql, column: Column, read: Read<readonly Value[]>): Sql<boolean>
  /** Matches a LIKE pattern that escapes with `!`, ignoring case. */
  isLike(text: Sql, read: Read<string | undefined>): Sql<boolean>

  /** A value from `toStored`, to write into the column. In an update, `replaced` is the column as it stands. */
  write(column: Column, value: StoredValue, replaced?: Sql): Sql
  /** Sets columns of many rows in one statement. Each row is its key and then its values. */
  updateRows(
    table: Sql,
    key: Column,
    columns: readonly Column[],
    rows: readonly StoredValue[][],
  ): Sql
  /**
   * Gives 1 as `locked` once the lock is held. It lasts for the transaction, or until `unlock`. A database that
   * does not notice a deadlock between this lock and a row's gives up after `seconds`.
   */
  lock(name: string, schema?: string, seconds?: number): Sql
  readonly unlock?: Sql
  /** The rule that a write broke, if that is why it failed. */
  violationOf(error: unknown): Violation | undefined

  /** Whether a comma list or an array has `entry`, a text, as a whole entry. */
  listHas(list: Sql, column: Column, entry: Sql): Sql<boolean>
  listHasAny(list: Sql, column: Column, read: Read<readonly string[]>): Sql<boolean>
  /** A table with the columns `owner`, `position` and `key`, the last typed like `column`. */
  entryTable(column: Column, read: Read<readonly ListEntry[]>): Sql
}
