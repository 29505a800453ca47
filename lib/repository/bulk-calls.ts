import { isExpression, sql } from 'kysely'
import type { Rule } from '../access/rules.js'
import type { TableBehavior } from '../api/behavior.js'
import type { Sql } from '../api/sql.js'
import type { Row } from '../api/values.js'
import { invalid } from '../api/write-error.js'
import type { TableEntity } from '../model/model.js'
import { allOf } from '../sql/pieces.js'
import { chunksOf } from '../util/collections.js'
import { isObject } from '../util/type-guards.js'
import { Hooks } from '../write/hooks.js'
import { assertHasKey, givenNames, marshal, pathsFor } from '../write/record-input.js'
import { checkType } from '../write/records/member-rows.js'
import { assertMayWriteFields } from '../write/records/record-rules.js'
import { branchesOf } from '../write/rows/branch-references.js'
import { checkReferences } from '../write/rows/check-references.js'
import { ROWS_PER_STATEMENT, anyRowOf } from '../write/rows/find-rows.js'
import { checkForeignKeys, hidingKeysOf } from '../write/rows/foreign-keys.js'
import { deleteRows } from '../write/rows/row-deleter.js'
import { validateValues } from '../write/rows/validate-row.js'
import {
  assertStillAllowed,
  isCheckedAfterwards,
  ruleCondition,
} from '../write/rows/write-rules.js'
import type { Session } from '../write/session.js'
import { nameUnfitFields } from '../write/unfit-values.js'
import { explainViolations, writeAtomically } from '../write/violations.js'
import { whereSql } from './where.js'

export async function updateAll(
  session: Session,
  entity: TableEntity,
  data: Readonly<Row>,
  where: Readonly<Row>,
): Promise<number> {
  const { table } = entity
  const visitor = await session.visitor()
  const rule = visitor?.require(entity, 'update')
  const condition = await conditionFor('updateAll', session, entity, where, rule)
  const hooks = new Hooks(session)
  const pathOf = pathsFor(entity, [], data, visitor)
  const values = marshal(entity, data, [], hooks.errors)
  hooks.assertValid()
  const hasRelation = Object.keys(data).some((name) => entity.relations.has(name))
  if (Object.keys(values).length === 0 || hasRelation)
    throw invalid('updateAll needs values, and takes no relations')
  if (rule) assertMayWriteFields(entity, rule, givenNames(data), [])
  const forced = visitor && rule ? visitor.presetsOf(rule, []) : {}
  for (const name of Object.keys(forced)) delete values[name]
  const chosen = Object.keys(values)
  await checkReferences(hooks, table, [{ values, pathOf }], 'unenforced')
  Object.assign(values, forced)
  checkType(hooks, entity, { values, previous: {}, pathOf })
  const plain = Object.entries(values).filter(([, value]) => !isExpression(value))
  validateValues(table, Object.fromEntries(plain), hooks.rejectAt(pathOf))
  hooks.assertValid()

  for (const { versionColumn: name } of session.behaviorsOf(table)) {
    if (name) values[name] ??= sql`coalesce(${sql.id(name)}, 0) + 1`
  }
  const store = session.storeOf(entity)
  // When part of a composite foreign key changes, each row's new target depends on the rest, so read those.
  const shared = [
    ...hidingKeysOf(session, table).map(({ key }) => key.columns),
    ...branchesOf(session, table).map(({ reference }) => reference.columns.map(({ name }) => name)),
  ].flatMap((columns) =>
    columns.length > 1 && columns.some((name) => name in values) ? columns : [],
  )
  const needsRows = shared.length > 0 || isCheckedAfterwards(session, store, rule)
  if (needsRows) assertHasKey(entity)

  function findRows(): Promise<Row[]> {
    assertHasKey(entity)
    const columns = [...new Set([...table.key.map(({ name }) => name), ...shared])]
    const forUpdate = table.isLockable !== false
    return store.select({}, { columns, where: condition, withHidden: true, forUpdate })
  }

  async function work(found: Row[] | undefined): Promise<number> {
    const rows = found ?? (needsRows ? await findRows() : undefined)
    const referrers = rows && shared.length > 0 ? rows : [undefined]
    const changes = referrers.map((previous) => ({ previous, values, chosen, pathOf }))
    await checkForeignKeys(hooks, table, changes)
    hooks.assertValid()
    if (!rows) return store.update({}, values, condition)

    let count = 0
    for (const chunk of chunksOf(rows, ROWS_PER_STATEMENT))
      count += await store.reaching(
        chunk,
        store.update({}, values, anyRowOf(store, table.key, chunk)),
      )
    const changed = Object.keys(values)
    const updated = rows.map((row) => ({ row: { ...row, ...values }, rule, changed, path: [] }))
    await assertStillAllowed(session, store, updated)
    return count
  }

  async function withHooks(): Promise<number> {
    let count = 0
    let found: Row[] | undefined
    let update = async (): Promise<void> => void (count = await work(found))
    const findKeys = async (): Promise<Row[]> => (found ??= await findRows())
    const event = { ...hooks.eventFor(store, pathOf), values, findKeys }
    for (const { aroundUpdateAll } of session.behaviorsOf(table).toReversed()) {
      const inner = update
      if (aroundUpdateAll) update = () => aroundUpdateAll(event, inner)
    }
    await update()
    hooks.assertValid()
    return count
  }
  return explainViolations(session, { table, pathOf, values }, () =>
    session.atomically(withHooks),
  ).catch(nameUnfitFields)
}

