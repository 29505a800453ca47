import { AsyncLocalStorage } from 'node:async_hooks'
import { sql, type DatabaseConnection } from 'kysely'
import { RepositoryError, toError } from '../api/errors.js'
import type { AnyKysely } from '../api/sql.js'
import { WriteError } from '../api/write-error.js'
import type { Database } from '../database/database.js'
import type { Dialect } from '../database/dialect.js'
import { areSameSettings } from '../database/settings.js'
import { withConnectionMethods } from '../internals/kysely.js'
import type { Deadline } from '../limits/deadline.js'
import type { Caller } from '../runtime/caller.js'
import type { Runtime } from '../runtime/runtime.js'
import type { Scope } from '../runtime/scope.js'
import { transact } from './outermost-transaction.js'
import { assertKeepsTransaction } from './statement-kinds.js'
import { inTurn, type Turns } from './turns.js'
import { withWriteSlot } from './write-slots.js'

const MAX_ATTEMPTS = 4

/** A transaction, or a savepoint in one. */
export interface Unit extends Turns {
  /** The caller whose session settings it has. */
  readonly caller: Caller
  /** For a savepoint: what it is a part of. */
  readonly outer?: Unit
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
  /** Called when its work has ended, before the calls that are still running are awaited. */
  onEnd?: () => void
  isOpen: boolean
  isUndone?: boolean
}

interface ConnectionState {
  /** When code last asked for the transaction, as `performance.now()` counts. */
  lastUsedAt: number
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
const units = new AsyncLocalStorage<Map<Database, Unit>>()

/** The unit that the running code was started in. What outlasts a released savepoint belongs to the one around it. */
function enclosingUnit(database: Database): Unit | undefined {
  let unit = units.getStore()?.get(database)
  while (unit && !unit.isOpen && !unit.isUndone) unit = unit.outer
  return unit
}

/** Whether the running code was started in a transaction or savepoint that has been rolled back since. */
export function isUndone(database: Database): boolean {
  return enclosingUnit(database)?.isUndone === true
}

export function currentUnit(database: Database): Unit | undefined {
  const unit = enclosingUnit(database)
  if (!unit?.isOpen) return undefined
  // The server has left the transaction, so it would commit any further statement at once.
  if (unit.connection.abortedBy) throw unit.connection.abortedBy
  unit.connection.lastUsedAt = performance.now()
  return unit
}

/** Tells the current transaction, if there is one, that a statement is about to run. Throws if that would end it. */
export function noteStatement(database: Database, text?: string): void {
  const unit = currentUnit(database)
  if (unit && text) assertKeepsTransaction(text, database.dialect)
  unit?.onStatement?.(text)
}

/** Throws unless the caller's statements may run under the session settings that the transaction has. */
export function assertMayJoin(unit: Unit, caller: Caller, { host, access }: Runtime): void {
  const isGuest = caller !== unit.caller && caller !== host && access.options.sessionSettings
  if (isGuest && !areSameSettings(caller.settings, unit.caller.settings))
    throw new RepositoryError('A request cannot join a transaction that has other session settings')
}

/** Runs `work` so that a savepoint which it opens is not current for the code that runs beside it. */
export function inOwnContext<T>(work: (isOwnContext: () => boolean) => T): T {
  const own = new Map(units.getStore())
  return units.run(own, work, () => units.getStore() === own)
}

export interface OpenSavepoint {
  readonly unit: Unit
  release(): Promise<void>
  rollBack(): Promise<void>
}

/** `atomically` inside a transaction, for work that is no function. The savepoint is current until it is ended. */
export function openSavepoint(
  scope: Scope,
  { mayBeLeftOpen }: { mayBeLeftOpen: boolean },
): Promise<OpenSavepoint> {
  const { database } = scope.runtime
  const [current, outer] = [units.getStore()!, currentUnit(database)!]
  const rollback = new Error('The savepoint is rolled back')
  return new Promise((opened, failed) => {
    const work = (): Promise<void> =>
      new Promise((succeed, fail) => {
        const unit = currentUnit(database)!
        function end(finishWork: () => void): Promise<void> {
          current.set(database, outer)
          if (mayBeLeftOpen) outer.onEnd = undefined
          finishWork()
          return ended
        }
        if (mayBeLeftOpen)
          outer.onEnd = () => {
            outer.connection.abortedBy ??= new RepositoryError(
              'A transaction that was started inside another was neither committed nor rolled back',
            )
            fail(rollback)
          }
        current.set(database, unit)
        opened({ unit, release: () => end(succeed), rollBack: () => end(() => fail(rollback)) })
      })
    const ended = atomically(scope, work, { caller: outer.caller, retries: false }).catch(
      (error: unknown) => {
        if (error !== rollback) throw error
      },
    )
    ended.catch(failed)
  })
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
      const result = await units
        .run(new Map(units.getStore()).set(database, unit), async () => work())
        .finally(() => close(unit))
      if (unit.connection.abortedBy) throw unit.connection.abortedBy
      return result
    } catch (error) {
      unit.isUndone = true
      throw error
    }
  }
  const isRace = (error: unknown): boolean => retries && error instanceof LostRace

  const outer = currentUnit(database)
  if (outer) {
    outer.onStatement?.()
    return inTurn(outer, scope.runtime.limits, () =>
      tryAgainIf(isRace, () => inSavepoint(outer, runIn)),
    )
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

async function close(unit: Unit): Promise<void> {
  unit.onEnd?.()
  // A call that was not awaited must not run on after the transaction has ended.
  do await unit.lastCall
  while (unit.lastCall)
  unit.isOpen = false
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
  const state: ConnectionState = { lastUsedAt: performance.now() }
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
      lastCall: undefined,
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
    outer,
    depth: outer.depth + 1,
    afterCommit: [],
    locks: new Set(outer.locks),
    onStatement: undefined,
    onEnd: undefined,
    lastCall: undefined,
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
