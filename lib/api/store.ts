import type { QueryResult, RawBuilder } from 'kysely'
import type { Column, MappedTable } from './catalog.js'
import type { Axis } from './config.js'
import type { SqlDialect } from './sql-dialect.js'
import type { AnyKysely, Sql } from './sql.js'
import type { TreeShape } from './tree.js'
import type { Row } from './values.js'

/** Values by column. A list stands for any of its values, and `null` for NULL. */
export type ColumnFilter = Readonly<Row>

export interface SelectOptions {
  readonly columns?: readonly string[]
  /** A further condition, in which the table is called `t`. */
  readonly where?: RawBuilder<unknown>
  readonly orderBy?: RawBuilder<unknown>
  readonly limit?: number
  /** Also the rows that behaviors hide. */
  readonly withHidden?: boolean
  readonly forUpdate?: boolean
  /** Columns that the rows lack, unless the access rules let the request read them. */
  readonly ifReadable?: readonly string[]
}

/** One table in column names, inside the current transaction. No hook runs for what it does. */
export interface TableStore {
  readonly table: MappedTable
  readonly db: AnyKysely
  readonly dialect: SqlDialect
  /** Whether it works for a request, and not for the host itself. */
  readonly isForRequest: boolean

  /** Whether policies may keep rows from this transaction, also under `withHidden`. */
  readonly isUnderPolicies: boolean

  /** The store of another table. */
  of(tableName: string): TableStore
  column(name: string): Column
  /** The value as the column would hold it, or an error that says why it cannot. */
  toStored(name: string, value: unknown): unknown
  /** Waits for, and holds until the transaction ends, a lock that all processes share. */
  lock(name?: string): Promise<void>
  /** The same for one part of the table, such as a tenant's rows. It waits for that part and for `lock()`. */
  lockPart(part: string): Promise<void>
  select(filter: ColumnFilter, options?: SelectOptions): Promise<Row[]>
  /** The keys on an axis from one node, in the axis's order, hidden or not. */
  keysAlong(tree: TreeShape, axis: Axis, from: unknown): Promise<unknown[]>
  /** Returns the new row's key, by column. */
  insert(values: Readonly<Row>): Promise<Row>
  /** A column that a row leaves out gets its default. */
  insertMany(rows: readonly Readonly<Row>[]): Promise<void>
  /** Changes every row that matches, hidden or not. A value may be a Kysely `sql` expression. */
  update(filter: ColumnFilter, values: Readonly<Row>, where?: RawBuilder<unknown>): Promise<number>
  /** Gives each row, found by its key of one column, its own values for `columnNames`. */
  updateMany(columnNames: readonly string[], rows: readonly Readonly<Row>[]): Promise<void>
  /** Removes every row that matches, hidden or not. */
  delete(filter: ColumnFilter): Promise<number>
  /** Whether the access rules let the request read a column. `select` asks only for those in `ifReadable`. */
  mayRead(column: string): Promise<boolean>
  /**
   * Runs `work`, which changes these columns of these rows, as an update: the access rules must allow it
   * before and after, and the rows must then pass the behaviors with `guardsWrites`. It needs a transaction.
   */
  asUpdate<T>(
    rows: readonly Readonly<Row>[],
    columns: readonly string[],
    work: () => Promise<T>,
  ): Promise<T>
  matching(filter: ColumnFilter, alias?: string): Sql<boolean>
  /** What behaviors and access rules ask of the row `alias`. */
  isVisible(alias?: string): Promise<Sql<boolean>>
  execute(query: RawBuilder<unknown>): Promise<QueryResult<Row>>
}
