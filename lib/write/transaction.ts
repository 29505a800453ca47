import { AsyncLocalStorage } from 'node:async_hooks'
import { sql } from 'kysely'
import type { AnyKysely } from '../api/sql.js'
import type { Database } from '../database/database.js'
import { remember } from '../util/collections.js'

const MAX_ATTEMPTS = 4

/** A transaction, or a savepoint in one. */
export interface Unit {
  readonly db: AnyKysely
  readonly depth: number
  readonly afterCommit: (() => Promise<void>)[]
  readonly locks: Set<string>
  /** The error with which the database has ended the whole transaction, as MySQL does on a deadlock. */
  readonly aborted: { by?: Error }
  /** Savepoints nest, so calls that are started together must take turns. */
  lastCall: Promise<unknown>
  isOpen: boolean
}

const units = new WeakMap<Database, AsyncLocalStorage<Unit>>()

export function currentUnit(database: Database): Unit | undefined {
  const unit = units.get(database)?.getStore()
  if (!unit?.isOpen) return undefined
  // Another statement would be committed on its own.
  if (unit.aborted.by) throw unit.aborted.by
  return unit
}

export function noteFailure(database: Database, error: unknown): void {
  const unit = units.get(database)?.getStore()
  const { dialect } = database
  if (unit && dialect.deadlockEndsTransaction && dialect.failureOf(error) === 'deadlock')
    unit.aborted.by ??= error as Error
}

/** All of `work` or none of it. Inside another call, it is part of that one's transaction. */
export async function atomically<T>(
  database: Database,
  work: () => Promise<T>,
  { retries = true } = {},
): Promise<T> {
  const storage = remember(units, database, () => new AsyncLocalStorage<Unit>())
  async function runIn(unit: Unit): Promise<T> {
    try {
      const result = await storage.run(unit, work)
      if (unit.aborted.by) throw unit.aborted.by
      return result
    } finally {
      // A call that was not awaited must not run on after the transaction has ended.
      for (let last; last !== unit.lastCall;) await (last = unit.lastCall)
      unit.isOpen = false
    }
  }

  const outer = currentUnit(database)
  if (outer) {
    const result = outer.lastCall.then(() => inSavepoint(outer, runIn))
    outer.lastCall = result.catch(() => {})
    return result
  }
  for (let attempt = 1; ; attempt++) {
    const afterCommit: Unit['afterCommit'] = []
    let result: T
    try {
      result = await inTransaction(database, (db, locks) =>
        runIn({
          db,
          depth: 0,
          afterCommit,
          locks,
          aborted: {},
          lastCall: Promise.resolve(),
          isOpen: true,
        }),
      )
    } catch (error) {
      if (retries && attempt < MAX_ATTEMPTS && database.dialect.failureOf(error) === 'deadlock')
        continue
      throw error
    }
    for (const callback of afterCommit) await callback()
    return result
  }
}

function inTransaction<T>(
  { plain, dialect, mayHideRollback }: Database,
  work: (db: AnyKysely, locks: Set<string>) => Promise<T>,
): Promise<T> {
  const locks = new Set<string>()
  return plain.connection().execute(async (connection) => {
    try {
      // So that whoever has waited for a lock sees what its holder wrote.
      return await connection
        .transaction()
        .setIsolationLevel('read committed')
        .execute(async (db) => {
          const result = await work(db, locks)
          // Fails if `work` has caught an error that ended the transaction.
          if (mayHideRollback) await sql`select 1`.execute(db)
          return result
        })
    } finally {
      // If this fails, the connection is gone and its locks with it.
      if (locks.size > 0) await dialect.unlock?.execute(connection).catch(() => {})
    }
  })
}

async function inSavepoint<T>(outer: Unit, runIn: (unit: Unit) => Promise<T>): Promise<T> {
  const unit: Unit = {
    ...outer,
    depth: outer.depth + 1,
    afterCommit: [],
    lastCall: Promise.resolve(),
    isOpen: true,
  }
  const savepoint = sql.id(`typograph_${unit.depth}`)
  await sql`savepoint ${savepoint}`.execute(unit.db)
  try {
    const result = await runIn(unit)
    await sql`release savepoint ${savepoint}`.execute(unit.db)
    outer.afterCommit.push(...unit.afterCommit)
    return result
  } catch (error) {
    await sql`rollback to savepoint ${savepoint}`
      .execute(unit.db)
      .catch(() => (unit.aborted.by ??= error as Error))
    throw error
  }
}
