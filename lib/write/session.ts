import type { MappedTable } from '../api/catalog.js'
import { NO_LIMITS } from '../api/limits.js'
import type { AnyKysely } from '../api/sql.js'
import type { NamedBehavior } from '../registries/attached-behaviors.js'
import type { Runtime } from '../state/runtime.js'
import { Scope, type Origin } from '../state/scope.js'
import { currentUnit } from './transaction.js'

/** Who a repository works for, and which behaviors it leaves out. */
export class Session {
  readonly runtime: Runtime
  readonly origin: Origin
  readonly skip: readonly string[]
  #scope: Scope | undefined

  constructor(runtime: Runtime, origin: Origin, skip: readonly string[] = []) {
    this.runtime = runtime
    this.origin = origin
    this.skip = skip
  }

  /** The current transaction, if there is one. Never a replica. */
  get db(): AnyKysely {
    const { database } = this.runtime
    return currentUnit(database)?.db ?? database.plain
  }

  /** One for a whole transaction, so that its rows agree on the time. */
  get scope(): Scope {
    const { db } = this
    if (this.#scope?.primary !== db || !db.isTransaction)
      this.#scope = new Scope(this.runtime, this.origin, {}, NO_LIMITS, db)
    return this.#scope
  }

  behaviorsOf(table: MappedTable): readonly NamedBehavior[] {
    return this.runtime.behaviors.of(table, this.skip)
  }
}
