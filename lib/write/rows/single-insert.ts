import type { QueryResult } from 'kysely'
import type { TableBehavior } from '../../api/behavior.js'
import { clientError } from '../../api/errors.js'
import type { Row } from '../../api/values.js'
import { heldBack } from '../../api/write-error.js'
import type { Statement } from '../../database/prepared-query.js'
import type { ResultRecord } from '../../fetch/read-records.js'
import { readOutput } from '../../fetch/row-reader.js'
import { confirmModel, confirmResultTypes } from '../../migrations/recovery.js'
import type { ColumnField, TableEntity } from '../../model/model.js'
import { run } from '../../run/run.js'
import { currentUnit } from '../../run/transaction.js'
import { withWriteSlot } from '../../run/write-slots.js'
import type { Scope } from '../../runtime/scope.js'
import { Hooks } from '../hooks.js'
import { marshal, pathsFor } from '../record-input.js'
import type { Session } from '../session.js'
import { nameUnfitFields } from '../unfit-values.js'
import { explainViolations } from '../violations.js'
import { branchesOf } from './branch-references.js'
import { checkReferences } from './check-references.js'
import { hidingKeysOf } from './foreign-keys.js'
import { counterOf, insertStatement } from './insert-statement.js'
import { rejectMissing, validateValues } from './validate-row.js'

/** The members of a behavior that play no part in an insert. Any other needs the full save. */
const NO_PART_IN_INSERTS: readonly (keyof TableBehavior)[] = [
  'beforeFind',
  'inLanguage',
  'beforeLock',
  'beforeDelete',
  'afterDelete',
  'aroundUpdateAll',
  'locksParts',
  'versionColumn',
  'finders',
  'methods',
  'properties',
]

/** Whether inserting `data` is one statement that nothing else depends on, and so needs no full save. */
export function canInsertAlone(
  session: Session,
  { table, relations, typeTests }: TableEntity,
  data: Readonly<Row>,
): boolean {
  const { database } = session.runtime
  const { visitor, settings } = session.caller
  const stopsInTime = database.cancelsItself || !database.dialect.limitTransaction
  const givesRow = table.canReturn !== false || counterOf(database, table) !== undefined
  const isPlainTable = !table.hasTriggers && givesRow && typeTests.length === 0
  return (
    stopsInTime &&
    isPlainTable &&
    !(visitor ?? settings ?? currentUnit(database)) &&
    session.hasOnly(table, NO_PART_IN_INSERTS) &&
    !Object.keys(data).some((name) => relations.has(name)) &&
    hidingKeysOf(session, table).length + branchesOf(session, table).length === 0
  )
}

/** Returns the new record with these fields. Undefined if nothing was written, and the full save is needed. */
export async function insertAlone(
  session: Session,
  entity: TableEntity,
  data: Readonly<Row>,
  fields: readonly ColumnField[],
  scope: Scope,
): Promise<Row | undefined> {
  const { table } = entity
  const { database } = session.runtime
  const hooks = new Hooks(session)
  const pathOf = pathsFor(entity, [], data)
  const values = marshal(entity, data, [], hooks.errors)
  const counted = table.canReturn === false ? counterOf(database, table) : undefined
  if (counted && counted.name in values) return undefined
  await checkReferences(hooks, table, [{ values, pathOf }], 'unenforced')
  validateValues(table, values, hooks.rejectAt(pathOf))
  rejectMissing(table, values, hooks.rejectAt(pathOf))
  if (hooks.errors.length > 0) await checkReferences(hooks, table, [{ values, pathOf }], 'enforced')
  hooks.assertValid()

  const returned = fields.map(({ column }) => column)
  const [statement, parameters] = insertStatement(database, table, values, returned)
  const result = await explainViolations(session, { table, pathOf, values }, () =>
    withWriteSlot(scope.runtime, scope.deadline, () => send(statement, parameters, scope)),
  ).catch(nameUnfitFields)
  if (!result) return undefined
  const { rows, numAffectedRows } = result
  if ((fields.length > 0 ? rows.length : Number(numAffectedRows)) === 0) {
    // The driver has not found the row by its counter, and has rolled it back.
    if (counted) return undefined
    throw heldBack('insert', [])
  }
  scope.noteCommit(scope.operation.writingFor!)
  const { resultTypes } = statement
  if (resultTypes.unexpected) await confirmResultTypes(resultTypes, scope).catch(failAfterCommit)
  try {
    return Object.fromEntries(
      fields.map(({ name, decode }, label) => [name, readOutput({ label, decode }, rows[0]!)]),
    )
  } catch (error) {
    await confirmModel(scope).catch(failAfterCommit)
    throw error
  }
}

/** Undefined after a deadlock, which the full save knows how to retry. */
async function send(
  statement: Statement,
  parameters: readonly unknown[],
  scope: Scope,
): Promise<QueryResult<ResultRecord> | undefined> {
  try {
    return await run(statement, parameters, scope)
  } catch (error) {
    const { dialect } = scope.runtime.database
    if (dialect.failureOf(error) === 'deadlock') return undefined
    if (!dialect.isOutdated?.(error)) throw error
    await confirmModel(scope)
    // The model is right, and this connection had prepared the statement before the migration.
    return run({ ...statement, name: undefined }, parameters, scope)
  }
}

function failAfterCommit(): never {
  throw clientError(
    'DATABASE_ERROR',
    'The record was saved, but cannot be given: its table has just changed. Do not send it again',
  )
}
