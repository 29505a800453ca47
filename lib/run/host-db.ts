// The host's own SQL joins the transaction that it is sent from. Which one that is, if any, is decided for each
// statement, since the host may have taken `db` from its context, or built a query, before the transaction began.

import { CompiledQuery, type DatabaseConnection, type KyselyPlugin, type QueryResult } from 'kysely'
import { RepositoryError } from '../api/errors.js'
import type { AnyKysely } from '../api/sql.js'
import { deadlinePlugin } from '../database/prepared-query.js'
import { sqlOf, withConnectionSource } from '../internals/kysely.js'
import type { Scope } from '../runtime/scope.js'
import { throughRunner } from './run.js'
import {
  assertKeepsTransaction,
  mayWrite,
  transactionStepOf,
  wouldEndTransaction,
  type TransactionStep,
} from './statement-kinds.js'
import {
  assertMayJoin,
  currentUnit,
  inOwnContext,
  isUndone,
  noteStatement,
  openSavepoint,
  type OpenSavepoint,
  type Unit,
} from './transaction.js'
import { inTurn } from './turns.js'
import { doubtingWrites } from './unanswered-writes.js'

/** `db` for the host's code. Its queries get the deadline, and a transaction is told of them. */
export function forHostCode(db: AnyKysely, scope: Scope): AnyKysely {
  const { database } = scope.runtime
  const deadline = deadlinePlugin(scope.deadline)
  const noting: KyselyPlugin = {
    transformQuery(query) {
      // Compiling takes time, and what these builders make cannot end a transaction.
      const isHarmless = /^(Select|Insert|Update|Delete)QueryNode$/.test(query.node.kind)
      if (!isHarmless || currentUnit(database)?.onStatement)
        noteStatement(database, sqlOf(database.plain, query))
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
    const { dialect } = runtime.database
    const statements = dialect.statementsIn(query.sql)
    const step = statements.length === 1 && transactionStepOf({ sql: statements[0]! })
    if (step) {
      await this.#take(step, query)
      return { rows: [] }
    }
    assertKeepsTransaction(query.sql, dialect)
    unit.onStatement?.(query.sql)
    const send = (): Promise<QueryResult<Row>> => unit.db.executeQuery<Row>(query)
    if (statements.some((statement) => dialect.commitsFirst?.(statement) === 'maybe'))
      return inTurn(unit, runtime.limits, () => noticingCommit(unit, send))
    // A write that ran during another call's savepoint would be rolled back with it.
    return mayWrite(query) ? inTurn(unit, runtime.limits, send) : send()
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
    // With `and chain`, the host would take what follows for a new transaction of its own.
    if (step === 'begin' || !savepoint || /\band\s+chain\b/i.test(sql))
      throw wouldEndTransaction(sql)
    this.#savepoint = undefined
    await (step === 'commit' ? savepoint.release() : savepoint.rollBack())
  }
}

/**
 * For a statement whose text does not show whether it commits, such as a procedure's call. A commit cannot be
 * undone, but it takes all savepoints with it. So it is noticed, and nothing further is written.
 */
async function noticingCommit<T>({ db, connection }: Unit, send: () => Promise<T>): Promise<T> {
  const savepoint = 'savepoint typograph_call'
  await db.executeQuery(CompiledQuery.raw(savepoint))
  return send().finally(() =>
    db.executeQuery(CompiledQuery.raw(`release ${savepoint}`)).catch((cause: unknown) => {
      throw (connection.abortedBy ??= new RepositoryError(
        "A statement has ended the repository's transaction, and may have committed what was written before it",
        { cause },
      ))
    }),
  )
}
