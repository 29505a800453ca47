// The short way to update or delete one row: all statements leave at once, and the COMMIT follows. The full save
// would look at the row first. So the answers are held against what that would have done, and in any doubt
// the transaction is rolled back and the full save takes over. That is also what explains a failure.

import type { QueryResult } from 'kysely'
import type { TableBehavior } from '../../api/behavior.js'
import type { Row, StoredValue, Value } from '../../api/values.js'
import { notFound, type FieldError } from '../../api/write-error.js'
import { wasLeftUnanswered } from '../../database/database-error.js'
import { NO_INPUTS, bind } from '../../database/parameter.js'
import type { Statement } from '../../database/prepared-query.js'
import type { ResultRecord } from '../../fetch/read-records.js'
import { readOutput } from '../../fetch/row-reader.js'
import { isRefusal } from '../../limits/limit-error.js'
import type { TableEntity } from '../../model/model.js'
import { Convoy, ConvoyError } from '../../run/convoy.js'
import { run } from '../../run/run.js'
import { currentUnit } from '../../run/transaction.js'
import type { Scope } from '../../runtime/scope.js'
import { referenceDecoder } from '../../values/decode.js'
import { encodeStored } from '../../values/encode.js'
import { isSameValue } from '../../values/store.js'
import { keyIn, marshal, pathsFor } from '../record-input.js'
import type { Session } from '../session.js'
import { writeAtomically } from '../violations.js'
import { branchesOf } from './branch-references.js'
import { deleteStatement, mayBeRewritten, updateStatements } from './change-statements.js'
import { needsReferenceCheck } from './check-references.js'
import { namesOf, valuesIn } from './find-rows.js'
import { hidingKeysOf } from './foreign-keys.js'
import { EXACT_KINDS } from './insert-rows.js'
import { validateValues } from './validate-row.js'

type Members = readonly (keyof TableBehavior)[]

/** The members of a behavior that play no part in the write. Any other needs the full save. */
const NO_PART: Members = [
  'beforeFind',
  'afterFind',
  'aroundUpdateAll',
  'locksParts',
  'finders',
  'methods',
  'properties',
]
const NO_PART_IN_UPDATES: Members = [...NO_PART, 'beforeDelete', 'afterDelete']
const NO_PART_IN_DELETES: Members = [
  ...NO_PART,
  'beforeMarshal',
  'beforeValidate',
  'beforeSave',
  'afterSave',
]

/** Undoes the short way. Made once, since an error's stack trace costs time. */
const IN_DOUBT = new Error('The full save must decide')

/** Reads the result of the row with this key, by column. Undefined where it does not find the row. */
type ReadResult = (key: Row, scope: Scope) => Promise<unknown>

/** Gives what `readResult` has given. Undefined if nothing was written, and the full save is needed. */
export async function updateAlone(
  session: Session,
  entity: TableEntity,
  data: Readonly<Row>,
  readResult: ReadResult,
  scope: Scope,
): Promise<unknown> {
  const { table } = entity
  const { database } = session.runtime
  const keys = keyToChange(session, entity, data, NO_PART_IN_UPDATES)
  const values = keys && plainValues(session, entity, data)
  if (!values) return undefined
  const columns = Object.keys(values).map((name) => table.columns.get(name)!)
  const assignments = columns.map((column) => ({
    column,
    spelled: database.dialect.spellValue(column, values[column.name] as StoredValue),
  }))
  const { lock, update } = updateStatements(database, table, assignments)
  const given = assignments.map(({ spelled: [, value] }) => value)

  /** Whether the full save, which writes only the values that differ from those in `record`, would have done the same. */
  function isAsInFull(record: ResultRecord, count: number): boolean {
    const unchanged = columns.filter((column, label) => {
      const previous = readOutput({ label, decode: referenceDecoder(column) }, record)
      return isSameValue(column, previous, values![column.name])
    })
    if (unchanged.length === columns.length) return count === 0
    return count === 1 && unchanged.every((column) => mayBeRewritten(column, database.dialect))
  }

  return attempt(session, entity, scope, false, async (inside) => {
    const locking = lock && send(lock, keys, given, inside)
    const updating = send(update, keys, given, inside)
    const reading = readResult(valuesIn(table.key, keys), inside)
    // The transaction must not end while one of them still runs.
    await Promise.allSettled([locking, updating, reading])
    const rows = (await locking)?.rows
    const count = Number((await updating).numAffectedRows)
    if (rows?.length === 0 && !table.hasRowSecurity) {
      const path = pathsFor(entity, [], data)(table.key[0]!.name)
      throw notFound(entity.type.name, Object.values(keyIn(entity, data, [])!), path)
    }
    const isRight = rows ? rows.length === 1 && isAsInFull(rows[0]!, count) : count === 1
    return isRight ? reading : undefined
  })
}

