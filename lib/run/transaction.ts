import { AsyncLocalStorage } from 'node:async_hooks'
import { sql, type DatabaseConnection, type KyselyPlugin } from 'kysely'
import { toError } from '../api/errors.js'
import type { AnyKysely } from '../api/sql.js'
import { WriteError } from '../api/write-error.js'
import type { Database } from '../database/database.js'
import type { Dialect } from '../database/dialect.js'
import { deadlinePlugin } from '../database/prepared-query.js'
import { sqlOf, withConnectionMethods } from '../internals/kysely.js'
import type { Deadline } from '../limits/deadline.js'
import type { Caller } from '../runtime/caller.js'
import type { Scope } from '../runtime/scope.js'
import { transact } from './outermost-transaction.js'
import { throughRunner } from './run.js'
import { doubtingWrites } from './unanswered-writes.js'
import { withWriteSlot } from './write-slots.js'

const MAX_ATTEMPTS = 4

/** A transaction, or a savepoint in one. */
export interface Unit {
  readonly db: AnyKysely
  /** The caller whose session settings it has. */
  readonly caller: Caller
  readonly depth: number
  readonly afterCommit: (() => Promise<void>)[]
  /** The names of the locks that it holds. A savepoint has its own list, since its rollback may release its locks. */
  readonly locks: Set<string>
  /** What a transaction shares with all of its savepoints. */
  readonly connection: ConnectionState
  /** When its statements are stopped. After that, it is not committed. */
  readonly deadline: Deadline | undefined
  /** Called before each statement, with its text if that is known. To keep the statement from running, it throws. */
  onStatement?: (text?: string) => void
  /** The last nested call. The next one waits for it, since savepoints can nest but not overlap. */
  lastCall: Promise<unknown>
  isOpen: boolean
}

interface ConnectionState {
  /** Whether it has taken a lock, which on MySQL outlasts the transaction until it is released. */
  hasLocked?: boolean
  /** The error with which the database has ended the whole transaction, as MySQL does on a deadlock. */
  abortedBy?: Error
}

export interface TransactionOptions {
  /** Whose session settings the transaction gets. */
  readonly caller: Caller
  /** Whether `work` may run again after a deadlock or a `LostRace`. */
  readonly retries?: boolean
  readonly deadline?: Deadline
  readonly onCommit?: () => void
}

/** Another write has inserted the row that this one had looked for. A second try will find it. */
export class LostRace extends WriteError {}

/** One for all apps: before Node 24, each storage that was ever used slows every promise down. */
const units = new AsyncLocalStorage<ReadonlyMap<Database, Unit>>()

export function currentUnit(database: Database): Unit | undefined {
  const unit = units.getStore()?.get(database)
  if (!unit?.isOpen) return undefined
  // The server has left the transaction, so it would commit any further statement at once.
  if (unit.connection.abortedBy) throw unit.connection.abortedBy
  return unit
}

/** Tells the current transaction, if there is one, that a statement is about to run. */
export function noteStatement(database: Database, text?: string): void {
  currentUnit(database)?.onStatement?.(text)
}

/** `db` for the host's code. Its queries get the deadline, and a transaction is told of them. */
export function forHostCode(db: AnyKysely, scope: Scope): AnyKysely {
  const { database } = scope.runtime
  const noting: KyselyPlugin = {
    transformQuery(query) {
      currentUnit(database)?.onStatement?.(sqlOf(database.plain, query))
      return query.node
    },
    transformResult: async ({ result }) => result,
  }
  // A transaction has gone through the runner since it began.
  let watched = db.isTransaction ? db.withPlugin(noting) : throughRunner(db, scope)
  // A host's driver gets no stand-ins for its connections: see `throughRunner`.
  if (!db.isTransaction && database.cancelsItself && scope.operation.writingFor !== undefined)
    watched = doubtingWrites(watched, scope)
  return watched.withPlugin(deadlinePlugin(scope.deadline))
}

