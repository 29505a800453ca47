import { LRUCache } from 'lru-cache'
import type { TableBehavior } from '../../api/behavior.js'
import type { Row, StoredValue } from '../../api/values.js'
import { heldBack } from '../../api/write-error.js'
import { STORES_VALUES } from '../../database/dialect.js'
import { nameFor, type Statement } from '../../database/prepared-query.js'
import type { ResultRecord } from '../../fetch/read-records.js'
import { readOutput } from '../../fetch/row-reader.js'
import type { ColumnField, TableEntity } from '../../model/model.js'
import { idOf } from '../../plan/identity.js'
import { run } from '../../run/run.js'
import { currentUnit } from '../../run/transaction.js'
import { withWriteSlot } from '../../run/write-slots.js'
import type { Scope } from '../../runtime/scope.js'
import { remember } from '../../util/collections.js'
import { Hooks } from '../hooks.js'
import { marshal, pathsFor } from '../record-input.js'
import type { Session } from '../session.js'
import { explainViolations } from '../violations.js'
import { branchesOf } from './branch-references.js'
import { checkReferences } from './check-references.js'
import { hidingKeysOf } from './foreign-keys.js'
import { insertSql } from './insert-sql.js'
import { rejectMissing, validateValues } from './validate-row.js'

const statements = new LRUCache<string, Statement>({ max: 200 })

/** The members of a behavior that play no part in an insert. Any other needs the full save. */
const NO_PART_IN_INSERTS: readonly (keyof TableBehavior)[] = [
  'beforeFind',
  'inLanguage',
  'beforeLock',
  'beforeDelete',
  'afterDelete',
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
  const statement = remember<string, Statement>(statements, shape, () => {
    const returned = fields.map(({ column }) => column)
    const compiled = insertSql(dialect, table, [values], returned).compile(plain)
    // Pipelined inserts share one commit. One that waits for another's unique value would hold up the rest.
    const mayWait = table.indexes.some(
      (index) => index.isUnique && index.columns.some((name) => name === null || name in values),
    )
    return {
      compiled,
      name: nameFor(compiled.sql),
      needs: STORES_VALUES,
      isRead: false,
      takesTextRows: fields.length > 0,
      mayBePipelined: pipelinesInserts && fields.length > 0 && !mayWait,
    }
  })

  const parameters = spelled.map(([, value]) => value)
  const { rows, numAffectedRows } = await explainViolations(session, { table, pathOf }, () =>
    withWriteSlot(scope.runtime, scope.deadline, () =>
      run<ResultRecord>(statement, parameters, scope),
    ),
  )
  if ((fields.length > 0 ? rows.length : Number(numAffectedRows)) === 0)
    throw heldBack('insert', [])
  return Object.fromEntries(
    fields.map(({ name, decode }, label) => [name, readOutput({ label, decode }, rows[0]!)]),
  )
}