/** Gives whether there was such a row. Undefined if nothing was written, and the full deletion is needed. */
export async function deleteAlone(
  session: Session,
  entity: TableEntity,
  data: Readonly<Row>,
  scope: Scope,
): Promise<boolean | undefined> {
  const { table } = entity
  const keys = keyToChange(session, entity, data, NO_PART_IN_DELETES)
  if (!keys) return undefined
  const statement = deleteStatement(session.runtime.database, table)
  return attempt(session, entity, scope, true, async (inside) => {
    const count = Number((await send(statement, keys, [], inside)).numAffectedRows)
    // A trigger or a policy may have kept the row.
    const isMissing = count === 0 && !table.hasTriggers && !table.hasRowSecurity
    return count === 1 || (isMissing ? false : undefined)
  })
}

/** The stored values of the key in `data`, if no code and no rule of ours has a say in the write. */
function keyToChange(
  session: Session,
  entity: TableEntity,
  data: Readonly<Row>,
  harmless: Members,
): Value[] | undefined {
  const { table, typeTests } = entity
  const isPlain =
    !(session.caller.visitor ?? currentUnit(session.runtime.database)) &&
    !(table.isView || table.watchesStatements || typeTests.length > 0) &&
    table.canUndo !== false &&
    table.isLockable !== false &&
    table.key.every(({ kind, isArray }) => EXACT_KINDS.includes(kind) && !isArray) &&
    session.hasOnly(table, harmless)
  const key = isPlain && keyIn(entity, data, [])
  if (!key) return undefined
  const keys = table.key.map((column) => encodeStored(column, key[column.name]))
  return keys.every((part) => part !== undefined) ? keys : undefined
}

/** The stored values to write, if there are any, all are valid and none must be looked up first. */
function plainValues(session: Session, entity: TableEntity, data: Readonly<Row>): Row | undefined {
  const { table, relations } = entity
  if (Object.keys(data).some((name) => relations.has(name))) return undefined
  const errors: FieldError[] = []
  const values = marshal(entity, data, [], errors)
  for (const { name } of table.key) delete values[name]
  validateValues(table, values, (message) => void errors.push({ path: [], message }))
  const lookedUp = [
    ...hidingKeysOf(session, table).flatMap(({ key }) => key.columns),
    ...branchesOf(session, table).flatMap(({ reference }) => namesOf(reference.columns)),
  ]
  const isPlain = (name: string): boolean => {
    const { kind, isReadable } = table.columns.get(name)!
    // How a geometry is written depends on the value that it replaces.
    if (kind === 'other' || isReadable === false) return false
    return !lookedUp.includes(name) && !needsReferenceCheck(session, table, name)
  }
  const names = Object.keys(values)
  return errors.length === 0 && names.length > 0 && names.every(isPlain) ? values : undefined
}

/** Runs `work` in a transaction whose first statements leave together. It is undone if `work` gives undefined. */
async function attempt<T>(
  session: Session,
  entity: TableEntity,
  scope: Scope,
  isDelete: boolean,
  work: (inside: Scope) => Promise<T | undefined>,
): Promise<T | undefined> {
  async function inTransaction(): Promise<T> {
    const inside = scope.within(session.db)
    Convoy.start(inside)
    const outcome = await work(inside)
    if (outcome === undefined) throw IN_DOUBT
    return outcome
  }
  try {
    return await writeAtomically(session, entity, inTransaction, { isDelete })
  } catch (error) {
    if (error === IN_DOUBT) return undefined
    if (!(error instanceof ConvoyError)) throw error
    const { cause } = error
    if (isRefusal(cause) || wasLeftUnanswered(cause, session.runtime.database.dialect)) throw cause
    return undefined
  }
}

function send(
  statement: Statement,
  keys: readonly Value[],
  values: readonly unknown[],
  scope: Scope,
): Promise<QueryResult<ResultRecord>> {
  const bindings = { ...NO_INPUTS, keys, values, lookups: [] }
  const parameters = statement.compiled.parameters.map((value) => bind(value, bindings))
  return run(statement, parameters, scope)
}
