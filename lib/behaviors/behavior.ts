import type { Expression, RawBuilder, SqlBool } from 'kysely'
import type { RequestContext } from '../context.js'
import type { MappedTable } from '../model/model.js'

/** Called at start-up, once for each table that it is attached to. To stop the start, throw. */
export type Behavior = (attachment: BehaviorAttachment) => TableBehavior

export interface BehaviorAttachment {
  readonly table: MappedTable
  /** The map under the behavior's name in the configuration. Empty for `true`. */
  readonly settings: Readonly<Record<string, unknown>>
}

export interface TableBehavior {
  /**
   * What a row must satisfy to be seen. The SQL is kept and serves every request, so whatever
   * depends on the request or the clock must come from a `Lookup`.
   */
  readonly rowCondition?: (row: RowSql) => Expression<SqlBool>
}

/** Finds a value for the current request. It may be async. */
export type Lookup<T = unknown> = (context: RequestContext) => T | Promise<T>

/** Pieces of SQL about the row under test. A value that is missing or unfit matches nothing. */
export interface RowSql {
  readonly column: (name: string) => RawBuilder<unknown>
  /** With `column`, the value takes that column's type. */
  readonly value: (lookup: Lookup, column?: string) => RawBuilder<unknown>
  readonly equals: (column: string, lookup: Lookup) => RawBuilder<SqlBool>
  readonly isIn: (
    column: string,
    lookup: Lookup<readonly unknown[] | undefined>,
  ) => RawBuilder<SqlBool>
  /** For a column that holds a comma list or an array. */
  readonly listHasAny: (
    column: string,
    lookup: Lookup<readonly (string | number)[] | undefined>,
  ) => RawBuilder<SqlBool>
}
