import { GraphQLError } from 'graphql'
import { RepositoryError } from '../api/errors.js'
import { WriteError } from '../api/write-error.js'
import { databaseError, isOutage } from '../database/database-error.js'
import { isRefusal } from '../limits/limit-error.js'
import { currentUnit } from '../run/transaction.js'
import type { Runtime } from '../runtime/runtime.js'
import type { Scope } from '../runtime/scope.js'
import type { ResultTypes } from '../sql/statements/result-types.js'
import { UnreadableValue } from '../values/stored.js'

// Work that meets a migration fails, at a statement, a decoder or `confirmModel`. Its caller passes the error
// to `awaitNewerModel`, and starts the work again if that returns.

const falselyAlarmed = new WeakSet<Scope>()

export class OutdatedModel extends GraphQLError {
  constructor() {
    super('The tables changed while this was running. Try again', {
      extensions: { code: 'DATABASE_ERROR' },
    })
  }
}

/**
 * For work that would give a wrong answer if the catalog had changed, and has a sign that it may have.
 * Throws an `OutdatedModel` if it has.
 */
export async function confirmModel(scope: Scope): Promise<void> {
  const { runtime, deadline, log } = scope
  const { follower, database } = runtime
  const unit = currentUnit(database)
  try {
    // A transaction looks on its own connection, since the pool may have no other.
    const mayHaveChanged = !unit || (await follower.showsChange(unit.db))
    if (unit && mayHaveChanged && !unit.caller.settings) throw new OutdatedModel()
    // Under a request's own session settings, the same tables may give another stamp. So the pool decides.
    if (mayHaveChanged) await deadline.race(follower.check())
  } catch (error) {
    if (error instanceof OutdatedModel || isRefusal(error)) throw error
    throw databaseError(error, runtime, log)
  }
  if (follower.latest !== runtime) throw new OutdatedModel()
}

/** `confirmModel`, if a result has come in other types than the model expects. */
export async function confirmResultTypes(types: ResultTypes, scope: Scope): Promise<void> {
  const { unexpected } = types
  if (unexpected === undefined) return
  await confirmModel(scope)
  types.tolerate(unexpected)
}

/** Throws `error` again, unless a migration may have caused it and the app now has a newer model. */
export async function awaitNewerModel(error: unknown, scope: Scope): Promise<void> {
  const { runtime, deadline, operation } = scope
  const { follower, database } = runtime
  // Only whoever began a transaction can repeat it.
  if (!mayComeFromMigration(error, runtime) || currentUnit(database)) throw error
  if (follower.latest === runtime) await deadline.race(follower.check()).catch(() => {})
  if (follower.latest !== runtime) return
  // A transaction sees only that the stamp has changed, as it also does after a TRUNCATE. Now it is renewed.
  if (!(error instanceof OutdatedModel) || falselyAlarmed.has(operation)) throw error
  falselyAlarmed.add(operation)
}

/** As `awaitNewerModel`, for a write. A table without transactions has kept what was written before the error. */
export async function awaitNewerModelToWrite(error: unknown, scope: Scope): Promise<void> {
  await awaitNewerModel(error, scope)
  if (scope.runtime.model.tables.used.some(({ canUndo }) => canUndo === false)) throw error
}

function mayComeFromMigration(error: unknown, { database }: Runtime): boolean {
  if (error instanceof UnreadableValue || error instanceof RepositoryError) return true
  if (error instanceof WriteError) return error.code === 'VALIDATION_FAILED'
  if (error instanceof GraphQLError)
    return error.extensions.code === 'DATABASE_ERROR' || error.extensions.code === 'BAD_USER_INPUT'
  return database.isDriverError(error) && !isOutage(error, database.dialect)
}
