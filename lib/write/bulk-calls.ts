import { isExpression, sql } from 'kysely'
import type { Sql } from '../api/sql.js'
import type { Row } from '../api/values.js'
import { invalid } from '../api/write-error.js'
import type { TableEntity } from '../model/model.js'
import { chunksOf } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'
import { anyRowOf } from './find-rows.js'
import { whereSql } from './find.js'
import { Hooks } from './hooks.js'
import { assertHasKey, marshal, pathsFor } from './record-input.js'
import { checkReferences } from './references.js'
import { deleteRows } from './row-deleter.js'
import { SessionStore } from './session-store.js'
import type { Session } from './session.js'
import { validateValues } from './validate-row.js'
import { explainViolations, writeAtomically } from './violations.js'

export async function updateAll(
  session: Session,
  entity: TableEntity,
  data: Readonly<Row>,
  where: Readonly<Row>,
): Promise<number> {
  const { table } = entity
  const condition = await conditionFor('updateAll', session, entity, where)
  const hooks = new Hooks(session)
  const pathOf = pathsFor(entity, [], data)
  const values = marshal(entity, data, [], hooks.errors)
  hooks.assertValid()
  if (
    Object.keys(values).length === 0 ||
    Object.keys(data).some((name) => entity.relations.has(name))
  )
    throw invalid('updateAll needs values, and takes no relations')
  await checkReferences(hooks, table, [{ values, pathOf }], 'unenforced')
  const plain = Object.entries(values).filter(([, value]) => !isExpression(value))
  validateValues(table, Object.fromEntries(plain), hooks.rejectAt(pathOf))
  hooks.assertValid()

  for (const { versionColumn: name } of session.behaviorsOf(table)) {
    if (name) values[name] ??= sql`coalesce(${sql.id(name)}, 0) + 1`
  }
  const store = new SessionStore(session, table)
  return explainViolations(session, { table, pathOf }, () =>
    session.atomically(() => store.update({}, values, condition)),
  )
}

export async function deleteAll(
  session: Session,
  entity: TableEntity,
  where: Readonly<Row>,
): Promise<number> {
  const { table } = entity
  assertHasKey(entity)
  const store = new SessionStore(session, table)
  const condition = await conditionFor('deleteAll', session, entity, where)
  const columns = table.key.map(({ name }) => name)

  async function work(): Promise<number> {
    // Locked as they are matched, so that a row which another write is changing is tested afresh.
    const locksFirst =
      table.isLockable !== false &&
      !table.hasRowSecurity &&
      !session.has(table, 'beforeLock', 'writesInTurn')
    const rows = await store.select(
      {},
      { columns, where: condition, withHidden: true, forUpdate: locksFirst },
    )
    const isPlain =
      locksFirst &&
      !table.hasTriggers &&
      !session.has(table, 'beforeDelete', 'afterDelete', 'afterCommit')
    if (!isPlain) return deleteRows(session, entity, rows)
    for (const chunk of chunksOf(rows, 5000))
      await store.deleteWhere((alias) => anyRowOf(store, table.key, chunk, alias))
    // The statement does not count those that a cascade has taken first.
    return rows.length
  }
  return writeAtomically(session, entity, work, { isDelete: true })
}

async function conditionFor(
  call: string,
  session: Session,
  entity: TableEntity,
  where: unknown,
): Promise<Sql<boolean>> {
  if (isObject(where) && Object.keys(where).length === 0)
    throw invalid(`${call} needs a condition. For every row, pass { and: [] }`)
  return whereSql(session, entity, where)
}