/** All of `work` or none of it. Inside another call, it is part of that one's transaction. */
export async function atomically<T>(
  scope: Scope,
  work: () => Promise<T>,
  { caller, retries = true, deadline, onCommit }: TransactionOptions,
): Promise<T> {
  const { database } = scope.runtime
  async function runIn(unit: Unit): Promise<T> {
    try {
      const result = await units.run(new Map(units.getStore()).set(database, unit), work)
      if (unit.connection.abortedBy) throw unit.connection.abortedBy
      return result
    } finally {
      // A call that was not awaited must not run on after the transaction has ended.
      for (let last; last !== unit.lastCall;) await (last = unit.lastCall)
      unit.isOpen = false
    }
  }
  const isRace = (error: unknown): boolean => retries && error instanceof LostRace

  const outer = currentUnit(database)
  if (outer) {
    outer.onStatement?.()
    const result = outer.lastCall.then(() => tryAgainIf(isRace, () => inSavepoint(outer, runIn)))
    outer.lastCall = result.catch(() => {})
    return result
  }

  const mayRetry = (error: unknown): boolean =>
    isRace(error) || (retries && database.dialect.failureOf(error) === 'deadlock')
  const [result, afterCommit] = await withWriteSlot(scope.runtime, deadline, () =>
    tryAgainIf(mayRetry, () => inTransaction(scope, caller, deadline, runIn)),
  )
  onCommit?.()
  for (const callback of afterCommit) await callback()
  return result
}

async function tryAgainIf<T>(
  mayRetry: (error: unknown) => boolean,
  attempt: () => Promise<T>,
): Promise<T> {
  for (let count = 1; ; count++) {
    try {
      return await attempt()
    } catch (error) {
      if (count === MAX_ATTEMPTS || !mayRetry(error)) throw error
    }
  }
}

function inTransaction<T>(
  scope: Scope,
  caller: Caller,
  deadline: Deadline | undefined,
  runIn: (unit: Unit) => Promise<T>,
): Promise<[T, Unit['afterCommit']]> {
  const { dialect } = scope.runtime.database
  const state: ConnectionState = {}
  const needsUnlock = (): boolean => state.hasLocked === true
  return transact(scope, { caller, deadline, needsUnlock }, async (db) => {
    const unit: Unit = {
      db: dialect.deadlockEndsTransaction ? notingDeadlocks(db, dialect, state) : db,
      caller,
      depth: 0,
      afterCommit: [],
      locks: new Set(),
      connection: state,
      deadline,
      lastCall: Promise.resolve(),
      isOpen: true,
    }
    return [await runIn(unit), unit.afterCommit]
  })
}

/** Sees the failure of every statement in the transaction, also one that the host's code sends and catches. */
function notingDeadlocks(db: AnyKysely, dialect: Dialect, state: ConnectionState): AnyKysely {
  return withConnectionMethods(db, (connection) => ({
    executeQuery: <Row>(...args: Parameters<DatabaseConnection['executeQuery']>) =>
      connection.executeQuery<Row>(...args).catch((error: unknown) => {
        if (dialect.failureOf(error) === 'deadlock') state.abortedBy ??= toError(error)
        throw error
      }),
  }))
}

async function inSavepoint<T>(outer: Unit, runIn: (unit: Unit) => Promise<T>): Promise<T> {
  const unit: Unit = {
    ...outer,
    depth: outer.depth + 1,
    afterCommit: [],
    locks: new Set(outer.locks),
    onStatement: undefined,
    lastCall: Promise.resolve(),
    isOpen: true,
  }
  const savepoint = sql.id(`typograph_${unit.depth}`)
  await sql`savepoint ${savepoint}`.execute(unit.db)
  try {
    const result = await runIn(unit)
    await sql`release savepoint ${savepoint}`.execute(unit.db)
    for (const callback of unit.afterCommit) outer.afterCommit.push(callback)
    for (const name of unit.locks) outer.locks.add(name)
    return result
  } catch (error) {
    await sql`rollback to savepoint ${savepoint}`
      .execute(unit.db)
      .catch(() => (unit.connection.abortedBy ??= error as Error))
    throw error
  }
}
