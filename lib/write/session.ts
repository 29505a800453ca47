import type { QueryResult, RawBuilder } from 'kysely'
import type { Subject } from '../access/rules.js'
import type { Visitor } from '../access/visitor.js'
import type { TableBehavior } from '../api/behavior.js'
import type { MappedTable } from '../api/catalog.js'
import type { AnyKysely, Sql } from '../api/sql.js'
import type { ColumnFilter, SelectOptions, TableStore } from '../api/store.js'
import type { Row } from '../api/values.js'
import type { Dialect, StatementNeeds } from '../database/dialect.js'
import type { NamedBehavior } from '../runtime/attached-behaviors.js'
import type { Caller } from '../runtime/caller.js'
import type { Runtime } from '../runtime/runtime.js'
import type { Scope } from '../runtime/scope.js'
import type { SqlWriter } from '../sql/sql-writer.js'

/** Who a write is for, and which behaviors it leaves out. `lib/repository` hands it in. */
export interface Session {
  readonly runtime: Runtime
  readonly caller: Caller
  /** The current transaction, if there is one. Never a replica. */
  readonly db: AnyKysely
  /** The same for a whole transaction, so that all of its rows get the same `context.now`. */
  readonly scope: Scope
  /** False where the host's own code writes, with no request behind it. */
  readonly isForRequest: boolean
  without(behaviors: readonly string[]): Session
  storeOf(subject: Subject): Store
  /** Waits until the caller is identified. After that, and in a transaction, `caller.visitor` is the same. */
  visitor(): Promise<Visitor | undefined>
  behaviorsOf(table: MappedTable): readonly NamedBehavior[]
  /** Whether a behavior of the table has one of these members. */
  has(table: MappedTable, ...members: (keyof TableBehavior)[]): boolean
  /** Whether its behaviors have no members but these. A shortcut asks this, so that a new hook rules it out. */
  hasOnly(table: MappedTable, members: readonly (keyof TableBehavior)[]): boolean
  /** Whether a type column, a behavior or an access rule may keep some rows from it. */
  hides(subject: Subject): boolean
  /** The condition that `write` makes, with this request's values in it. */
  condition(
    write: (writer: SqlWriter) => Sql<boolean>,
    values?: readonly unknown[],
  ): Promise<Sql<boolean>>
  atomically<T>(work: () => Promise<T>, options?: { retries?: boolean }): Promise<T>
}

/** The store that behaviors get, with the members that only the core uses. */
export interface Store extends TableStore {
  readonly subject: Subject
  readonly dialect: Dialect
  /** `lock` is a clause such as `for update`, which ends the statement. */
  select(filter: ColumnFilter, options?: SelectOptions & { lock?: Sql }): Promise<Row[]>
  /**
   * A lock that only spares a race which a unique index would decide. A transaction that has begun before this
   * save may hold a row that the lock's holder waits for, so there the save goes on without it after a moment.
   */
  takeTurns(name: string): Promise<void>
  deleteWhere(condition: (alias: string) => Sql<boolean>): Promise<number>
  /**
   * Awaits a write that names `rows` by their key, and returns its count. If it has reached others too, a
   * migration may have widened the key, and then this throws so that the write is rolled back.
   */
  reaching(rows: readonly unknown[], writing: Promise<number>): Promise<number>
  execute(query: RawBuilder<unknown>, needs?: StatementNeeds): Promise<QueryResult<Row>>
}
