import type { QueryResult } from 'kysely'
import type { Column } from '../../api/catalog.js'
import type { Row, StoredValue, Value } from '../../api/values.js'
import { notFound } from '../../api/write-error.js'
import { NO_INPUTS, bind } from '../../database/parameter.js'
import type { Statement } from '../../database/prepared-query.js'
import type { ResultRecord } from '../../fetch/read-records.js'
import { readOutput } from '../../fetch/row-reader.js'
import type { TableEntity } from '../../model/model.js'
import { run } from '../../run/run.js'
import type { Scope } from '../../runtime/scope.js'
import { referenceDecoder } from '../../values/decode.js'
import { encodeStored } from '../../values/encode.js'
import { isSameValue } from '../../values/store.js'
import { keyIn, pathsFor } from '../record-input.js'
import type { Session } from '../session.js'
import { deleteStatement, mayBeRewritten, updateStatements } from './change-statements.js'
import { valuesIn } from './find-rows.js'
import { EXACT_KINDS } from './insert-rows.js'
import { hasShortWay, plainValues, stampedIn, tryShortWay } from './short-way.js'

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
  const keys = hasShortWay(session, entity, 'update') && keyToChange(entity, data)
  const values = keys && (await plainValues(session, entity, data, 'update'))
  if (!values) return undefined
  const stamped = stampedIn(session, table)
  const assignments = Object.entries(values).map(([name, value]) => {
    const column = table.columns.get(name)!
    const spelled = database.dialect.spellValue(column, value as StoredValue)
    return { column, spelled, isStamp: stamped.includes(name) }
  })
  const columns = assignments.flatMap(({ column, isStamp }) => (isStamp ? [] : column))
  // How a geometry is written depends on the value that it replaces.
  const isOdd = ({ kind, isReadable }: Column): boolean => kind === 'other' || isReadable === false
  if (columns.some(isOdd)) return undefined
  const isRewritable = (column: Column): boolean => mayBeRewritten(column, database.dialect)
  const needsOldValues = !columns.every(isRewritable)
  // If one of those turns out to be the new value, the update is rolled back and made again. That would not undo all that
  // a trigger may have done, such as to draw from a sequence or write to a MyISAM table.
  if (table.hasTriggers && needsOldValues) return undefined
  const { lock, update, secondRow } = updateStatements(database, table, assignments)
  const given = assignments.map(({ spelled: [, value] }) => value)

  /** Whether the full save, which writes only the values that differ from those in `record`, would have done the same. */
  const isAsInFull = (record: ResultRecord, count: number): boolean => {
    const unchanged = columns.filter((column, label) => {
      const previous = readOutput({ label, decode: referenceDecoder(column) }, record)
      return isSameValue(column, previous, values[column.name])
    })
    if (unchanged.length === columns.length) return count === 0
    return count === 1 && unchanged.every(isRewritable)
  }

  return tryShortWay(session, entity, 'update', scope, async (inside) => {
    const locking = needsOldValues ? send(lock, keys, given, inside) : undefined
    const updating = send(update, keys, given, inside)
    // The UPDATE's count may leave out unchanged rows, so it does not prove that the key names only one.
    const checking = locking ? undefined : send(secondRow, keys, given, inside)
    const reading = readResult(valuesIn(table.key, keys), inside)
    // The transaction must not end while one of them still runs.
    await Promise.allSettled([locking, updating, checking, reading])
    const count = Number((await updating).numAffectedRows)
    if (count === 1 && checking) return (await checking).rows.length === 0 ? reading : undefined
    // If no row was written, only a look tells an unchanged one from a missing one.
    const { rows } = await (locking ?? send(lock, keys, given, inside))
    if (rows.length === 0 && !table.hasRowSecurity) {
      const path = pathsFor(entity, [], data)(table.key[0]!.name)
      throw notFound(entity.type.name, Object.values(keyIn(entity, data, [])!), path)
    }
    return rows.length === 1 && isAsInFull(rows[0]!, count) ? reading : undefined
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
  const keys = hasShortWay(session, entity, 'delete') && keyToChange(entity, data)
  if (!keys) return undefined
  const statement = deleteStatement(session.runtime.database, table)
  return tryShortWay(session, entity, 'delete', scope, async (inside) => {
    const count = Number((await send(statement, keys, [], inside)).numAffectedRows)
    // A trigger or a policy may have kept the row.
    const isMissing = count === 0 && !table.hasTriggers && !table.hasRowSecurity
    return count === 1 || (isMissing ? false : undefined)
  })
}

/** The stored values of the key in `data`, if the database is sure to compare them as the full save has it. */
function keyToChange(entity: TableEntity, data: Readonly<Row>): Value[] | undefined {
  const { key, isLockable } = entity.table
  const isExact = key.every(({ kind, isArray }) => EXACT_KINDS.includes(kind) && !isArray)
  const given = isExact && isLockable !== false && keyIn(entity, data, [])
  if (!given) return undefined
  const keys = key.map((column) => encodeStored(column, given[column.name]))
  return keys.every((part) => part !== undefined) ? keys : undefined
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
