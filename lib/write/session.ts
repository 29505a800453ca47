import type { TableBehavior } from '../api/behavior.js'
import type { MappedTable } from '../api/catalog.js'
import { NO_LIMITS } from '../api/limits.js'
import type { AnyKysely } from '../api/sql.js'
import type { NamedBehavior } from '../registries/attached-behaviors.js'
import type { Runtime } from '../state/runtime.js'
import { Scope, type Origin } from '../state/scope.js'
import { atomically, currentUnit } from './transaction.js'

/** Who a repository works for, and which behaviors it leaves out. */
export class Session {
  readonly runtime: Runtime
  readonly skip: readonly string[]
  readonly #origin: Origin
  #scope: Scope | undefined

  /** If `origin` is an operation's scope, the writes of its mutation end with its time. */
  constructor(runtime: Runtime, origin: Origin, skip: readonly string[] = []) {
    this.runtime = runtime
    this.#origin = origin
    this.skip = skip
  }

  without(behaviors: readonly string[]): Session {
    return new Session(this.runtime, this.#origin, [...this.skip, ...behaviors])
  }

  /** The current transaction, if there is one. Never a replica. */
  get db(): AnyKysely {
    const { database } = this.runtime
    return currentUnit(database)?.db ?? database.plain
  }

  /** One for a whole transaction, so that its rows agree on the time. */
  get scope(): Scope {
    const { db, runtime } = this
    if (this.#scope?.primary !== db || !db.isTransaction) {
      const deadline = currentUnit(runtime.database)?.deadline
      this.#scope = new Scope(runtime, this.#origin, {}, NO_LIMITS, db, { deadline })
    }
    return this.#scope
  }

  behaviorsOf(table: MappedTable): readonly NamedBehavior[] {
    return this.runtime.behaviors.of(table, this.skip)
  }

  /** Whether a behavior of the table has one of these members. */
  has(table: MappedTable, ...members: (keyof TableBehavior)[]): boolean {
    return this.behaviorsOf(table).some((behavior) => members.some((name) => behavior[name]))
  }

  atomically<T>(work: () => Promise<T>, { retries = true } = {}): Promise<T> {
    const operation = this.#origin instanceof Scope ? this.#origin : undefined
    const key = operation?.writingFor
    return atomically(
      this.runtime,
      work,
      operation && key !== undefined
        ? { retries, deadline: operation.deadline, onCommit: () => operation.noteCommit(key) }
        : { retries },
    )
  }
}
