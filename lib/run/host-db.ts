// The host's own SQL joins the transaction that it is sent from. Which one that is, if any, is decided for each
// statement, since the host may have taken `db` from its context, or built a query, before the transaction began.

import type { CompiledQuery, DatabaseConnection, KyselyPlugin, QueryResult } from 'kysely'
import { RepositoryError } from '../api/errors.js'
import type { AnyKysely } from '../api/sql.js'
import { deadlinePlugin } from '../database/prepared-query.js'
import { sqlOf, withConnectionSource } from '../internals/kysely.js'
import type { Scope } from '../runtime/scope.js'
import { throughRunner } from './run.js'
import { mayWrite, transactionStepOf, type TransactionStep } from './statement-kinds.js'
import {
  assertMayJoin,
  currentUnit,
  inOwnContext,
  inTurn,
  isUndone,
  openSavepoint,
  type OpenSavepoint,
  type Unit,
} from './transaction.js'
import { doubtingWrites } from './unanswered-writes.js'

/** `db` for the host's code. Its queries get the deadline, and a transaction is told of them. */
export function forHostCode(db: AnyKysely, scope: Scope): AnyKysely {
  const { database } = scope.runtime
  const deadline = deadlinePlugin(scope.deadline)
  const noting: KyselyPlugin = {
    transformQuery(query) {
      currentUnit(database)?.onStatement?.(sqlOf(database.plain, query))
      return query.node
    },
    transformResult: async ({ result }) => result,
  }
  // A transaction has gone through the runner since it began.
  if (db.isTransaction) return db.withPlugin(noting).withPlugin(deadline)
  let watched = throughRunner(db, scope)
  // A host's driver gets no stand-ins for its connections: see `throughRunner`.
  if (database.cancelsItself && scope.operation.writingFor !== undefined)
    watched = doubtingWrites(watched, scope)
  return joiningTransactions(watched, scope).withPlugin(deadline)
}

/** `db`, except that inside a transaction it sends its statements on that one's connection. */
export function joiningTransactions(db: AnyKysely, scope: Scope): AnyKysely {
  const { database } = scope.runtime
  return withConnectionSource(db, (use, fromPool) => {
    if (currentUnit(database)) return join(use, scope)
    if (!isUndone(database)) return fromPool(use)
    return fromPool((connection) =>
      use({
        streamQuery: (...args) => connection.streamQuery(...args),
        async executeQuery(query, ...rest) {
          // Such as the rest of a `Promise.all`, which goes on after its first failure.
          if (mayWrite(query))
            throw new RepositoryError('This write belongs to a transaction that was rolled back')
          return connection.executeQuery(query, ...rest)
        },
      }),
    )
  })
}

function join<T>(use: (connection: DatabaseConnection) => Promise<T>, scope: Scope): Promise<T> {
  return inOwnContext(async (isOwnContext) => {
    const connection = new JoinedConnection(scope, isOwnContext)
    try {
      return await use(connection)
    } finally {
      await connection.release()
    }
  })
}

/**
 * Holds the transaction's connection for one statement at a time, so that repositories can use it in between.
 * A transaction that is begun on it becomes a savepoint, since a real COMMIT would end the outer one.
 */
class JoinedConnection implements DatabaseConnection {
  readonly #scope: Scope
  readonly #joined: Unit
  readonly #isOwnContext: () => boolean
  #savepoint: OpenSavepoint | undefined
  #hasBegun = false

  constructor(scope: Scope, isOwnContext: () => boolean) {
    this.#scope = scope
    this.#joined = currentUnit(scope.runtime.database)!
    this.#isOwnContext = isOwnContext
  }

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    const { caller, runtime } = this.#scope
    const identifying = caller.identify()
    if (identifying) await identifying
    const unit = this.#unit
    assertMayJoin(unit, caller, runtime)
    const step = transactionStepOf(query)
    if (step) {
      await this.#take(step, query)
      return { rows: [] }
    }
    unit.onStatement?.(query.sql)
    const send = (): Promise<QueryResult<Row>> => unit.db.executeQuery<Row>(query)
    // A write that ran during another call's savepoint would be rolled back with it.
    return mayWrite(query) ? inTurn(unit, send) : send()
  }

  /** All rows at once: an open stream would keep the transaction's other statements waiting. */
  async *streamQuery<Row>(query: CompiledQuery): AsyncIterableIterator<QueryResult<Row>> {
    yield await this.executeQuery<Row>(query)
  }

  async release(): Promise<void> {
    await this.#savepoint?.rollBack()
  }

  /** The innermost that the statement belongs to. A repository may have opened one since this was taken. */
  get #unit(): Unit {
    const own = this.#savepoint?.unit ?? this.#joined
    const current = currentUnit(this.#scope.runtime.database)
    if (!own.isOpen) throw new RepositoryError('The transaction has ended')
    return current?.connection === own.connection && current.depth > own.depth ? current : own
  }

  async #take(step: TransactionStep, { sql }: CompiledQuery): Promise<void> {
    if (/\b(read\s+(only|uncommitted)|repeatable|serializable|snapshot)\b/i.test(sql))
      throw new RepositoryError(
        'A transaction inside another cannot choose its isolation level or access mode',
      )
    if (step === 'configure') return
    const savepoint = this.#savepoint
    if (step === 'begin' && !savepoint) {
      // Kysely's `startTransaction` goes on in the caller's context, where nothing makes sure that it is ended.
      const mayBeLeftOpen = !this.#isOwnContext()
      this.#savepoint = await openSavepoint(this.#scope, { mayBeLeftOpen })
      this.#hasBegun = true
      return
    }
    // After a COMMIT that has failed, Kysely sends a ROLLBACK.
    if (step === 'rollback' && !savepoint && this.#hasBegun) return
    if (step === 'begin' || !savepoint)
      throw new RepositoryError(
        `"${sql}" would end the repository's transaction. Use db.transaction() to nest another in it`,
      )
    this.#savepoint = undefined
    await (step === 'commit' ? savepoint.release() : savepoint.rollBack())
  }
}