/** Behavior members that have no effect on a delete once its rows are found, and so allow a plain DELETE. */
const NO_PART_IN_DELETES: readonly (keyof TableBehavior)[] = [
  ...(['rowCondition', 'guardsWrites', 'inLanguage', 'beforeFind', 'afterFind'] as const),
  ...(['beforeMarshal', 'beforeValidate', 'beforeSave', 'afterSave', 'versionColumn'] as const),
  ...(['aroundUpdateAll', 'locksParts', 'finders', 'methods', 'properties'] as const),
]

export async function deleteAll(
  session: Session,
  entity: TableEntity,
  where: Readonly<Row>,
): Promise<number> {
  const { table } = entity
  assertHasKey(entity)
  const store = session.storeOf(entity)
  const rule = (await session.visitor())?.require(entity, 'delete')
  const condition = await conditionFor('deleteAll', session, entity, where, rule)
  const columns = table.key.map(({ name }) => name)

  async function work(): Promise<number> {
    // With `for update`, a row that another write is changing is tested again once that write has ended.
    const forUpdate =
      table.isLockable !== false &&
      !table.hasRowSecurity &&
      !session.has(table, 'beforeLock', 'writesInTurn')
    const rows = await store.select({}, { columns, where: condition, withHidden: true, forUpdate })
    const isPlain = forUpdate && !table.hasTriggers && session.hasOnly(table, NO_PART_IN_DELETES)
    if (!isPlain)
      return deleteRows(session, entity, rows, { where: forUpdate ? undefined : condition })
    for (const chunk of chunksOf(rows, ROWS_PER_STATEMENT))
      await store.reaching(
        chunk,
        store.deleteWhere((alias) => anyRowOf(store, table.key, chunk, alias)),
      )
    // The database's count would miss rows that a cascade from another of these rows deleted first.
    return rows.length
  }
  return writeAtomically(session, entity, work, { isDelete: true })
}

/** Combines `where` with the role's rule, so that a row the role may not change is skipped without an error. */
async function conditionFor(
  call: string,
  session: Session,
  entity: TableEntity,
  where: unknown,
  rule: Rule | undefined,
): Promise<Sql<boolean>> {
  if (isObject(where) && Object.keys(where).length === 0)
    throw invalid(`${call} needs a condition. For every row, pass { and: [] }`)
  const matches = await whereSql(session, entity, where)
  return rule?.where ? allOf([matches, await ruleCondition(session, rule)]) : matches
}
