import type { QueryResult } from 'kysely'
import { LRUCache } from 'lru-cache'
import type { Row, StoredValue } from '../../api/values.js'
import { heldBack } from '../../api/write-error.js'
import { STORES_VALUES } from '../../database/dialect.js'
import type { PreparedQuery } from '../../database/prepared-query.js'
import { readOutput } from '../../fetch/row-reader.js'
import type { ColumnField, TableEntity } from '../../model/model.js'
import { idOf } from '../../plan/identity.js'
import { pipelineFor } from '../../run/pipeline.js'
import type { ResultRecord } from '../../run/run.js'
import { currentUnit } from '../../run/transaction.js'
import { withWriteSlot } from '../../run/write-slots.js'
import type { Scope } from '../../runtime/scope.js'
import { nameFor } from '../../sql/statements/statement-cache.js'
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

const statements = new LRUCache<string, Omit<PreparedQuery, 'parameters'>>({ max: 200 })

/** Whether inserting `data` is one statement that nothing else depends on, and so needs no transaction. */
export function canInsertAlone(
  session: Session,
  { table, relations, typeTests }: TableEntity,
  data: Readonly<Row>,
): boolean {
  const { database } = session.runtime
  return (
    (database.cancelsItself || !database.dialect.limitTransaction) &&
    !session.caller.visitor &&
    !session.caller.settings &&
    !table.hasTriggers &&
    typeTests.length === 0 &&
    table.canReturn !== false &&
    !Object.keys(data).some((name) => relations.has(name)) &&
    !session.has(
      table,
      'rowCondition',
      'beforeMarshal',
      'beforeValidate',
      'beforeSave',
      'afterSave',
      'afterCommit',
      'afterFind',
      'writesInTurn',
    ) &&
    hidingKeysOf(session, table).length === 0 &&
    branchesOf(session, table).length === 0 &&
    !currentUnit(database)
  )
}

/** Returns the new record with these fields. */
export async function insertAlone(
  session: Session,
  entity: TableEntity,
  data: Readonly<Row>,
  fields: readonly ColumnField[],
  { deadline, log }: Scope,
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
  const shape = `${idOf(table)} ${fields.map(idOf).join()} ${columns.map((column, index) => `${idOf(column)}${spelled[index]![0]}${spelled[index]![2]}`).join()}`
  const statement = remember<string, Omit<PreparedQuery, 'parameters'>>(statements, shape, () => {
    const compiled = insertSql(
      dialect,
      table,
      [values],
      fields.map(({ column }) => column),
    ).compile(plain)
    const { query, queryId, sql } = compiled
    return { query, queryId, sql, statementName: nameFor(sql) }
  })

  const start = performance.now()
  // Inserts that arrive together share a commit, unless one could wait for a unique value.
  const mayWait = table.indexes.some(
    (index) => index.isUnique && index.columns.some((name) => name === null || name in values),
  )
  const isShared = pipelinesInserts && fields.length > 0 && !mayWait
  const { rows, numAffectedRows } = await explainViolations(session, { table, pathOf }, () =>
    withWriteSlot(session.runtime, deadline, async (): Promise<QueryResult<ResultRecord>> => {
      deadline.assertNotPassed()
      const sql =
        dialect.withSettings?.(statement.sql, STORES_VALUES)(deadline.remainingMs) ?? statement.sql
      // Not raced against the deadline: only the database can tell whether it was stopped in time.
      const query: PreparedQuery = {
        query: statement.query,
        queryId: statement.queryId,
        sql,
        parameters: spelled.map(([, value]) => value),
        statementName: statement.statementName,
        takesTextRows: fields.length > 0,
        deadline,
        needs: STORES_VALUES,
      }
      return isShared
        ? { rows: await pipelineFor(statement, plain, dialect).run(query) }
        : plain.getExecutor().executeQuery(query)
    }),
  )
  log.debug({ sql: statement.sql, durationMs: performance.now() - start }, 'Ran a statement')
  if ((fields.length > 0 ? rows.length : Number(numAffectedRows)) === 0)
    throw heldBack('insert', [])
  return Object.fromEntries(
    fields.map(({ name, decode }, label) => [name, readOutput({ label, decode }, rows[0]!)]),
  )
}
