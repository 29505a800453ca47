import { sql } from 'kysely'
import { entityOf, type Subject } from '../access/rules.js'
import type { Visitor } from '../access/visitor.js'
import type { TableBehavior } from '../api/behavior.js'
import type { MappedTable } from '../api/catalog.js'
import { NO_LIMITS } from '../api/limits.js'
import type { AnyKysely, Sql } from '../api/sql.js'
import { assertMayJoin, atomically, currentUnit } from '../run/transaction.js'
import type { NamedBehavior } from '../runtime/attached-behaviors.js'
import { callerOf, type Caller } from '../runtime/caller.js'
import type { Runtime } from '../runtime/runtime.js'
import { Scope, type Origin } from '../runtime/scope.js'
import { boundCondition } from '../sql/row-condition.js'
import { writerFor } from '../sql/rule-conditions.js'
import type { SqlWriter } from '../sql/sql-writer.js'
import type { Session, Store } from '../write/session.js'
import { SessionStore } from './session-store.js'

export class RepositorySession implements Session {
  readonly runtime: Runtime
  /** The names of the behaviors that it leaves out. */
  readonly skip: readonly string[]
  readonly caller: Caller
  readonly #origin: Origin
  #scope: Scope | undefined

  /** With the scope of a mutation as `origin`, its writes are stopped at that mutation's deadline. */
  constructor(runtime: Runtime, origin: Origin, skip: readonly string[] = []) {
    this.runtime = runtime
    this.#origin = origin
    this.skip = skip
    this.caller = origin instanceof Scope ? origin.caller.under(runtime) : callerOf(runtime, origin)
  }

  without(behaviors: readonly string[]): RepositorySession {
    return new RepositorySession(this.runtime, this.#origin, [...this.skip, ...behaviors])
  }

  under(runtime: Runtime): RepositorySession {
    return new RepositorySession(runtime, this.#origin, this.skip)
  }

  storeOf(subject: Subject): Store {
    return new SessionStore(this, subject)
  }

  get db(): AnyKysely {
    return this.#transaction ?? this.caller.through(this.runtime.database.plain)
  }

  get #transaction(): AnyKysely | undefined {
    const { caller, runtime } = this
    const unit = currentUnit(runtime.database)
    if (unit) assertMayJoin(unit, caller, runtime)
    return unit?.db
  }

  get isForRequest(): boolean {
    return this.#origin.request !== undefined
  }

  async visitor(): Promise<Visitor | undefined> {
    await this.caller.identify()
    return this.caller.visitor
  }

  get scope(): Scope {
    const { runtime } = this
    const db = this.#transaction ?? runtime.database.plain
    if (this.#scope?.primary !== db || !db.isTransaction) {
      const deadline = currentUnit(runtime.database)?.deadline
      this.#scope = new Scope(runtime, this.#origin, {}, NO_LIMITS, db, { deadline })
    }
    return this.#scope
  }

  behaviorsOf(table: MappedTable): readonly NamedBehavior[] {
    return this.runtime.behaviors.of(table, this.skip)
  }

  has(table: MappedTable, ...members: (keyof TableBehavior)[]): boolean {
    return this.behaviorsOf(table).some((behavior) => members.some((name) => behavior[name]))
  }

  hasOnly(table: MappedTable, members: readonly string[]): boolean {
    return this.behaviorsOf(table).every((behavior) =>
      Object.entries(behavior).every(
        ([key, value]) => !value || key === 'name' || members.includes(key),
      ),
    )
  }

  hides(subject: Subject): boolean {
    return (
      !!entityOf(subject)?.typeTests.length ||
      this.has(subject.table, 'rowCondition') ||
      this.caller.visitor?.visibleRows(subject, false) !== undefined
    )
  }

  async condition(
    write: (writer: SqlWriter) => Sql<boolean>,
    values: readonly unknown[] = [],
  ): Promise<Sql<boolean>> {
    const { database, behaviors } = this.runtime
    const visitor = await this.visitor()
    const writer = writerFor(database.dialect, behaviors.of, {
      visitor,
      skip: this.skip,
      isWriting: true,
    })
    const condition = write(writer)
    return sql`${await boundCondition(writer, condition, this.scope.context, { values, claims: visitor?.claims })}`
  }

  async atomically<T>(work: () => Promise<T>, { retries = true } = {}): Promise<T> {
    const { caller } = this
    // Before the transaction takes a connection: `identify` may need one, and the pool may have no other.
    const identifying = caller.identify()
    if (identifying) await identifying
    const operation = this.#origin instanceof Scope ? this.#origin.operation : undefined
    const key = operation?.writingFor
    if (!operation || key === undefined) return atomically(this.scope, work, { caller, retries })
    const onCommit = (): void => operation.noteCommit(key)
    return atomically(this.scope, work, { caller, retries, deadline: operation.deadline, onCommit })
  }
}
