import type { QueryResult } from 'kysely'
import { LRUCache } from 'lru-cache'
import type { TableBehavior } from '../../api/behavior.js'
import { clientError } from '../../api/errors.js'
import type { Row, StoredValue } from '../../api/values.js'
import { heldBack } from '../../api/write-error.js'
import { STORES_VALUES } from '../../database/dialect.js'
import { nameFor, type Statement } from '../../database/prepared-query.js'
import type { ResultRecord } from '../../fetch/read-records.js'
import { readOutput } from '../../fetch/row-reader.js'
import { confirmModel, confirmResultTypes } from '../../migrations/recovery.js'
import type { ColumnField, TableEntity } from '../../model/model.js'
import { idOf } from '../../plan/identity.js'
import { run } from '../../run/run.js'
import { currentUnit } from '../../run/transaction.js'
import { withWriteSlot } from '../../run/write-slots.js'
import type { Scope } from '../../runtime/scope.js'
import { ResultTypes } from '../../sql/statements/result-types.js'
import { remember } from '../../util/collections.js'
import { Hooks } from '../hooks.js'
import { marshal, pathsFor } from '../record-input.js'
import type { Session } from '../session.js'
import { nameUnfitFields } from '../unfit-values.js'
import { explainViolations } from '../violations.js'
import { branchesOf } from './branch-references.js'
import { checkReferences } from './check-references.js'
import { hidingKeysOf } from './foreign-keys.js'
import { insertSql } from './insert-sql.js'
import { rejectMissing, validateValues } from './validate-row.js'

type Insert = Statement & { readonly resultTypes: ResultTypes }

const statements = new LRUCache<string, Insert>({ max: 200 })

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

/** Whether inserting `data` is one statement that nothing else depends on, and so needs no transaction. */
export function canInsertAlone(
  session: Session,
  { table, relations, typeTests }: TableEntity,
  data: Readonly<Row>,
): boolean {
  const { database } = session.runtime
  const { visitor, settings } = session.caller
  const stopsInTime = database.cancelsItself || !database.dialect.limitTransaction
  const isPlainTable = !table.hasTriggers && table.canReturn !== false && typeTests.length === 0
  return (
    stopsInTime &&
    isPlainTable &&
    !(visitor ?? settings ?? currentUnit(database)) &&
    session.hasOnly(table, NO_PART_IN_INSERTS) &&
    !Object.keys(data).some((name) => relations.has(name)) &&
    hidingKeysOf(session, table).length + branchesOf(session, table).length === 0
  )
}

/** Returns the new record with these fields. */
export async function insertAlone(
  session: Session,
  entity: TableEntity,
  data: Readonly<Row>,
  fields: readonly ColumnField[],
  scope: Scope,
): Promise<Row> {
  const { table } = entity
  const { plain, dialect, pipelinesInserts } = session.runtime.database
  const hooks = new Hooks(session)
  const pathOf = pathsFor(entity, [], data)
  const values = marshal(entity, data, [], hooks.errors)
  await checkReferences(hooks, table, [{ values, pathOf }], 'unenforced')
  validateValues(table, values, hooks.rejectAt(pathOf))
  rejectMissing(table, values, hooks.rejectAt(pathOf))
  if (hooks.errors.length > 0) await checkReferences(hooks, table, [{ values, pathOf }], 'enforced')
  hooks.assertValid()

  const columns = [...table.columns.values()].filter(({ name }) => Object.hasOwn(values, name))
  const spelled = columns.map((column) =>
    dialect.spellValue(column, values[column.name] as StoredValue),
  )
  const frames = spelled.map(([before, , after]) => before + after)
  const shape = `${idOf(table)} ${fields.map(idOf).join()} ${columns.map(idOf).join()} ${frames.join()}`
  const statement = remember<string, Insert>(statements, shape, () => {
    const returned = fields.map(({ column }) => column)
    const compiled = insertSql(dialect, table, [values], returned).compile(plain)
    // Pipelined inserts share one commit. One that waits for another's unique value would hold up the rest.
    const mayWait = table.indexes.some(
      (index) => index.isUnique && index.columns.some((name) => name === null || name in values),
    )
    const resultTypes = new ResultTypes(dialect, returned)
    return {
      compiled,
      resultTypes,
      onColumnTypes: resultTypes.note,
      // Sent again blindly, it would commit values that were checked against the old columns.
      failsIfOutdated: true,
      name: nameFor(compiled.sql),
      needs: STORES_VALUES,
      isRead: false,
      takesTextRows: fields.length > 0,
      mayBePipelined: pipelinesInserts && fields.length > 0 && !mayWait,
    }
  })

  const parameters = spelled.map(([, value]) => value)
  const { rows, numAffectedRows } = await explainViolations(
    session,
    { table, pathOf, values },
    () => withWriteSlot(scope.runtime, scope.deadline, () => send(statement, parameters, scope)),
  ).catch(nameUnfitFields)
  if ((fields.length > 0 ? rows.length : Number(numAffectedRows)) === 0)
    throw heldBack('insert', [])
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

async function send(
  statement: Statement,
  parameters: readonly unknown[],
  scope: Scope,
): Promise<QueryResult<ResultRecord>> {
  try {
    return await run(statement, parameters, scope)
  } catch (error) {
    if (!scope.runtime.database.dialect.isOutdated?.(error)) throw error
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
