import { AsyncLocalStorage } from 'node:async_hooks'
import { sql, type KyselyPlugin } from 'kysely'
import type { AnyKysely } from '../api/sql.js'
import { WriteError } from '../api/write-error.js'
import type { Database } from '../database/database.js'
import type { Deadline } from '../limits/deadline.js'
import type { Caller } from '../runtime/caller.js'
import type { Runtime } from '../runtime/runtime.js'
import { withWriteSlot } from './write-slots.js'

const MAX_ATTEMPTS = 4

/** A transaction, or a savepoint in one. */
export interface Unit {
  readonly db: AnyKysely
  /** Whose session settings it has. */
  readonly caller: Caller
  readonly depth: number
  readonly afterCommit: (() => Promise<void>)[]
  /** The locks that it holds. The server may let go of a savepoint's when that is undone. */
  readonly locks: Set<string>
  /** Whether the connection has taken any lock. */
  readonly connection: { hasLocked: boolean }
  /** When its statements are stopped. After that, it is not committed. */
  readonly deadline: Deadline | undefined
  /** Told before each statement, with its text if that is known. It may throw. */
  onStatement?: (text?: string) => void
  /** The error with which the database has ended the whole transaction, as MySQL does on a deadlock. */
  readonly aborted: { by?: Error }
  /** Savepoints nest, so calls that are started together must take turns. */
  lastCall: Promise<unknown>
  isOpen: boolean
}

export interface TransactionOptions {
  readonly caller: Caller
  /** Whether `work` may run again after it has given way to another write. */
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
  // Another statement would be committed on its own.
  if (unit.aborted.by) throw unit.aborted.by
  return unit
}

export function noteStatement(database: Database, text?: string): void {
  currentUnit(database)?.onStatement?.(text)
}

/** Notes the statements that the host's code builds on a transaction. */
export function notingPlugin(database: Database): KyselyPlugin {
  return {
    transformQuery({ node, queryId }) {
      currentUnit(database)?.onStatement?.(
        database.plain.getExecutor().compileQuery(node, queryId).sql,
      )
      return node
    },
    transformResult: async ({ result }) => result,
  }
}

export function noteFailure(database: Database, error: unknown): void {
  const unit = units.getStore()?.get(database)
  const { dialect } = database
  if (unit && dialect.deadlockEndsTransaction && dialect.failureOf(error) === 'deadlock')
    unit.aborted.by ??= error as Error
}

/** All of `work` or none of it. Inside another call, it is part of that one's transaction. */
export async function atomically<T>(
  runtime: Runtime,
  work: () => Promise<T>,
  { caller, retries = true, deadline, onCommit }: TransactionOptions,
): Promise<T> {
  const { database } = runtime
  async function runIn(unit: Unit): Promise<T> {
    try {
      const result = await units.run(new Map(units.getStore()).set(database, unit), work)
      if (unit.aborted.by) throw unit.aborted.by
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
  const [result, afterCommit] = await withWriteSlot(runtime, deadline, () =>
    tryAgainIf(mayRetry, () => inTransaction(database, caller, deadline, runIn)),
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
  { plain, dialect, mayHideRollback, cancelsItself }: Database,
  caller: Caller,
  deadline: Deadline | undefined,
  runIn: (unit: Unit) => Promise<T>,
): Promise<[T, Unit['afterCommit']]> {
  const state = { hasLocked: false }
  async function run(db: AnyKysely): Promise<[T, Unit['afterCommit']]> {
    deadline?.assertNotPassed()
    const endLimit =
      deadline && !cancelsItself ? await dialect.limitTransaction?.(db, plain, deadline) : undefined
    const unit: Unit = {
      db,
      caller,
      depth: 0,
      afterCommit: [],
      locks: new Set(),
      connection: state,
      deadline,
      aborted: {},
      lastCall: Promise.resolve(),
      isOpen: true,
    }
    const result = await runIn(unit).finally(endLimit)
    // Fails if `work` has caught an error that ended the transaction.
    if (mayHideRollback) await sql`select 1`.execute(db)
    deadline?.assertNotPassed()
    return [result, unit.afterCommit]
  }

  return caller
    .through(plain)
    .connection()
    .execute(async (connection) => {
      try {
        // So that whoever has waited for a lock sees what its holder wrote.
        return await connection.transaction().setIsolationLevel('read committed').execute(run)
      } finally {
        // If this fails, the connection is gone and its locks with it.
        if (state.hasLocked) await dialect.unlock?.execute(connection).catch(() => {})
      }
    })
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
      .catch(() => (unit.aborted.by ??= error as Error))
    throw error
  }
}
